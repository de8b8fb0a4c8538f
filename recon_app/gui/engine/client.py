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

from recon_app.gui.engine.link import Link
from recon_app.gui.signals import signal

Answer = Callable[[Any], None]

CRASHED = "The work ended unexpectedly, perhaps for lack of memory; try a smaller size."


@dataclass
class _Call:
    number: int
    answers: dict[str, Answer | None]
    compiling: bool = False


class Engine(QObject):
    """Calls run in named lanes. A new call cancels its lane's last, whose answers are dropped,
    so a stale result never overwrites a newer one. Answers come on the window's thread.
    """

    changed = signal()  # an answer came, or a lane began or ended its work
    _received = signal(object)
    _ended = signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._calls: dict[str, _Call] = {}
        self._numbers = itertools.count()
        self._link: Link | None = None
        self._received.connect(self._answer)
        self._ended.connect(self._fail_all)
        self._start()

    def call(
        self,
        lane: str,
        task: str,
        *arguments: Any,
        done: Answer | None = None,
        report: Answer | None = None,
        failed: Answer | None = None,
        **wishes: Any,
    ) -> None:
        """Run a task of the `Workshop`. `wishes` are fields of its `Job`."""
        self.cancel(lane)
        call = _Call(next(self._numbers), {"done": done, "report": report, "failed": failed})
        self._calls[lane] = call
        (self._link or self._start()).send(call.number, wishes, (lane, task, arguments))
        self.changed.emit()

    def tell(self, lane: str, **wishes: Any) -> None:
        if self._link and lane in self._calls:
            self._link.send(self._calls[lane].number, wishes, None)

    def cancel(self, *lanes: str) -> None:
        for lane in lanes:
            self.tell(lane, cancelled=True)
            self._calls.pop(lane, None)
        self.changed.emit()

    def busy(self, *lanes: str) -> bool:
        """Whether any of `lanes`, or with none given any at all, has work."""
        return any(lane in self._calls for lane in lanes or self._calls)

    def compiling(self, *lanes: str) -> bool:
        return any(self._calls[lane].compiling for lane in lanes if lane in self._calls)

    def close(self, gently: bool = False) -> None:
        """Returns at once. Closed gently, the engine first tidies away any half-written file."""
        self._calls.clear()
        if self._link:
            self._link.close()
            self._link = None
            if not gently:
                self.process.kill()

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

    def _answer(self, message: tuple[int, str, Any]) -> None:
        number, kind, value = message
        lane = next((lane for lane, call in self._calls.items() if call.number == number), None)
        if lane is None:
            return
        call = self._calls.pop(lane) if kind in ("done", "failed") else self._calls[lane]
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
