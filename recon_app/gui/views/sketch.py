"""A small drawing of the scanner: source, rays, detector, and the arc that the views cover."""

from functools import partial

import numpy as np
from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from PyQt6.QtWidgets import QWidget

from recon_app.base.arrays import Array
from recon_app.gui.engine.messages import Sketch
from recon_app.gui.theme import ACCENT, GREY, MARK, faded

REACH = 2.5  # half the drawing's side, in halves of the image's


class ScannerSketch(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._sketch: Sketch | None = None
        self.setFixedSize(84, 84)
        self.setToolTip("The first view's source, rays and detector. Each dot is a view's source.")

    def display(self, sketch: Sketch | None) -> None:
        if sketch is not self._sketch:
            self._sketch = sketch
            self.update()

    def paintEvent(self, _: QPaintEvent | None) -> None:
        if self._sketch is None:
            return
        rays, sources, in_depth = self._sketch.rays, self._sketch.sources, self._sketch.in_depth
        painter, pen = QPainter(self), partial(_pen, self.devicePixelRatioF())
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.translate(QRectF(self.rect()).center())
        scale = self.height() / 2 / (1.15 if sources is None else REACH)
        painter.scale(scale, -scale)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(faded(GREY, 0.3))
        if sources is None:
            painter.drawRect(QRectF(-1, -1, 2, 2))
        else:
            if in_depth:
                painter.drawRoundedRect(QRectF(-0.55, -0.8, 1.1, 1.6), 0.55, 0.2)
            else:
                painter.drawEllipse(QPointF(), 1, 1)
            painter.setPen(pen(GREY, 2))
            painter.drawPoints(_points(sources))
        painter.setPen(pen(faded(MARK, 0.8), 0.8))
        painter.drawLines([QLineF(*ray) for ray in rays.tolist()])
        painter.setPen(
            pen(QColor(MARK).darker(120), 5 if np.ptp(rays[:, :2], axis=0).max() < 1e-6 else 2.5)
        )
        painter.drawPoints(_points(rays[:, :2]))
        painter.setPen(pen(ACCENT, 3))
        if in_depth:
            painter.setPen(pen(ACCENT, 1.5))
            painter.setBrush(faded(ACCENT, 0.3))
            painter.drawPolygon(_points(rays[:, 2:]))
        else:
            (painter.drawPoints if sources is None else painter.drawPolyline)(_points(rays[:, 2:]))


def _pen(density: float, colour: str | QColor, width: float) -> QPen:
    pen = QPen(QColor(colour), width * density, cap=Qt.PenCapStyle.RoundCap)
    pen.setCosmetic(True)
    return pen


def _points(points: Array) -> QPolygonF:
    return QPolygonF([QPointF(x, y) for x, y in points.tolist()])
