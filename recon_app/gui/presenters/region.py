"""An ellipse on an image: its mean at once, and its interval when the engine has it."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from PyQt6.QtCore import QObject

from recon_app.base.arrays import Array
from recon_app.gui.engine import tasks
from recon_app.gui.engine.client import Engine
from recon_app.gui.engine.messages import Box, Picture
from recon_app.gui.presenters.notices import in_form_words
from recon_app.gui.presenters.playback import Playback
from recon_app.gui.presenters.run import RunPresenter
from recon_app.gui.presenters.volume import VolumePresenter
from recon_app.gui.signals import signal


class RegionPresenter(QObject):
    changed = signal()
    queue: ClassVar[tasks.Queue]

    def __init__(self, engine: Engine) -> None:
        super().__init__()
        self._engine = engine
        self.box: Box | None = None
        self._asked: tuple[Box | None, object] = None, None
        self._measured, self._refusal, self._pixels = "", "", 0
        self._is_drawn = False

    def outline(self, box: Box | None, is_drawn: bool = False) -> None:
        """The interval costs about a run, so it waits until the region is drawn."""
        self.box, self._is_drawn = box, is_drawn
        self._measure()
        self.changed.emit()

    def stop(self) -> None:
        if self._engine.busy(self.queue):
            self._engine.cancel(self.queue)
            self._refused("stopped; draw it again for its interval")

    def reading(self, picture: Picture | None) -> tuple[str, str]:
        """The mean, and a remark on it."""
        if not (picture and self.box and (mask := ellipse(picture, self.box)).any()):
            return "Region", "drag on the image to draw one"
        unit = picture.value_unit
        if self._measured:
            return f"Mean {self._measured}{unit}", f"{self._pixels} pixels"
        remark = (
            "finding its interval…" if self._result() else "a finished run gives it an interval"
        )
        return f"Mean {picture.values[mask].mean():.4g}{unit}", self._refusal or remark

    def _result(self) -> object:
        """What is on show, or None while that is unfinished."""
        raise NotImplementedError

    def _task(self, box: Box) -> tasks.Measure | tasks.MeasureSaved:
        raise NotImplementedError

    def _measure(self) -> None:
        box, result = self.box if self._is_drawn else None, self._result()
        if (box, result) == self._asked:
            return
        self._asked, self._measured, self._refusal = (box, result), "", ""
        self._engine.cancel(self.queue)
        if box and result and (task := self._task(box)).mask.any():
            self._pixels = int(task.mask.sum())
            self._engine.call(task, done=self._came, failed=self._refused)

    def _came(self, words: str) -> None:
        self._measured = words
        self.changed.emit()

    def _refused(self, message: str) -> None:
        self._refusal = in_form_words(message).replace("--scan", "recon measure --scan")
        self.changed.emit()


class RunRegion(RegionPresenter):
    """On the main window's image."""

    queue = tasks.Measure

    def __init__(self, engine: Engine, runs: RunPresenter, playback: Playback) -> None:
        super().__init__(engine)
        self._runs, self._playback = runs, playback
        runs.came.connect(self._measure)
        playback.changed.connect(self._measure)

    def outline(self, box: Box | None, is_drawn: bool = False) -> None:
        super().outline(box, is_drawn)
        self._playback.skip_to_end()

    def _result(self) -> object:
        frame = self._playback.shown
        return frame if frame and frame.summary and frame is self._runs.latest else None

    def _task(self, box: Box) -> tasks.Measure:
        assert self._runs.latest and self._runs.order
        return tasks.Measure(self._runs.order, ellipse(self._runs.latest.picture, box))


class SavedRegion(RegionPresenter):
    """On the viewer's slice. The result's recipe leads back to its scan."""

    queue = tasks.MeasureSaved

    def __init__(self, engine: Engine, volumes: VolumePresenter) -> None:
        super().__init__(engine)
        self._volumes = volumes
        volumes.opened.connect(lambda: self.outline(None))
        volumes.changed.connect(self._measure)

    def _result(self) -> object:
        volumes = self._volumes
        return volumes.source and (volumes.source, volumes.point[0])

    def _task(self, box: Box) -> tasks.MeasureSaved:
        volumes = self._volumes
        assert volumes.volume and volumes.source
        in_full = replace(volumes.picture(0), values=np.empty(volumes.volume.shape[1:], bool))
        return tasks.MeasureSaved(volumes.source, volumes.point[0], ellipse(in_full, box))


def ellipse(picture: Picture, box: Box) -> Array:
    """The pixels whose centres lie in the ellipse that fills the box."""
    (x, y), (x0, y0, x1, y1) = picture.centres(), box
    with np.errstate(all="ignore"):
        return np.hypot((2 * x - x0 - x1) / (x1 - x0), (2 * y - y0 - y1) / (y1 - y0)) <= 1
