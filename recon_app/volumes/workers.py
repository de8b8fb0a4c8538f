"""Pieces of a volume, reconstructed side by side and handed over in order."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

from recon_app.base.memory import default_budget
from recon_app.base.threads import ThreadPool, single_threaded_blas
from recon_app.volumes.job import Job, Slice

POLL_SECONDS = 0.1
AHEAD = 2  # pieces under way for each worker, so that none idles while a slow one holds up the line


class Line(NamedTuple):
    """Workers at work on one job."""

    submit: Callable[[Sequence[int]], Any]  # gives the future of the slices at these places
    room: Callable[[], int]  # how many pieces may be under way now


class Workers(Protocol):
    """This machine's threads, or a cluster."""

    @property
    def memory(self) -> int | None:
        """The most for one piece, if there is a limit."""

    def working(self, job: Job, pieces: Sequence[Sequence[int]]) -> AbstractContextManager[Line]:
        """Leaving the block calls off what is still under way."""


def in_order(
    workers: Workers, job: Job, pieces: Sequence[Sequence[int]], pool: ThreadPool
) -> Generator[Slice, None, None]:
    """The slices of these pieces. While the caller writes some, the next are read and solved."""
    waiting, pending = deque(pieces), deque[Any]()
    with workers.working(job, pieces) as line:
        while waiting or pending:
            pool.check()
            room = line.room()
            while waiting and len(pending) < room:
                pending.append(line.submit(waiting.popleft()))
            with suppress(TimeoutError):
                pending[0].exception(POLL_SECONDS)  # waits for it to end, either way
            if pending[0].done():
                yield from pending.popleft().result()


@dataclass(frozen=True)
class Threads:
    cores: int
    memory: int | None  # for all of them

    def count(self, piece_bytes: int, pieces: int) -> int:
        """How many work at once. Cores that get no piece help with the others'."""
        return max(min(self.cores, pieces, (self.memory or default_budget()) // piece_bytes), 1)

    @contextmanager
    def working(self, job: Job, pieces: Sequence[Sequence[int]]) -> Iterator[Line]:
        thickest = max(map(len, pieces), default=1)
        count = self.count(job.shared.piece_bytes(thickest, AHEAD), len(pieces))
        if count > 1:
            job = replace(job, memory=(self.memory or default_budget()) // count)
        closed, executor = threading.Event(), ThreadPoolExecutor(count, "recon-worker")
        numbers = iter(range(len(pieces)))

        def submit(places: Sequence[int]) -> Any:
            side_by_side = min(count, len(pieces) - next(numbers) // count * count)
            pool = ThreadPool(self.cores // side_by_side, closed.is_set)
            return executor.submit(copy_context().run, job.solve, places, pool)

        with single_threaded_blas():
            try:
                yield Line(submit, lambda: AHEAD * count)
            finally:
                closed.set()
                executor.shutdown(cancel_futures=True)
