"""The slices of a volume, reconstructed by the workers of a Dask cluster.

Dask places the pieces, and does a lost worker's pieces again. The workers read the input
themselves; the images come back here, so only this machine writes.
"""

import logging
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

from recon_app.base.errors import InputError
from recon_app.base.memory import SHARE_OF_FREE
from recon_app.base.threads import ThreadPool, single_threaded_blas
from recon_app.formats.recipe_file import with_absolute_paths
from recon_app.volumes.job import Job, Slice
from recon_app.volumes.workers import AHEAD, Line

CONNECT_SECONDS = 10
RETRIES = 2  # of a piece that raises, as it may on a network file system


class Cluster:
    def __init__(self, address: str, memory: int | None, notify: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs the cluster extra: pip install 'dask[distributed]'."
            ) from None
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, RuntimeError):
            raise InputError(f"No Dask scheduler answers at {address} (--scheduler).") from None
        self._address, self._notify = address, notify
        workers = self._client.scheduler_info()["workers"].values()
        shares = [x["memory_limit"] / x["nthreads"] for x in workers if x["memory_limit"]]
        self.memory = memory or int(SHARE_OF_FREE * min(shares, default=0)) or None

    def close(self) -> None:
        log = logging.getLogger("distributed.client")  # prints tracebacks if the scheduler is gone
        was_disabled, log.disabled = log.disabled, True
        try:
            with suppress(OSError):
                self._client.close()
        finally:
            log.disabled = was_disabled

    @contextmanager
    def working(self, job: Job, pieces: Sequence[Sequence[int]]) -> Iterator[Line]:
        """Workers may come and go meanwhile."""
        with self._in_our_words():
            job = replace(job, recipe=with_absolute_paths(job.recipe))
            # As a task, and not scattered, the job outlives the workers that hold it.
            shared = self._client.submit(pickle.loads, pickle.dumps(job), pure=False)
            submit = partial(self._client.submit, _solve, shared, pure=False, retries=RETRIES)
            yield Line(submit, lambda: AHEAD * max(self._threads(), 1))

    def _threads(self) -> int:
        if not (threads := sum(self._client.nthreads().values())):
            self._notify(f"The scheduler at {self._address} has no workers; waiting for one.")
        return threads

    @contextmanager
    def _in_our_words(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except InputError as error:
            raise InputError(f"On a worker of the cluster: {error}") from None
        except KilledWorker:
            raise InputError(
                "One worker after another died on the same slices; give each more memory."
            ) from None
        except ImportError as error:
            raise InputError(f"The cluster needs this release of recon, too: {error}.") from None
        except CancelledError:
            raise InputError(f"The scheduler at {self._address} was lost.") from None
        except OSError as error:
            raise InputError(f"The scheduler at {self._address} was lost: {error}.") from None


def _solve(job: Job, places: Sequence[int]) -> list[Slice]:
    with single_threaded_blas():
        return job.solve(places, ThreadPool(1))
