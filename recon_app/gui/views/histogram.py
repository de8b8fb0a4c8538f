"""How values become colours: a histogram with the range of greys on it, and the colour map."""

import math
from functools import cache, partial

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF, QSize, Qt
from PyQt6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent
from PyQt6.QtWidgets import QComboBox, QLineEdit, QWidget

from recon_app.base.arrays import Array
from recon_app.gui.engine.messages import Picture, sample_of
from recon_app.gui.signals import signal
from recon_app.gui.theme import ABOVE, ACCENT, BELOW, CANVAS, GREY, faded
from recon_app.gui.views.parts import button, plain_tip, row

COLOUR_MAPS = ("Grey", "Inverted", "Viridis", "Inferno", "Cividis")
BARS, GRIP, NARROWEST = 100, 8, 0.004
# What a key adds to the two ends, as a share of the distance between them.
_KEYS = {
    Qt.Key.Key_Left: (-0.05, -0.05),
    Qt.Key.Key_Right: (0.05, 0.05),
    Qt.Key.Key_Up: (-0.05, 0.05),
    Qt.Key.Key_Down: (0.05, -0.05),
}


@cache
def colours(name: str) -> Array:
    """256 rows of red, green and blue."""
    stops = {"Grey": "kw", "Inverted": "wk", "Signed": (BELOW, CANVAS, ABOVE)}
    scale = pg.ColorMap(None, list(stops[name])) if name in stops else pg.colormap.get(name.lower())
    return np.ascontiguousarray(scale.getLookupTable(nPts=256, alpha=False))


class Histogram(QWidget):
    """Its numbers are shares of a picture's own span, so that they suit the next picture too."""

    changed = signal()

    def __init__(self) -> None:
        super().__init__()
        self.ends = np.array([0.0, 1.0])  # black and white
        self.counts, self._axis = np.zeros(BARS), (-0.1, 1.1)
        self._picture: Picture | None = None
        self._held, self._held_at = np.zeros(2), 0.0
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setCursor(Qt.CursorShape.SizeHorCursor)
        self.setAccessibleName("Greys")
        tip = "The image's histogram. Drag the ends that are shown as black and white, or both."
        self.setToolTip(plain_tip(tip))

    def display(self, picture: Picture | None) -> None:
        if picture is not self._picture:
            self._picture, shares = picture, np.empty(0)
            if picture:
                low, high = picture.span
                shares = (sample_of(picture.values) - low) / (high - low)
            least, most = shares.min(initial=0), shares.max(initial=1)
            self._axis = max(least, -1) - 0.1, min(most, 4) + 0.1
            self.counts = np.histogram(shares, BARS, self._axis)[0]
            self.update()

    def set_ends(self, low: float, high: float) -> None:
        if high - low >= NARROWEST:
            self.ends = np.array([low, high])
            self.update()
            self.changed.emit()

    def dot_of(self, share: Array) -> Array:
        return np.interp(share, self._axis, (0, self.width()))

    def sizeHint(self) -> QSize:
        return QSize(80, self.fontMetrics().height() + 12)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        """Between the ends, the mouse takes both; elsewhere the nearer one comes to it."""
        assert event
        dot, ends = event.position().x(), self.dot_of(self.ends)
        if ends[0] + GRIP < dot < ends[1] - GRIP:
            self._held, self._held_at = np.ones(2), self._share_at(event)
        else:
            nearer = int(dot > ends.mean())
            self._held, self._held_at = np.eye(2)[nearer], self.ends[nearer]
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        assert event
        ends = self.ends + self._held * (self._share_at(event) - self._held_at)
        if ends[1] - ends[0] >= NARROWEST:
            self._held_at = self._share_at(event)
            self.set_ends(*ends)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and (moves := _KEYS.get(Qt.Key(event.key()))):
            self.set_ends(*(self.ends + np.ptp(self.ends) * np.array(moves)))
        else:
            super().keyPressEvent(event)

    def paintEvent(self, _: QPaintEvent | None) -> None:
        painter, width, height = QPainter(self), self.width() / BARS, self.height()
        painter.fillRect(self.rect(), self.palette().base())
        bars = np.log1p(self.counts)  # or air would dwarf all else
        for place, bar in enumerate((height - 2) * bars / (bars.max() or 1)):
            painter.fillRect(QRectF(place * width, height - bar, width, bar), QColor(GREY))
        left, right = self.dot_of(self.ends).tolist()
        shade = faded(ACCENT, 0.4 if self.hasFocus() else 0.2)
        painter.fillRect(QRectF(left, 0, right - left, height), shade)
        for end in (left, right):
            painter.fillRect(QRectF(end - 1.5, 0, 3, height), QColor(ACCENT))

    def _share_at(self, event: QMouseEvent) -> float:
        return float(np.interp(event.position().x(), (0, self.width()), self._axis))


