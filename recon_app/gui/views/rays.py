"""The measurements: the sinogram with its violated rays, and one view with its bands."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, QSignalBlocker, Qt
from PyQt6.QtGui import QColor, QMouseEvent
from PyQt6.QtWidgets import QCheckBox, QSpinBox

from recon_app.base.arrays import Array
from recon_app.gui.engine.messages import Fit, OpenScan, Surrogate
from recon_app.gui.signals import signal
from recon_app.gui.theme import ABOVE, BELOW, CANVAS, GO, GREY, MARK, faded
from recon_app.gui.views.parts import Text, plain_tip, row
from recon_app.gui.views.plot import Panel, Plot

CLOSE_UP = 36  # bins
PROJECTION = "#c98700"  # shows on the band in both palettes


def _mark_colours() -> Array:
    """For marks from -128 to 127: clear within the band, and ever stronger beyond it."""
    marks = np.arange(-128, 128)
    colours = np.where(marks[:, None] > 0, QColor(ABOVE).getRgb(), QColor(BELOW).getRgb())
    colours[:, 3] = np.where(marks, 30 + 1.3 * abs(marks), 0)
    return colours.astype(np.uint8)


class _Sheet(pg.GraphicsView):
    pointed = signal(QPointF)

    def __init__(self) -> None:
        super().__init__(background=CANVAS)
        self.box = pg.ViewBox(invertY=True, enableMenu=False, enableMouse=False)
        self.setCentralItem(self.box)
        self.setMinimumSize(90, 70)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if event.buttons():
            self.pointed.emit(self.box.mapSceneToView(event.position()))


class Sinogram(Panel):
    view_chosen = signal(int)
    bin_chosen = signal(float)

    def __init__(self) -> None:
        self.sheet, self.above, self.below = _Sheet(), Text(), Text()
        super().__init__("Sinogram", self.sheet, self.above, self.below)
        for label, colour, side in ((self.above, ABOVE, "above"), (self.below, BELOW, "below")):
            label.setStyleSheet(f"color: {QColor(colour).darker(112).name()}")
            label.setToolTip(plain_tip(f"Rays whose projection lies {side} their band"))
        self.sheet.setToolTip(
            plain_tip(
                "One row for each view; click to look at a ray. Red rays project above their band "
                "and blue ones below; full colour is three noise levels beyond it."
            )
        )
        self.values = pg.ImageItem(axisOrder="row-major", autoDownsample=True)
        self.marks = pg.ImageItem(axisOrder="row-major", lut=_mark_colours())
        self._line = pg.InfiniteLine(angle=0, pen=MARK)
        for item in (self.values, self.marks, self._line):
            self.sheet.box.addItem(item)
        self._scan: OpenScan | None = None
        self._fit: Fit | None = None
        self.sheet.pointed.connect(self._choose)

    def display(self, scan: OpenScan | None, fit: Fit | None, view: int) -> None:
        for item in (self._line, self.values):
            item.setVisible(scan is not None)
        self._line.setValue(view + 0.5)
        if scan and scan is not self._scan:
            self.values.setImage(np.nan_to_num(scan.sinogram), levels=scan.span)
            self.sheet.box.setRange(QRectF(0, 0, *scan.sinogram.shape[::-1]), padding=0)
        if fit and fit is not self._fit:
            self.marks.setImage(fit.marks.view(np.uint8) ^ 128, levels=None, autoLevels=False)
        self.marks.setVisible(fit is not None)
        self.values.setOpacity(0.6 if fit else 1)
        self.above.setText(f"▲{_percent(fit.above)}" if fit else "")
        self.below.setText(f"▼{_percent(fit.below)}" if fit else "")
        self._scan, self._fit = scan, fit

    def _choose(self, ray: QPointF) -> None:
        if self._scan:
            self.bin_chosen.emit(ray.x())
            self.view_chosen.emit(int(np.clip(ray.y(), 0, len(self._scan.sinogram) - 1)))


class ViewProfile(Plot):
    """A band is far narrower than a profile is high, so a run is first seen in close-up."""

    view_chosen = signal(int)

    def __init__(self) -> None:
        self.number, self.close_up = QSpinBox(), QCheckBox("Close-up")
        super().__init__("View", self.number, self.close_up, zoomable=True)
        self.number.setToolTip("The view to show")
        self.number.setAccessibleName("View")
        self.number.setKeyboardTracking(False)
        self.number.setFixedHeight(self.caption.sizeHint().height())
        self.close_up.setFixedHeight(self.caption.sizeHint().height())
        self.close_up.setToolTip(plain_tip("A few bins, with the measurement subtracted"))
        self.close_up.setChecked(True)
        self.graph.setToolTip(
            plain_tip(
                "The image's projection, against the measurement and its band. A triangle is a "
                "violated ray. Scroll to zoom."
            )
        )
        self.band = pg.PlotCurveItem(pen=None, brush=faded(GO, 0.38), fillLevel="enclosed")
        self.item.addItem(self.band)
        self.measured, self.projection = self.curve(GREY), self.curve(PROJECTION)
        self.above = pg.ScatterPlotItem(symbol="t1", size=7, pen=None, brush=ABOVE)
        self.below = pg.ScatterPlotItem(symbol="t", size=7, pen=None, brush=BELOW)
        for marks in (self.above, self.below):
            self.item.addItem(marks)
        self.item.vb.setAutoVisible(y=True)
        keys = {
            "■ band": GO,
            "— measured": GREY,
            "— projection": PROJECTION,
            "▲": ABOVE,
            "▼": BELOW,
        }
        self.column.addLayout(row(*map(self._key, keys, keys.values()), None, gap=7))
        self._shown: tuple[OpenScan | None, Fit | None, int] = (None, None, -1)
        self._bin = 0.0  # in the middle of the close-up
        self.number.valueChanged.connect(self.view_chosen)
        self.close_up.toggled.connect(self._frame)

    def look_at(self, bin: float) -> None:
        self._bin = bin
        self._frame()

    def display(self, scan: OpenScan | None, fit: Fit | None, view: int) -> None:
        if (scan, fit, view) == self._shown:
            return
        (old_scan, old_fit, _), self._shown = self._shown, (scan, fit, view)
        if scan and scan is not old_scan:
            self._bin = scan.sinogram.shape[1] / 2
        with QSignalBlocker(self.number):
            self.number.setMaximum(len(scan.sinogram) - 1 if scan else 0)
            if view != self.number.value():
                self.number.setValue(view)
        if scan is not old_scan or bool(fit) != bool(old_fit):
            self._frame()
        else:
            self._draw()

    def _key(self, words: str, colour: str) -> Text:
        key = Text(words)
        key.setFont(self.small_font)
        key.setStyleSheet(f"color: {QColor(colour).darker(112).name()}")
        return key

    def _frame(self) -> None:
        scan, fit, _ = self._shown
        bins = scan.sinogram.shape[1] if scan else 1
        half = CLOSE_UP / 2 if fit and self.close_up.isChecked() else bins
        self.item.setLimits(xMin=-0.5, xMax=bins - 0.5)
        self.item.setXRange(self._bin - half, self._bin + half, padding=0)
        self._draw()

    def _draw(self) -> None:
        scan, fit, view = self._shown
        self.show_axes(scan is not None, "No scan yet")
        self.close_up.setEnabled(fit is not None)
        for item in (self.band, self.projection, self.above, self.below):
            item.setVisible(fit is not None)
        if scan is None:
            return
        angles = scan.angles
        view = fit.view if fit else view
        self.caption.set("View", "" if angles is None else f"{angles[view]:.4g}°")
        measured = fit.measured if fit else scan.sinogram[view]  # a run may have corrected it
        base = measured if fit and self.close_up.isChecked() else 0
        self.measured.setData(measured - base)
        if fit:
            self.projection.setData(projection := fit.projection - base)
            for marks, side in ((self.above, 1), (self.below, -1)):
                violated = np.flatnonzero(fit.sides == side)
                marks.setData(violated, projection[violated])
            # A side that the ray says nothing about is drawn at the measurement.
            lower, upper = (
                np.nan_to_num(np.where(np.isfinite(side), side, measured) - base)
                for side in (fit.lower, fit.upper)
            )
            bins = np.arange(len(measured))
            self.band.setData(np.r_[bins, bins[::-1]], np.r_[lower, upper[::-1]])
        self.item.vb.updateAutoRange()  # or the axis would be drawn before it has moved


class Weights(Plot):
    """Each ray's share of a block's surrogate: upwards if it was above its band."""

    def __init__(self) -> None:
        super().__init__("Weights", zoomable=True)
        self.bars = {
            side: pg.BarGraphItem(x=[], height=[], width=1, pen=None, brush=colour)
            for side, colour in ((1, ABOVE), (-1, BELOW))
        }
        for bars in self.bars.values():
            self.item.addItem(bars)
        self.show_axes(True)

    def display(self, surrogate: Surrogate | None) -> None:
        self.setVisible(surrogate is not None)
        if surrogate:
            self.caption.set("Weights, %", f"{surrogate.violated} of {surrogate.count} violated")
            heights = 100 * surrogate.weights
            for side, bars in self.bars.items():
                bars.setOpts(x=np.arange(len(heights)), height=heights * (heights * side > 0))


def _percent(share: float) -> str:
    return "<1%" if 0 < share < 0.01 else f"{share:.0%}"
