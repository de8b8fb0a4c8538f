"""The strip under the pictures: the timeline, and how values become colours."""

from bisect import bisect_left
from functools import cache
from math import ceil

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QComboBox, QSlider, QWidget

from recon_app.base.arrays import Array
from recon_app.gui.engine.messages import Frame
from recon_app.gui.signals import signal
from recon_app.gui.theme import ABOVE, BELOW, CANVAS
from recon_app.gui.views.parts import Text, button, plain_tip, row

COLOUR_MAPS = ("Grey", "Inverted", "Viridis", "Inferno", "Cividis")
STEPS = 200  # of the level across the picture's range, and of the window in a factor of ten


@cache
def colours(name: str) -> Array:
    """256 rows of red, green and blue."""
    stops = {"Grey": "kw", "Inverted": "wk", "Signed": (BELOW, CANVAS, ABOVE)}
    scale = pg.ColorMap(None, list(stops[name])) if name in stops else pg.colormap.get(name.lower())
    return np.ascontiguousarray(scale.getLookupTable(nPts=256, alpha=False))


def _slider(name: str, tip: str, low: int, high: int) -> QSlider:
    slider = QSlider(Qt.Orientation.Horizontal)
    slider.setRange(low, high)
    slider.setAccessibleName(name)
    slider.setToolTip(plain_tip(tip))
    return slider


class Timeline(QWidget):
    """The slider has a stop for each kept moment, and one for the latest."""

    chosen = signal(float)

    def __init__(self) -> None:
        super().__init__()
        self.slider = _slider("Cycle", "Drag back to any earlier moment", 0, 0)
        self.slider.setPageStep(5)
        self.replay = button("Replay", "Watch the image form again")
        self._count = Text(muted=True)
        self._count.setMinimumWidth(self.fontMetrics().horizontalAdvance("Cycle 00 of 00"))
        self._stops: list[float] = []
        self.setLayout(row(self.replay, (self.slider, 1), self._count))
        self.slider.valueChanged.connect(lambda stop: self.chosen.emit(self._stops[stop]))

    def display(self, latest: Frame | None, cursor: float | None) -> None:
        self._stops = stops = sorted({*latest.kept, latest.moment}) if latest else [0.0]
        moment = stops[-1] if cursor is None else cursor
        self.setEnabled(len(stops) > 1)
        self._count.setText(f"Cycle {ceil(moment)} of {ceil(stops[-1])}" if latest else "")
        self.slider.blockSignals(True)
        self.slider.setRange(0, len(stops) - 1)
        if not self.slider.isSliderDown():
            self.slider.setValue(bisect_left(stops, moment))
        self.slider.blockSignals(False)


class Contrast(QWidget):
    """Window and level are relative to a picture's own range, so they suit the next one too."""

    changed = signal()

    def __init__(self) -> None:
        super().__init__()
        self.colour_map = QComboBox()
        self.colour_map.addItems(COLOUR_MAPS)
        self.colour_map.setToolTip("Colour map")
        self.colour_map.setAccessibleName("Colour map")
        self.level = _slider("Level", "The value in the middle of the colour map", -STEPS, STEPS)
        self.width_ = _slider("Window", "The range of values it spans", -2 * STEPS, STEPS // 2)
        self.auto = button("Auto", "Back to the picture's own range")
        sliders = Text("Level"), (self.level, 1), Text("Window"), (self.width_, 1)
        self.setLayout(row(self.colour_map, *sliders, self.auto))
        for moved in (self.colour_map.currentIndexChanged, self.level.valueChanged):
            moved.connect(self.changed)
        self.width_.valueChanged.connect(self.changed)
        self.auto.clicked.connect(self.reset)

    @property
    def colours(self) -> Array:
        return colours(self.colour_map.currentText())

    def levels(self, span: tuple[float, float]) -> tuple[float, float]:
        low, high = span
        middle = (low + high) / 2 + (high - low) * self.level.value() / STEPS
        half = (high - low) / 2 * 10 ** (self.width_.value() / STEPS)
        return middle - half, middle + half

    def reset(self) -> None:
        self.level.setValue(0)
        self.width_.setValue(0)