class Contrast(QWidget):
    """A limit that is typed holds for every picture, until Auto or the histogram moves it."""

    changed = signal()

    def __init__(self) -> None:
        super().__init__()
        self.colour_map, self.histogram = QComboBox(), Histogram()
        self.colour_map.addItems(COLOUR_MAPS)
        self.colour_map.setToolTip("Colour map")
        self.colour_map.setAccessibleName("Colour map")
        self.auto = button("Auto", "Back to the picture's own range", self.reset)
        self.black, self.white = self._limits = QLineEdit(), QLineEdit()
        self.typed: tuple[float, float] | None = None
        self._levels = 0.0, 1.0  # of the picture on show
        for end, (limit, name) in enumerate(zip(self._limits, ("Black", "White"), strict=True)):
            limit.setAccessibleName(name)
            limit.setToolTip(f"The value that is shown as {name.lower()}")
            limit.setFixedWidth(self.fontMetrics().horizontalAdvance("-0.00000") + 8)
            limit.editingFinished.connect(partial(self._type, end))
        parts = self.colour_map, self.black, (self.histogram, 1), self.white, self.auto
        self.setLayout(row(*parts, gap=4))
        self.colour_map.currentIndexChanged.connect(self.changed)
        self.histogram.changed.connect(partial(self._fix, None))

    def reset(self) -> None:
        self.histogram.set_ends(0, 1)

    def display(self, picture: Picture | None) -> None:
        """The one whose histogram is shown."""
        self.histogram.display(picture)
        self._levels = self.look(picture)[0]
        if picture and self.typed:
            self.histogram.ends = (np.array(self.typed) - picture.span[0]) / np.ptp(picture.span)
            self.histogram.update()
        for limit, level in zip(self._limits, self._levels, strict=True):
            limit.setPlaceholderText(f"{level:.3g}" if picture else "")

    def look(self, picture: Picture | None) -> tuple[tuple[float, float], Array]:
        """The values at the ends of the colour map, and the map."""
        low, high = picture.span if picture else (0.0, 1.0)
        black, white = self.typed or (low + (high - low) * self.histogram.ends).tolist()
        return (black, white), colours(self.colour_map.currentText())

    def _type(self, end: int) -> None:
        """An end that passes the other takes that along. What is no number is put back."""
        if not (limit := self._limits[end]).isModified():
            return
        if not limit.text().strip():
            return self.reset()
        try:
            value = float(limit.text())
        except ValueError:
            value = math.nan
        low, high = self.typed or self._levels
        if end:
            typed = low if low < value else value - (high - low), value
        else:
            typed = value, high if high > value else value + (high - low)
        self._fix(typed if 0 < typed[1] - typed[0] < math.inf else self.typed)

    def _fix(self, levels: tuple[float, float] | None) -> None:
        self.typed = levels
        for end, limit in enumerate(self._limits):
            limit.setText(f"{levels[end]:.6g}" if levels else "")
            limit.setCursorPosition(0)
        self.changed.emit()
