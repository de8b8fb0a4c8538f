"""One picture that can be zoomed and panned. Its longer side runs from -1 to 1, with y up."""

import math

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QPointF, QRect, QRectF, Qt
from PyQt6.QtGui import QColor, QImage, QKeyEvent, QMouseEvent, QPainter

from recon_app.base.arrays import Array
from recon_app.gui.engine.messages import Picture
from recon_app.gui.signals import signal
from recon_app.gui.theme import ACCENT, CANVAS, faded

MARGIN = 10
_PANS = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, 1),
    Qt.Key.Key_Down: (0, -1),
}


def half_sides(picture: Picture) -> tuple[float, float]:
    rows, columns = picture.values.shape
    return columns / max(rows, columns), rows / max(rows, columns)


def pixels_at(picture: Picture, x: Array, y: Array) -> tuple[Array, Array, Array]:
    """The row, column and value at each point; the value is NaN outside the picture."""
    (height, width), (right, top) = picture.values.shape, half_sides(picture)
    rows = np.floor((top - y) / (2 * top) * height).astype(int)
    columns = np.floor((right + x) / (2 * right) * width).astype(int)
    inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    return rows, columns, np.where(inside, picture.values[rows * inside, columns * inside], np.nan)


def half_length(picture: Picture) -> tuple[float, str]:
    """What the distance 1 stands for, and its unit."""
    pixel = picture.grid.pixel if picture.unit else 1
    return max(picture.values.shape) * pixel / 2, picture.unit or "px"


