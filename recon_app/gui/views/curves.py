"""Figures over the cycles, and values along a line through the image."""

import math
from collections.abc import Iterable

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt

from recon_app.base.arrays import Array
from recon_app.gui.engine.messages import Box, Picture
from recon_app.gui.presenters.traces import Trace
from recon_app.gui.theme import ACCENT, GO, GREY, MARK, PINNED
from recon_app.gui.views.parts import plain_tip
from recon_app.gui.views.plot import Plot

# A trace's title, the form of its value, and what it means.
TRACES = {
    "misfit": (
        "Misfit",
        "{:.3g}",
        "How far the projections are from the measurements, in noise levels (root mean square). "
        "Noise alone gives 1.",
    ),
    "violated": ("Violated", "{:,.0f}", "The rays found outside their band in each cycle"),
    "change": ("Change", "{:.2%}", "How much each cycle changed the image"),
    "psnr": ("PSNR", "{:.1f} dB", "The error against the truth in each cycle; higher is better"),
}
NONE = -0.7  # where a count of 0 is drawn on the logarithmic scale


class Curve(Plot):
    def __init__(self) -> None:
        super().__init__("Curve")
        self.noise = pg.InfiniteLine(
            0, 0, pg.mkPen(GO, width=self.devicePixelRatioF(), style=Qt.PenStyle.DashLine)
        )
        self.pinned, self.line = self.curve(PINNED), self.curve(ACCENT, 2)
        self._dot = pg.ScatterPlotItem(size=7, pen=None, brush=MARK)
        for item in (self.noise, self._dot):
            self.item.addItem(item)
        self.item.disableAutoRange()
        self.trace: Trace | None = None

    def display(self, trace: Trace) -> None:
        if trace == self.trace:
            return
        cycle = max((n for n in trace.ours if n <= trace.cycle), default=0)  # some are skipped
        self.trace, value = trace, trace.ours.get(cycle)
        title, form, meaning = TRACES[trace.name]
        then = f" in cycle {cycle}" * (cycle != trace.cycle)
        self.caption.set(title, "" if value is None else form.format(value) + then)
        self.graph.setToolTip(plain_tip(meaning))
        self.graph.setAccessibleName(title)
        self.noise.setVisible(trace.name == "misfit")
        ours, theirs = (_heights(trace.name, x.values()) for x in (trace.ours, trace.pinned))
        heights = np.r_[ours, theirs]
        heights = heights[np.isfinite(heights)]
        self.show_axes(heights.size > 0, "Nothing to plot" if trace.ours else "No cycle yet")
        if heights.size:
            self.line.setData(list(trace.ours), ours)
            self.pinned.setData(list(trace.pinned), theirs)
            here = [y for y in _heights(trace.name, [value]) if np.isfinite(y)]
            self._dot.setData([cycle] * len(here), here)
            self._frame(trace.cycles, _ticks(trace.name, heights.min(), heights.max()))

    def _frame(self, cycles: int, ticks: dict[float, str]) -> None:
        last = next(
            n for k in range(9) for n in (10 * 10**k, 20 * 10**k, 50 * 10**k) if n >= cycles
        )
        self.item.getAxis("left").setTicks([list(ticks.items())])
        self.item.getAxis("bottom").setTicks([[(x, str(x)) for x in (1, last // 2, last)]])
        low, high = min(ticks), max(ticks)
        room = (high - low) / 7
        self.item.setRange(xRange=(0, 1.08 * last), yRange=(low - room, high + room), padding=0)


def _heights(name: str, values: Iterable[float | None]) -> Array:
    heights = np.array(list(values), float)
    if name == "psnr":
        return heights
    logarithms = np.log10(np.where(heights > 0, heights, np.nan))
    return np.where(heights == 0, NONE, logarithms) if name == "violated" else logarithms


def _ticks(name: str, low: float, high: float) -> dict[float, str]:
    """Round limits with a tick at each: they seldom move, and few ticks are quick to draw."""
    if name == "psnr":
        first = 5 * math.floor(low / 5)
        return {y: str(y) for y in (first, max(5 * math.ceil(high / 5), first + 5))}
    if name == "misfit":
        steps = [step * 10.0**power for power in range(-9, 10) for step in (1, 2, 5)]
        top = next((x for x in steps if x > 1 and math.log10(x) >= high), steps[-1])
        below = [x for x in steps if low < -0.04 and math.log10(x) <= low][-1:]
        return {math.log10(x): f"{x:g}" for x in (*below, top)} | {0: "noise"}
    last = max(math.ceil(high - 1e-6), math.floor(low) + 1)
    if name == "violated":
        return {NONE: "0", last: f"1e{last}" if last > 4 else f"{10**last:g}"}
    return {y: f"{100 * 10.0**y:g}%" for y in (math.floor(low), last)}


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
        unit = f"in {image.half_length[1]}" if image else ""
        keys = [f"grey: {other}"] * bool(reference) + ["violet: pinned"] * bool(pinned)
        self.caption.set("Line profile", "; ".join([unit, *keys]))
        if (image, reference, pinned) != self._pictures:
            self._pictures = image, reference, pinned
            self._draw()

    @property
    def ends(self) -> Box:
        start, end = (self.handle.mapToParent(point) for point in self.handle.listPoints())
        return start.x(), start.y(), end.x(), end.y()

    def _draw(self) -> None:
        image = self._pictures[0]
        self.show_axes(image is not None)
        if image is None:
            return
        curves = self.line, self.reference, self.pinned
        for curve, picture in zip(curves, self._pictures, strict=True):
            curve.setVisible(picture is not None)
            if picture:
                distances, values = picture.along(self.ends)
                curve.setData(distances * image.half_length[0] / picture.half_length[0], values)
