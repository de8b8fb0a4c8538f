"""An ellipse on the image: its mean at once, and its interval when the engine has it."""

import numpy as np
from PyQt6.QtCore import QObject

from recon_app.base.arrays import Array
from recon_app.gui.engine.client import Engine
from recon_app.gui.engine.messages import Box, Frame, Picture
from recon_app.gui.presenters.notices import in_form_words
from recon_app.gui.presenters.playback import Playback
from recon_app.gui.presenters.run import RunPresenter
from recon_app.gui.signals import signal


class RegionPresenter(QObject):
    changed = signal()

    def __init__(self, engine: Engine, runs: RunPresenter, playback: Playback) -> None:
        super().__init__()
        self._engine, self._runs, self._playback = engine, runs, playback
        self.box: Box | None = None
        self._asked: tuple[Box | None, Frame | None] = None, None
        self._measured = self._refusal = ""
        self._is_drawn = False
        runs.came.connect(self._measure)
        playback.changed.connect(self._measure)

    def outline(self, box: Box | None, is_drawn: bool = False) -> None:
        """The interval costs about a run, so it waits until the region is drawn."""
        self.box, self._is_drawn = box, is_drawn
        self._playback.skip_to_end()
        self._measure()
        self.changed.emit()

    def stop(self) -> None:
        if self._engine.busy("measure"):
            self._refusal = "stopped; draw it again for its interval"
            self._engine.cancel("measure")

    def reading(self, picture: Picture | None) -> tuple[str, str]:
        """The mean, and a remark on it."""
        if not (picture and self.box and (mask := ellipse(picture, self.box)).any()):
            return "Region", "drag on the image to draw one"
        unit = picture.value_unit
        if self._measured:
            return f"Mean {self._measured}{unit}", f"{mask.sum()} pixels"
        remark = "finding its interval…" if self._result else "a finished run gives it an interval"
        return f"Mean {picture.values[mask].mean():.4g}{unit}", self._refusal or remark

    @property
    def _result(self) -> Frame | None:
        frame = self._playback.shown
        return frame if frame and frame.summary and frame is self._runs.latest else None

    def _measure(self) -> None:
        box, result = self.box if self._is_drawn else None, self._result
        if (box, result) == self._asked:
            return
        self._asked, self._measured, self._refusal = (box, result), "", ""
        self._engine.cancel("measure")
        if box and result and (mask := ellipse(result.picture, box)).any():
            order = self._runs.order
            self._engine.call(
                "measure", "measure", order, mask, done=self._came, failed=self._refused
            )

    def _came(self, words: str) -> None:
        self._measured = words

    def _refused(self, message: str) -> None:
        self._refusal = in_form_words(message)


def ellipse(picture: Picture, box: Box) -> Array:
    """The pixels whose centres lie in the ellipse that fills the box."""
    (x, y), (x0, y0, x1, y1) = picture.centres(), box
    with np.errstate(all="ignore"):
        return np.hypot((2 * x - x0 - x1) / (x1 - x0), (2 * y - y0 - y1) / (y1 - y0)) <= 1
