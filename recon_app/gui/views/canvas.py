"""One picture that can be zoomed and panned."""

import math
from itertools import product

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QPointF, QRect, QRectF, Qt
from PyQt6.QtGui import QColor, QImage, QKeyEvent, QMouseEvent, QPainter
from PyQt6.QtWidgets import QGraphicsItem

from recon_app.base.arrays import Array
from recon_app.gui.engine.messages import Box, Picture
from recon_app.gui.signals import signal
from recon_app.gui.theme import ACCENT, CANVAS, faded

MARGIN = 10
CLICK = 4  # dots; a shorter drag is a click
_PANS = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, 1),
    Qt.Key.Key_Down: (0, -1),
}


def place(
    item: pg.ImageItem, picture: Picture, levels: tuple[float, float], colours: Array
) -> None:
    right, top = picture.half_sides
    item.setImage(picture.values, levels=levels, lut=colours)
    item.setRect(QRectF(-right, top, 2 * right, -2 * top))


class Canvas(pg.GraphicsView):
    moved = signal(QRectF)  # by the user
    hovered = signal(str)
    dragged = signal(tuple)  # while drawing: a Box, from the press to the pointer
    dropped = signal(object)  # that Box at the release, or None for a click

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
        self._drawing = False
        self._pressed: QPointF | None = None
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
            place(self.image, picture, levels, colours)
            self.box.invertY(picture.depth_down)
            self._choose_smoothing()
        self.viewport().update()

    def look_at(self, area: QRectF) -> None:
        self._looking_at = area
        self.box.setRange(area, padding=0)
        self._choose_smoothing()

    def set_drawing(self, drawing: bool) -> None:
        """The left button then draws, and only the middle one pans."""
        self._drawing = drawing
        shapes = Qt.CursorShape
        self.viewport().setCursor(shapes.CrossCursor if drawing else shapes.ArrowCursor)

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

    def mousePressEvent(self, event: QMouseEvent) -> None:
        is_left = event.button() == Qt.MouseButton.LeftButton
        if self._drawing and is_left and not any(map(_can_be_dragged, self.items(event.pos()))):
            self._pressed = event.position()
            self.dragged.emit(self._box(self._pressed, self._pressed))
        else:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._pressed is None:
            super().mouseMoveEvent(event)
        else:
            self.dragged.emit(self._box(self._pressed, event.position()))
        if picture := self.picture:
            row, column, value = picture.pixels_at(*map(np.array, self._point(event.position())))
            words = f"row {row}, column {column}: {value:.4g}{picture.value_unit}"
            self.hovered.emit("" if np.isnan(value) else words)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        start, self._pressed = self._pressed, None
        if start is None:
            super().mouseReleaseEvent(event)
        else:
            is_click = (event.position() - start).manhattanLength() < CLICK
            self.dropped.emit(None if is_click else self._box(start, event.position()))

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

    def _point(self, dot: QPointF) -> tuple[float, float]:
        point = self.box.mapSceneToView(self.mapToScene(dot.toPoint()))
        return point.x(), point.y()

    def _box(self, start: QPointF, end: QPointF) -> Box:
        return *self._point(start), *self._point(end)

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
        half, unit = picture.half_length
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


def move_together(*canvases: Canvas) -> None:
    """A canvas only reports the user's zooming and panning, until it is told to follow them."""
    for moved, following in product(canvases, canvases):
        moved.moved.connect(following.look_at)


def _can_be_dragged(item: QGraphicsItem) -> bool:
    """A profile's line or one of its ends, or a divider."""
    is_profile = isinstance(item, pg.ROI) or isinstance(item.parentItem(), pg.ROI)
    return is_profile or (isinstance(item, pg.InfiniteLine) and item.movable)


def _draw_legend(painter: QPainter, bar: QRect, left: str, right: str) -> None:
    """Words above a bar's ends, on a shade that keeps them readable over any picture."""
    metrics = painter.fontMetrics()
    words = QRect(bar.left(), bar.top() - metrics.height() - 1, bar.width(), metrics.height())
    words.setWidth(max(bar.width(), metrics.horizontalAdvance(left) + 1))
    painter.fillRect(words.united(bar).adjusted(-4, -2, 4, 4), faded(CANVAS, 0.6))
    painter.setPen(QColor("#e2e5ea"))
    painter.drawText(words, Qt.AlignmentFlag.AlignLeft, left)
    painter.drawText(words, Qt.AlignmentFlag.AlignRight, right)
