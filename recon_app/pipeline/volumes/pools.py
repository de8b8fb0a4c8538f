"""Workers that each hold the same object and call its methods: threads, or forked processes."""

import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from recon_app.errors import InputError
from recon_app.forks import follow_parent

Submit = Callable[..., Future[Any]]  # takes a method of the held object, and its arguments

_held: list[Any] = []  # in a forked worker


@contextmanager
def thread_pool(held: Any, workers: int) -> Iterator[Submit]:
    pool = ThreadPoolExecutor(workers, "recon-slice")
    try:
        yield lambda method, *arguments: pool.submit(method, held, *arguments)
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def forked_pool(held: Any, workers: int) -> Iterator[Submit]:
    """A fork starts at once, with `held` and every kernel in place. No other thread may be busy."""
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start, (held,))
    try:
        yield lambda method, *arguments: pool.submit(_call, method, *arguments)
    except BrokenExecutor:
        raise InputError(
            "A worker process was killed, perhaps for lack of memory; try a lower --memory."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start(held: Any) -> None:
    _held.append(held)
    follow_parent()


def _call(method: Callable[..., Any], *arguments: Any) -> Any:
    return method(_held[-1], *arguments)
