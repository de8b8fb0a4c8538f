"""The threads that share one piece of work, and the way to call them off."""

import math
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import TypeVar

from recon_app.base.control_groups import cpu_quota
from recon_app.base.errors import Cancelled

T = TypeVar("T")
Item = TypeVar("Item")
Cancel = Callable[[], bool]  # tells whether the work should stop


def cores() -> int:
    """How many cores this process may use; numba's usual variable can lower that."""
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    return (
        min(_allowed_cores(), int(asked)) if asked.isdecimal() and int(asked) else _allowed_cores()
    )


def _allowed_cores() -> int:
    present = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(present or 1, _cpu_quota()))


_cpu_quota = cache(cpu_quota)  # every new pool asks for it


@cache
def _executor(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork.

    It has no limit of its own: it starts a thread only when a pool's share finds none idle.
    """
    return ThreadPoolExecutor(sys.maxsize, thread_name_prefix="recon")


@dataclass(frozen=True)
class ThreadPool:
    threads: int = field(default_factory=cores)
    cancelled: Cancel = bool  # bool() is False

    def check(self) -> None:
        if self.cancelled():
            raise Cancelled

    def chunks(self, span: range, most: int) -> Iterator[tuple[int, int]]:
        """Cut `span` into (start, stop) of `most` items, with a chance to cancel before each."""
        for start in span[:: max(most, 1)]:
            self.check()
            yield start, min(start + max(most, 1), span.stop)

    def share(self, count: int, work: Callable[[range], T], unit: int = 1) -> list[T]:
        """Call `work` on near-equal parts of `range(count)` at once, cut at multiples of `unit`."""
        units = -(-count // unit)
        parts = max(min(self.threads, units), 1)
        cuts = [min(units * part // parts * unit, count) for part in range(parts + 1)]
        own, *rest = map(range, cuts, cuts[1:])
        others = [_executor(os.getpid()).submit(work, span) for span in rest]
        try:
            return [work(own), *(other.result() for other in others)]
        finally:
            wait(others)  # no thread may go on writing after an error

    def map_chunks(
        self, work: Callable[[int, int], T], count: int, most: int, unit: int = 1
    ) -> list[T]:
        """`share` the `chunks` of `range(count)`, and list what `work(start, stop)` gives."""
        parts = self.share(count, lambda span: [work(*x) for x in self.chunks(span, most)], unit)
        return [result for part in parts for result in part]

    def map(self, work: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
        """What `work` gives for each item, in their order, with a chance to cancel before each."""
        return self.map_chunks(lambda place, _: work(items[place]), len(items), 1)

    def any(self, test: Callable[[Item], bool], items: Sequence[Item]) -> bool:
        """Whether an item passes the `test`. Each thread stops at the first that does."""

        def search(span: range) -> bool:
            return any(test(items[place]) for place, _ in self.chunks(span, 1))

        return any(self.share(len(items), search))


def in_pieces(count: int, work: Callable[[slice], T], pool: ThreadPool) -> list[T]:
    """Call `work` on pieces of `range(count)` that fit in a core's cache, and list the results.

    The pieces do not depend on the number of threads, so neither does a sum of the results.
    """
    pieces = [slice(start, start + 2**17) for start in range(0, count, 2**17)]
    parts = pool.share(len(pieces), lambda span: [work(pieces[n]) for n in span], unit=4)
    return [result for part in parts for result in part]


class _BlasLimit:
    """The process's one limit on BLAS threads, which lasts as long as anybody holds it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limits = ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep BLAS on one thread, so that its threads do not compete with ours.

        Uses may nest, or overlap in any order. The last to end restores the earlier thread count.
        """
        from threadpoolctl import threadpool_limits

        with self._lock:
            # Each holder limits again, since another BLAS may have been loaded meanwhile.
            self._limits.enter_context(threadpool_limits(1))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._limits.close()


single_threaded_blas = _BlasLimit().held
