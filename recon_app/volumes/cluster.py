"""The slices of a stack, reconstructed by the workers of a Dask cluster.

Dask places the chunks, and does a lost worker's chunks again. The workers read the input
themselves; the images come back here, so only this machine writes.
"""

import logging
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from recon_app.base.errors import InputError
from recon_app.base.threads import ThreadPool
from recon_app.formats.recipe_file import with_absolute_paths
from recon_app.volumes.workers import POLL_SECONDS, Job, Slice

CONNECT_SECONDS = 10
RETRIES = 2  # of a chunk that raises, as it may on a network file system
CHUNKS_PER_THREAD = 2  # under way, so that no thread waits for its next


class Cluster:
    def __init__(self, address: str, notify: Callable[[str], None]) -> None:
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

    def close(self) -> None:
        log = logging.getLogger("distributed.client")  # prints tracebacks if the scheduler is gone
        was_disabled, log.disabled = log.disabled, True
        try:
            with suppress(OSError):
                self._client.close()
        finally:
            log.disabled = was_disabled

    def slices(
        self, job: Job, indices: Sequence[int], largest_chunk: int, pool: ThreadPool
    ) -> Generator[Slice, None, None]:
        """The slices at `indices`, in order. Workers may come and go meanwhile."""
        return self._in_order(_chunk, job, indices, largest_chunk, pool)

    def slabs(
        self, job: Job, slabs: list[list[int]], pool: ThreadPool
    ) -> Generator[Slice, None, None]:
        return self._in_order(_slab, job, slabs, 1, pool)

    def _in_order(
        self, task: Any, job: Job, indices: Sequence[Any], largest_chunk: int, pool: ThreadPool
    ) -> Generator[Slice, None, None]:
        with self._in_our_words():
            job = replace(job, recipe=with_absolute_paths(job.recipe))
            # As a task, and not scattered, the job outlives the workers that hold it.
            shared = self._client.submit(pickle.loads, pickle.dumps(job), pure=False)
            pending: deque[Any] = deque()
            while indices or pending:
                pool.check()
                room = CHUNKS_PER_THREAD * max(self._threads(), 1)
                while indices and len(pending) < room:
                    size = min(max(len(indices) // (2 * room), 1), largest_chunk)
                    chunk, indices = list(indices[:size]), indices[size:]
                    pending.append(
                        self._client.submit(task, shared, chunk, pure=False, retries=RETRIES)
                    )
                with suppress(TimeoutError):
                    finished = pending[0].result(5 * POLL_SECONDS)
                    pending.popleft()
                    yield from finished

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


def _slab(job: Job, slabs: list[list[int]]) -> list[Slice]:
    with threadpool_limits(1):
        return job.reconstruct_slab(slabs[0], ThreadPool(1))


def _chunk(job: Job, indices: list[int]) -> list[Slice]:
    with threadpool_limits(1):
        return [job.reconstruct(scan, ThreadPool(1)) for scan in job.stack.read(indices)]
