"""Running, pausing and stepping, and looking back at earlier cycles."""

import time
from dataclasses import replace
from typing import Literal

from PyQt6.QtCore import QObject

from recon_app.gui.engine.client import Engine
from recon_app.gui.engine.messages import Fit, Frame, Order, Stride, Trial
from recon_app.gui.presenters.notices import Notices
from recon_app.gui.presenters.scan import ScanPresenter
from recon_app.gui.signals import signal

State = Literal["idle", "running", "paused", "ended"]

RETUNABLE = ("tolerance", "smoothing")
FIT_SHARE = 0.2  # of the time, at most, in a run at full speed: the solver may need every core


class RunPresenter(QObject):
    changed = signal()
    discarding = signal()  # `latest` is about to go

    def __init__(self, engine: Engine, notices: Notices, scans: ScanPresenter) -> None:
        super().__init__()
        self._engine, self._notices, self._scans = engine, notices, scans
        self.state: State = "idle"
        self.order: Order | None = None
        self.latest: Frame | None = None
        self.trial: Trial | None = None
        self.recalled: Frame | None = None
        self.cursor: int | None = None  # the cycle asked for; None follows the latest
        self.fit: Fit | None = None
        self.view = 0
        self.retuned = False
        self._runs, self._pace, self._inspecting, self._fit_is_due = 0, 0.0, True, False
        self._fit_began = self._next_fit = 0.0
        self._waiting: list[Stride] = []  # for the scan, or for the step under way
        scans.edited.connect(self._edited)
        scans.opened.connect(self._opened)
        notices.changed.connect(self._give_up_waiting)

    @property
    def shown(self) -> Frame | None:
        return self.recalled or self.latest

    @property
    def outdated(self) -> bool:
        """Whether the form now says something other than what made the image."""
        wanted = self._scans.order
        return bool(self.order and wanted and replace(wanted, run=self.order.run) != self.order)

    def run_or_pause(self) -> None:
        if self.state == "running":
            self.state = "paused"
            self._waiting = ["cycle" for _ in self._waiting[:1] if self.order is None]
            self._engine.tell("run", pausing=True)
            self.changed.emit()
        else:
            self.advance("all")

    def advance(self, stride: Stride) -> None:
        self._notices.clear()
        if not self._scans.ready() and not self._scans.loading:
            return
        if self.state == "ended" or self.outdated:
            self.reset()
        self._engine.tell("run", pausing=True)
        self.state = "running" if stride == "all" else "paused"
        self._waiting = [*(x for x in self._waiting[:4] if x != "all"), stride]  # a held key
        self.recall(None)
        self._go_on()

    def stop(self) -> None:
        """The window is free at once, even if the engine must first finish compiling."""
        self._waiting.clear()
        if self.state in ("running", "paused"):
            self.state = "ended" if self.latest else "idle"
            if self.latest:
                self.latest = replace(self.latest, status="cancelled")
                self._engine.call("run", "stop", self.order, done=self._came)
            else:
                self.reset()
        self.changed.emit()

    def reset(self) -> None:
        self.discarding.emit()
        self._engine.cancel("run", "recall", "fit")
        self._waiting.clear()
        self.state, self.retuned, self._fit_is_due = "idle", False, False
        self.order = self.latest = self.recalled = self.cursor = self.fit = self.trial = None
        self.changed.emit()

    def set_pace(self, seconds: float) -> None:
        self._pace = seconds
        self._engine.tell("run", pace=seconds)

    def recall(self, cycle: int | None) -> None:
        """Show the kept cycle nearest to this one. The run itself goes on from its latest."""
        latest = self.latest
        if cycle is None or latest is None or not latest.kept or cycle >= latest.cycle:
            self._engine.cancel("recall")
            self.cursor = None
            if self.recalled:
                self._recalled(None)
        else:
            self.cursor = min(latest.kept, key=lambda kept: abs(kept - cycle))
            failed = self._notices.fail
            self._engine.call(
                "recall", "recall", self.order, self.cursor, done=self._recalled, failed=failed
            )

    def recall_next(self, direction: int) -> None:
        if self.latest:
            here = self.cursor or self.latest.cycle
            beyond = [n for n in self.latest.kept[::direction] if (n - here) * direction > 0]
            self.recall(beyond[0] if beyond else here)

    def choose_view(self, view: int) -> None:
        self.view = view
        self._inspect()
        self.changed.emit()

    def set_inspecting(self, wanted: bool) -> None:
        """A fit costs a projection, so it is worked out only while it is on show."""
        self._inspecting = wanted
        self._inspect()

    def _go_on(self) -> None:
        scan, wanted = self._scans.current, self._scans.order
        if not (self._waiting and scan and wanted) or self._engine.busy("run"):
            return
        self._engine.cancel("warm-up")  # the run compiles what it needs itself
        fresh = self.order is None
        self._runs += fresh
        self.order = replace(wanted, run=self._runs)
        self._engine.call(
            "run",
            "advance",
            self.order,
            self._waiting.pop(0),
            fresh,
            report=self._came,
            done=self._advanced,
            failed=self._failed,
            pace=self._pace,
        )

    def _came(self, frame: Frame | Trial | None) -> None:
        if not isinstance(frame, Frame):
            self.trial = frame
            return
        self.latest = frame
        if frame.block:
            self.view = frame.block.view
        hurrying = self.state == "running" and not self._pace
        if self.cursor is None and not (hurrying and self._resting):
            self._inspect()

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
        self.order, self.trial = self.order if self.latest else None, None
        self._notices.fail(message)

    def _give_up_waiting(self) -> None:
        if self._notices.error:
            self._waiting.clear()
            if not self._engine.busy("run") and self.state in ("running", "paused"):
                self.state = "paused" if self.latest else "idle"

    def _edited(self) -> None:
        wanted, order = self._scans.order, self.order
        if not (wanted and order and self.outdated):
            self._go_on()
        elif self.state == "running":
            self.advance("all")
        elif self.state == "paused":
            tuning = {name: getattr(wanted.recipe, name) for name in RETUNABLE}
            retuned = replace(order, recipe=replace(order.recipe, **tuning))
            if retuned == replace(wanted, run=order.run):
                self.order, self.retuned = retuned, True
                self._waiting.append("nothing")
                self.recall(None)
                self._go_on()

    def _opened(self) -> None:
        waiting, state = self._waiting.copy(), self.state
        self.reset()
        assert self._scans.scan
        self.view = min(self.view, len(self._scans.scan.sinogram) - 1)
        if waiting or state == "running":
            self._waiting, self.state = waiting or ["all"], state
            self._go_on()

    def _recalled(self, frame: Frame | None) -> None:
        self.recalled = frame
        self._inspect()

    @property
    def _resting(self) -> bool:
        return self._engine.busy("fit") or time.monotonic() < self._next_fit

    def _inspect(self) -> None:
        """One at a time; the cycles that pass meanwhile are skipped, but never the last."""
        self._fit_is_due = self._engine.busy("fit")
        if self._inspecting and self.latest and not self._fit_is_due:
            self._fit_began = time.monotonic()
            cycle = self.recalled and self.recalled.cycle
            self._engine.call("fit", "fit", self.order, cycle, self.view, done=self._fitted)

    def _fitted(self, fit: Fit) -> None:
        self.fit = fit
        self._next_fit = self._fit_began + (time.monotonic() - self._fit_began) / FIT_SHARE
        if self._fit_is_due:
            self._inspect()