class Canvas(pg.GraphicsView):
    moved = signal(QRectF)  # by the user
    hovered = signal(str)

    def __init__(self, *, scale_bar: bool = False, colour_bar: bool = False) -> None:
        super().__init__(background=CANVAS)
        self.picture: Picture | None = None
        self.levels = (0.0, 1.0)
        self._colours = np.zeros((256, 3), np.uint8)
        self._bars, self._placeholder = (scale_bar, colour_bar), ""
        self.box = pg.ViewBox(lockAspect=True, enableMenu=False)
        self.image = pg.ImageItem(axisOrder="row-major", autoDownsample=True)
        self.box.addItem(self.image)
        self.setCentralItem(self.box)
        self.setMinimumSize(90, 90)
        self.setViewportUpdateMode(self.ViewportUpdateMode.FullViewportUpdate)
        self.box.sigRangeChangedManually.connect(self._report_move)
        self._looking_at = QRectF(-1, -1, 2, 2)
        self.box.sigResized.connect(lambda: self.look_at(self._looking_at))

    def display(
        self,
        picture: Picture | None,
        levels: tuple[float, float],
        colours: Array,
        instead: str = "",
    ) -> None:
        same = picture is self.picture and colours is self._colours
        if same and (levels, instead) == (self.levels, self._placeholder):
            return
        self.picture, self.levels, self._colours = picture, levels, colours
        self._placeholder = instead
        self.image.setVisible(picture is not None)
        if picture is not None:
            right, top = half_sides(picture)
            self.image.setImage(picture.values, levels=levels, lut=colours)
            self.image.setRect(QRectF(-right, top, 2 * right, -2 * top))
            self._choose_smoothing()
        self.viewport().update()

    def look_at(self, area: QRectF) -> None:
        self._looking_at = area
        self.box.setRange(area, padding=0)
        self._choose_smoothing()

    def zoom(self, factor: float) -> None:
        self.box.scaleBy((1 / factor, 1 / factor))
        self._report_move()

    def fit(self) -> None:
        self.moved.emit(QRectF(-1, -1, 2, 2))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if pan := _PANS.get(Qt.Key(event.key())):
            step = self._looking_at.width() / 10
            self.moved.emit(self._looking_at.translated(pan[0] * step, pan[1] * step))
        else:
            event.ignore()

    def mouseDoubleClickEvent(self, _: QMouseEvent) -> None:
        self.fit()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        if picture := self.picture:
            point = self.box.mapSceneToView(self.mapToScene(event.position().toPoint()))
            row, column, value = pixels_at(picture, np.array(point.x()), np.array(point.y()))
            unit = f" /{picture.unit}" if picture.unit and not picture.two_level else ""
            words = f"row {row}, column {column}: {value:.4g}{unit}"
            self.hovered.emit("" if np.isnan(value) else words)

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.hovered.emit("")

    def drawForeground(self, painter: QPainter, _: QRectF) -> None:
        painter.save()
        painter.resetTransform()
        painter.setFont(self.font())
        area = self.viewport().rect()
        inner = area.adjusted(MARGIN, MARGIN, -MARGIN, -MARGIN)
        if self.picture is None:
            painter.setPen(QColor("#969eaa"))
            flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
            painter.drawText(inner, flags, self._placeholder)
        else:
            if self._bars[0]:
                self._draw_scale_bar(painter, inner, self.picture)
            if self._bars[1]:
                self._draw_colour_bar(painter, inner)
        if self.hasFocus() and self.window().testAttribute(
            Qt.WidgetAttribute.WA_KeyboardFocusChange
        ):
            painter.setPen(pg.mkPen(ACCENT, width=3))
            painter.drawRect(area)
        painter.restore()

    def _choose_smoothing(self) -> None:
        """Pixels are shown as squares once they are large enough to be seen as such."""
        if self.picture:
            dots = min(self.box.width(), self.box.height()) * 2 / self._looking_at.width()
            per_pixel = dots * self.devicePixelRatioF() / max(self.picture.values.shape)
            self.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, per_pixel < 1.5)
            if self.image.autoDownsample != (per_pixel < 0.5):  # it knows nothing of dense screens
                self.image.setAutoDownsample(per_pixel < 0.5)

    def _report_move(self) -> None:
        """As a square, which suits canvases of any shape."""
        seen = self.box.viewRect()
        half = min(max(min(seen.width(), seen.height()) / 2, 1e-3), 20)
        self.moved.emit(
            QRectF(seen.center() - QPointF(half, half), seen.center() + QPointF(half, half))
        )

    def _draw_scale_bar(self, painter: QPainter, area: QRect, picture: Picture) -> None:
        half, unit = half_length(picture)
        per_dot = half * self.box.viewRect().width() / max(self.box.width(), 1)
        most = per_dot * max(area.width(), 1) / 5
        decade = 10 ** math.floor(math.log10(most))
        length = decade * max(step for step in (1, 2, 5) if step * decade <= most * 1.001)
        bar = QRect(area.left(), area.bottom() - 2, round(length / per_dot), 3)
        _draw_legend(painter, bar, f"{length:g} {unit}", "")
        painter.fillRect(bar, QColor("white"))

    def _draw_colour_bar(self, painter: QPainter, area: QRect) -> None:
        low, high = (f"{level:.3g}" for level in self.levels)
        width = max(painter.fontMetrics().horizontalAdvance(f"{low}   {high}"), 80)
        bar = QRect(area.right() - width, area.bottom() - 4, width, 5)
        _draw_legend(painter, bar, low, high)
        painter.drawImage(bar, QImage(self._colours.tobytes(), 256, 1, QImage.Format.Format_RGB888))


def _draw_legend(painter: QPainter, bar: QRect, left: str, right: str) -> None:
    """Words above a bar's ends, on a shade that keeps them readable over any picture."""
    metrics = painter.fontMetrics()
    words = QRect(bar.left(), bar.top() - metrics.height() - 1, bar.width(), metrics.height())
    words.setWidth(max(bar.width(), metrics.horizontalAdvance(left) + 1))
    painter.fillRect(words.united(bar).adjusted(-4, -2, 4, 4), faded(CANVAS, 0.6))
    painter.setPen(QColor("#e2e5ea"))
    painter.drawText(words, Qt.AlignmentFlag.AlignLeft, left)
    painter.drawText(words, Qt.AlignmentFlag.AlignRight, right)
