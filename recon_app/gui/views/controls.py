"""The strip under the pictures: the timeline, and how values become colours."""

from functools import cache

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QComboBox, QSlider, QWidget

from recon_app.base.arrays import Array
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
    chosen = signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.slider = _slider("Cycle", "Drag back to any earlier cycle", 0, 0)
        self.slider.setPageStep(5)
        self._count = Text(muted=True)
        self._count.setMinimumWidth(self.fontMetrics().horizontalAdvance("000 of 000"))
        self.setLayout(row(Text("Cycle"), (self.slider, 1), self._count))
        self.slider.valueChanged.connect(self.chosen)

    def display(self, cycle: int, cycles: int) -> None:
        self.setEnabled(cycles > 1)
        self._count.setText(f"{cycle} of {cycles}" if cycles else "")
        self.slider.blockSignals(True)
        self.slider.setRange(min(cycles, 1), cycles)
        if not self.slider.isSliderDown():
            self.slider.setValue(cycle)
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
