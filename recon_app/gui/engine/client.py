"""The window's handle on the engine."""

import itertools
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from PyQt6.QtCore import QObject

from recon_app.gui.engine.job import Wish
from recon_app.gui.engine.link import Link
from recon_app.gui.engine.scratch import remove_scratch
from recon_app.gui.engine.tasks import Queue, Report, Result, Task
from recon_app.gui.signals import signal

CRASHED = "The work ended unexpectedly, perhaps for lack of memory; try a smaller size."


@dataclass
class _Call:
    number: int
    doing: str
    answers: dict[str, Callable[[Any], object] | None]
    compiling: bool = False


class Engine(QObject):
    """Tasks run in queues. A new call cancels its queue's last, whose answers are dropped,
    so a stale result never overwrites a newer one. Answers come on the window's thread.
    """

    changed = signal()  # an answer came, or a queue began or ended its work
    _received = signal(object)
    _ended = signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._calls: dict[Queue, _Call] = {}
        self._numbers = itertools.count()
        self._link: Link | None = None
        self._received.connect(self._answer)
        self._ended.connect(self._fail_all)
        self._start()

    def call(
        self,
        task: Task[Result, Report],
        *,
        done: Callable[[Result], object] | None = None,
        report: Callable[[Report], object] | None = None,
        failed: Callable[[str], object] | None = None,
    ) -> None:
        self.cancel(task.queue)
        answers = {"done": done, "report": report, "failed": failed}
        self._calls[task.queue] = call = _Call(next(self._numbers), task.doing, answers)
        (self._link or self._start()).send(call.number, task)
        self.changed.emit()

    def pause(self, queue: Queue) -> None:
        """Ask its task to end after the present cycle."""
        self._tell(queue, "pausing")

    def cancel(self, *queues: Queue) -> None:
        for queue in queues:
            self._tell(queue, "cancelled")
            self._calls.pop(queue, None)
        self.changed.emit()

    def busy(self, *queues: Queue) -> bool:
        """Whether any of `queues`, or with none given any at all, has work."""
        return any(queue in self._calls for queue in queues or self._calls)

    def compiling(self, *queues: Queue) -> bool:
        return any(self._calls[queue].compiling for queue in queues if queue in self._calls)

    @property
    def doing(self) -> str:
        """The words of the oldest task under way that has any."""
        return next((call.doing for call in self._calls.values() if call.doing), "")

    def close(self, gently: bool = False) -> None:
        """Returns at once. Closed gently, the engine first tidies away any half-written file."""
        self._calls.clear()
        if self._link:
            self._link.close()
            self._link = None
            if not gently:
                self.process.kill()

    def _tell(self, queue: Queue, wish: Wish) -> None:
        if self._link and queue in self._calls:
            self._link.send(self._calls[queue].number, wish)

    def _start(self) -> Link:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.server"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        assert self.process.stdout and self.process.stdin
        self._link = link = Link(self.process.stdout, self.process.stdin)
        threading.Thread(target=self._listen, args=(link, self.process), daemon=True).start()
        return link

    def _listen(self, link: Link, process: subprocess.Popen[bytes]) -> None:
        with suppress(RuntimeError):  # Qt has deleted this object
            for message in link:
                self._received.emit(message)
            self._ended.emit(link)
        process.wait()
        remove_scratch(process.pid)

    def _answer(self, message: tuple[int, str, Any]) -> None:
        number, kind, value = message
        queue = next((queue for queue, call in self._calls.items() if call.number == number), None)
        if queue is None:
            return
        call = self._calls.pop(queue) if kind in ("done", "failed") else self._calls[queue]
        call.compiling = kind == "compiling"
        if answer := call.answers.get(kind):
            answer(value)
        self.changed.emit()

    def _fail_all(self, link: Link) -> None:
        """The next call starts a new process."""
        if link is self._link:
            link.close()
            self._link = None
            for call in list(self._calls.values()):
                self._answer((call.number, "failed", CRASHED))
