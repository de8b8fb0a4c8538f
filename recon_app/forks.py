"""Work in a forked process, which has the parent's memory but an interpreter's lock of its own."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import TypeVar

from recon_app.errors import InputError

T = TypeVar("T")
Task = Callable[[Callable[[], bool]], T]  # its argument tells whether the result is awaited

CAN_FORK = sys.platform == "linux"  # macOS offers it too, but its libraries may crash in a fork


def follow_parent() -> None:
    """In a fork: leave it to the parent what Ctrl-C means, and end when the parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def in_fork(task: Task[T], meanwhile: Callable[[], object]) -> T:
    """The result of `task`, worked out while this process calls `meanwhile`.

    This only saves time. Where no fork can be had, or it gives no answer, `task` runs here.
    """
    if not CAN_FORK or threading.active_count() > 1:  # another thread may hold a lock
        return task(lambda: True)
    context = multiprocessing.get_context("fork")
    here, there = context.Pipe()
    fork = context.Process(target=_answer, args=(task, there))
    with here, suppress(OSError, EOFError):
        with there:
            fork.start()
        try:
            meanwhile()
            here.send("waiting")
            answer = here.recv()
        finally:
            fork.kill()
            fork.join()
        if isinstance(answer, InputError):
            raise answer
        return answer
    return task(lambda: True)


def _answer(task: Task[object], parent: Connection) -> None:
    follow_parent()
    with suppress(Exception):  # the parent meets the same fault, and gets its traceback
        try:
            answer = task(parent.poll)
        except InputError as error:
            answer = error
        parent.recv()  # ending sooner would break the pipe that the parent has yet to write to
        parent.send(answer)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
