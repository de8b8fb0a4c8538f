"""Running, pausing and stepping the solver, on a slice or on a volume."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Literal

from PyQt6.QtCore import QObject

from recon_app.gui.engine import tasks
from recon_app.gui.engine.client import Engine
from recon_app.gui.engine.messages import Frame, Order, Stride, Trial
from recon_app.gui.presenters.notices import Notices
from recon_app.gui.presenters.scan import ScanPresenter
from recon_app.gui.signals import signal
from recon_app.recipe.recipe import Recipe

State = Literal["idle", "running", "paused", "ended"]

RETUNABLE = ("tolerance", "smoothing")


class RunPresenter(QObject):
    changed = signal()
    discarding = signal()  # `latest` is about to go
    cleared = signal()  # and has gone
    began = signal()  # a new run
    set_off = signal()  # for the end of the run
    came = signal()  # `latest` is another, or the solver has come to rest

    def __init__(self, engine: Engine, notices: Notices, scans: ScanPresenter) -> None:
        super().__init__()
        self._engine, self._notices, self._scans = engine, notices, scans
        self.state: State = "idle"
        self.order: Order | None = None
        self.latest: Frame | None = None
        self.trial: Trial | None = None
        self.retuned = False
        self.result: Path | None = None  # a saved one, which is on show in place of a run
        self.into: tasks.Target | None = None  # the file that the volume is written to
        self.may_discard: Callable[[], bool] = lambda: True
        self._runs = 0
        self._waiting: list[Stride] = []  # for the scan, or for the step under way
        scans.edited.connect(self._edited)
        scans.opened.connect(self._opened)
        scans.replaced.connect(self._replaced)
        scans.looked.connect(lambda: scans.choose_whole(True) if self.state == "idle" else None)
        scans.result_opened.connect(self.open_result)
        notices.changed.connect(self._give_up_waiting)

    @property
    def outdated(self) -> bool:
        """Whether the form now says something other than what made the image."""
        wanted = None if self.result else self._scans.order
        return bool(self.order and wanted and replace(wanted, run=self.order.run) != self.order)

    def pause(self) -> None:
        if self.state == "running":
            self.state = "paused"
            self._waiting = ["cycle" for _ in self._waiting[:1] if self.order is None]
            self._engine.pause(tasks.Advance)
            self.changed.emit()

    def advance(self, stride: Stride) -> None:
        self._notices.clear()
        if not self._scans.ready() and not self._scans.loading:
            return
        if (self.state == "ended" or self.outdated or self.result) and not self.reset():
            return
        self._engine.pause(tasks.Advance)
        self.state = "running" if stride == "all" else "paused"
        self._waiting = [*(x for x in self._waiting[:4] if x != "all"), stride]  # a held key
        self._go_on()

    def choose_whole(self, whole: bool) -> bool:
        """Turn to the volume or to one slice, unless the user would rather keep what is there."""
        if (whole != self._scans.form_state.whole or self.result) and not self.reset():
            return False
        self._scans.choose_whole(whole)
        return True

    def run_into(self, target: tasks.Target) -> None:
        """Reconstruct the volume straight into a file."""
        if self.reset() and self.choose_whole(True):
            self.into = target
            self.advance("all")

    def open_result(self, path: Path) -> None:
        if self.reset():
            self._runs += 1
            self.state, self.result = "ended", path
            self.order = Order(Recipe(), run=self._runs, whole=True)
            task = tasks.OpenResult(self.order, path)
            self._engine.call(task, done=self._came, failed=self._failed)

    def stop(self) -> None:
        """The window is free at once, even if the engine must first finish compiling."""
        self._waiting.clear()
        if self.state in ("running", "paused"):
            self.state = "ended" if self.latest else "idle"
            if self.latest and self.order:
                self.latest = replace(self.latest, status="cancelled")
                self._engine.call(tasks.Stop(self.order), done=self._came)
            else:
                self.reset()
        self.changed.emit()

    def reset(self) -> bool:
        """False if the user would rather keep a long volume."""
        if not self.may_discard():
            return False
        self.discarding.emit()
        self._engine.cancel(tasks.Advance)
        if self.order and self.order.whole:
            self._engine.call(tasks.Discard(self.order))
        self._waiting.clear()
        self.state, self.retuned = "idle", False
        self.order = self.latest = self.trial = self.result = self.into = None
        self.cleared.emit()
        self.changed.emit()
        return True

    def _go_on(self) -> None:
        scan, wanted = self._scans.current, self._scans.order
        if not (self._waiting and scan and wanted) or self._engine.busy(tasks.Advance):
            return
        self._engine.cancel(tasks.WarmUp)  # the run compiles what it needs itself
        fresh = self.order is None
        self._runs += fresh
        self.order = replace(wanted, run=self._runs)
        if fresh:
            self.began.emit()
        if self._waiting[0] == "all" and not wanted.whole:  # which is slow enough to follow
            self.set_off.emit()
        self._engine.call(
            tasks.Advance(self.order, self._waiting.pop(0), fresh, self.into),
            report=self._came,
            done=self._advanced,
            failed=self._failed,
        )

    def _came(self, frame: Frame | Trial | None) -> None:
        if isinstance(frame, Frame):
            self.latest = frame
            self.came.emit()
        else:
            self.trial = frame

    def _advanced(self, frame: Frame) -> None:
        if frame.status != "running":
            self.state = "ended"
            self._waiting.clear()
        elif not self._waiting:
            self.state = "paused"
        self._came(frame)
        self._go_on()

    def _failed(self, message: str) -> None:
        self.state = "ended" if self.latest else "idle"
        if self.latest is None:
            self.order = self.result = self.into = None
        self.trial = None
        self._notices.fail(message)

    def _give_up_waiting(self) -> None:
        if self._notices.error:
            self._waiting.clear()
            if not self._engine.busy(tasks.Advance) and self.state in ("running", "paused"):
                self.state = "paused" if self.latest else "idle"

    def _edited(self) -> None:
        """A volume may have taken hours, so it stays whatever the form says, marked as outdated."""
        if self.result:
            self.reset()
        wanted, order = self._scans.order, self.order
        if not (wanted and order and self.outdated) or order.whole:
            self._go_on()
        elif self.state == "running":
            self.advance("all")
        elif self.state == "paused":
            tuning = {name: getattr(wanted.recipe, name) for name in RETUNABLE}
            retuned = replace(order, recipe=replace(order.recipe, **tuning))
            if retuned == replace(wanted, run=order.run):
                self.order, self.retuned = retuned, True
                self._waiting.append("nothing")
                self._go_on()

    def _replaced(self) -> None:
        if self.order and self.order.whole and not self.result:
            self.reset()
        else:
            self._opened()

    def _opened(self) -> None:
        if self.order and self.order.whole:
            return
        waiting, state, into = self._waiting.copy(), self.state, self.into
        self.reset()
        if waiting or state == "running":
            self._waiting, self.state, self.into = waiting or ["all"], state, into
            self._go_on()
