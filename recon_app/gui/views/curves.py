"""Figures over the cycles, and values along a line through the image."""

import math

import numpy as np
import pyqtgraph as pg

from recon_app.gui.engine.messages import Frame, Picture
from recon_app.gui.theme import ACCENT, GREY, MARK, PINNED
from recon_app.gui.views.canvas import half_length, pixels_at
from recon_app.gui.views.parts import plain_tip
from recon_app.gui.views.plot import Plot

# A history's column: its title, the form of its value, and what it means.
COLUMNS = {
    "outside": ("Violated", "{:.1%}", "The share of rays found outside their band in each cycle"),
    "max_violation": (
        "Max violation",
        "{:.2g}",
        "The largest violation: a distance from image to band",
    ),
    "psnr": ("PSNR", "{:.1f} dB", "The error against the truth in each cycle; higher is better"),
    "change": ("Change", "{:.2%}", "How much each cycle changed the image"),
}
LOGARITHMIC, SHARES = ("max_violation", "change"), ("outside", "change")


class Curve(Plot):
    def __init__(self, column: str) -> None:
        super().__init__(COLUMNS[column][0])
        self.pinned, self.line = self.curve(PINNED), self.curve(ACCENT, 2)
        self._dot = pg.ScatterPlotItem(size=7, pen=None, brush=MARK)
        self.item.addItem(self._dot)
        self.item.disableAutoRange()
        self._shown: tuple[object, ...] = ()

    def display(self, column: str, latest: Frame | None, cycle: int, pinned: Frame | None) -> None:
        if (column, latest, cycle, pinned) == self._shown:
            return
        self._shown = column, latest, cycle, pinned
        title, form, meaning = COLUMNS[column]
        ours, theirs = (
            np.array([row.get(column, np.nan) for row in frame.history] if frame else [], float)
            for frame in (latest, pinned)
        )
        value = ours[cycle - 1] if 0 < cycle <= len(ours) else np.nan
        self.caption.set(title, form.format(value) if np.isfinite(value) else "")
        self.graph.setToolTip(plain_tip(meaning))
        if column in SHARES:
            ours, theirs = 100 * ours, 100 * theirs
        if column in LOGARITHMIC:
            ours, theirs = (np.log10(np.where(x > 0, x, np.nan)) for x in (ours, theirs))
        heights = np.r_[ours, theirs]
        heights = heights[np.isfinite(heights)]
        self.show_axes(heights.size > 0, "Nothing to plot" if len(ours) else "No cycle yet")
        if heights.size:
            for curve, values in ((self.line, ours), (self.pinned, theirs)):
                curve.setData(np.arange(1, len(values) + 1), values)
            here = [y for y in ours[cycle - 1 : cycle] if np.isfinite(y)]
            self._dot.setData([cycle] * len(here), here)
            self._frame(column, max(len(ours), len(theirs)), heights.min(), heights.max())

    def _frame(self, column: str, cycles: int, low: float, high: float) -> None:
        """Round limits with a tick at each: they seldom move, and few ticks are quick to draw."""
        last = next(
            n for k in range(9) for n in (10 * 10**k, 20 * 10**k, 50 * 10**k) if n >= cycles
        )
        step = 1 if column in LOGARITHMIC else 5
        low = step * math.floor(low / step)
        high = max(step * math.ceil(high / step - 1e-6), low + step)
        if column == "outside":
            low, high = 0, 100
        form = (lambda y: f"1e{y}" if abs(y) > 3 else f"{10**y:g}") if step == 1 else str
        unit = "%" * (column in SHARES)
        self.item.getAxis("left").setTicks([[(y, form(y) + unit) for y in (low, high)]])
        self.item.getAxis("bottom").setTicks([[(x, str(x)) for x in (1, last // 2, last)]])
        room = (high - low) / 9
        self.item.setRange(xRange=(0, 1.08 * last), yRange=(low - room, high + room), padding=0)


class LineProfile(Plot):
    def __init__(self) -> None:
        super().__init__("Line profile")
        self.reference, self.pinned = self.curve(GREY), self.curve(PINNED)
        self.line = self.curve(ACCENT)
        self.handle = pg.LineSegmentROI([(-0.8, 0), (0.8, 0)], pen=MARK, handlePen=MARK)
        self.handle.sigRegionChanged.connect(self._draw)
        self._pictures: tuple[Picture | None, ...] = (None, None, None)

    def display(
        self, image: Picture | None, reference: Picture | None, pinned: Picture | None, other: str
    ) -> None:
        unit = f"in {half_length(image)[1]}" if image else ""
        keys = [f"grey: {other}"] * bool(reference) + ["violet: pinned"] * bool(pinned)
        self.caption.set("Line profile", "; ".join([unit, *keys]))
        if (image, reference, pinned) != self._pictures:
            self._pictures = image, reference, pinned
            self._draw()

    def _draw(self) -> None:
        image = self._pictures[0]
        self.show_axes(image is not None)
        if image is None:
            return
        start, end = (self.handle.mapToParent(point) for point in self.handle.listPoints())
        length = math.hypot(end.x() - start.x(), end.y() - start.y())
        along = np.linspace(0, 1, min(round(length * max(image.values.shape) / 2), 4000) + 2)
        x, y = start.x() + along * (end.x() - start.x()), start.y() + along * (end.y() - start.y())
        curves = self.line, self.reference, self.pinned
        for curve, picture in zip(curves, self._pictures, strict=True):
            curve.setVisible(picture is not None)
            if picture:
                curve.setData(along * length * half_length(image)[0], pixels_at(picture, x, y)[2])
