"""How the image on show meets the bands. That costs a projection, so it is asked for sparingly."""

import time

from recon_app.gui.engine import tasks
from recon_app.gui.engine.messages import Fit, Frame
from recon_app.gui.presenters.model import Model, Presenter

SHARE = 0.2  # of the time, at most, while the solver runs: it may need every core


class FitPresenter(Presenter):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.fit: Fit | None = None
        self.fitted: Frame | None = None  # the frame that `fit` is of
        self.misfits: dict[int, float] = {}  # by cycle
        self.view = 0
        self._wanted = True
        self._seen: Frame | None = None
        self._asked: tuple[Frame, int] | None = None
        self._completed: Frame | None = None
        self._rest_until = 0.0
        model.runs.came.connect(self._inspect)
        model.playback.changed.connect(self._inspect)
        model.runs.cleared.connect(self._clear)

    def choose_view(self, view: int) -> None:
        self.view = view
        self._inspect()
        self.changed.emit()

    def set_wanted(self, wanted: bool) -> None:
        self._wanted = wanted
        self._inspect()

    def _clear(self) -> None:
        self._engine.cancel(tasks.Inspect, tasks.Misfits)
        self.fit, self.fitted, self.misfits = None, None, {}
        if scan := self._scans.scan:
            self.view = min(self.view, len(scan.sinogram) - 1)

    def _inspect(self) -> None:
        """One at a time; the frames that pass meanwhile are skipped, but never the last."""
        runs, frame, began = self._runs, self._playback.shown, time.monotonic()
        solving = runs.state == "running"
        flashes_by = solving and self._playback.cursor is None
        if frame and frame.block and frame is not self._seen and not flashes_by:
            self.view = frame.block.view
        self._seen = frame
        order = runs.order
        if (
            not (self._wanted and frame and order)
            or order.whole
            or self._engine.busy(tasks.Inspect)
        ):
            return

        def fitted(fit: Fit) -> None:
            self.fit, self.fitted, self.misfits = fit, frame, self.misfits | fit.misfits
            self._rest_until = began + (time.monotonic() - began) / SHARE
            self._inspect()

        if (frame, self.view) != self._asked and not (solving and began < self._rest_until):
            self._asked = frame, self.view
            moment = self._playback.moment
            self._engine.call(tasks.Inspect(order, moment, self.view), done=fitted)
        elif not solving and runs.latest is not self._completed:
            self._completed = runs.latest
            self._engine.call(tasks.Misfits(order), done=self._add_misfits)

    def _add_misfits(self, misfits: dict[int, float]) -> None:
        self.misfits = self.misfits | misfits
