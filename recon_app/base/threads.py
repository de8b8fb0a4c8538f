"""The threads that share one piece of work, and the way to call them off."""

import math
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import TypeVar

from recon_app.base.control_groups import cpu_quota
from recon_app.base.errors import Cancelled

T = TypeVar("T")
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

    def acquire(self) -> None:
        from threadpoolctl import threadpool_limits

        with self._lock:
            # Each holder limits again, since another BLAS may have been loaded meanwhile.
            self._limits.enter_context(threadpool_limits(1))
            self._holders += 1

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limits.close()


_BLAS_LIMIT = _BlasLimit()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS on one thread, so that its threads do not compete with ours.

    Uses may nest, or overlap in any order. The last to end restores the earlier thread count.
    """
    _BLAS_LIMIT.acquire()
    try:
        yield
    finally:
        _BLAS_LIMIT.release()
