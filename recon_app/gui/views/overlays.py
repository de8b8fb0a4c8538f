"""What is laid over a canvas: outlines, rings, and a second picture behind a divider."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF
from PyQt6.QtGui import QPainterPath
from PyQt6.QtWidgets import QGraphicsEllipseItem, QGraphicsPathItem, QGraphicsRectItem

from recon_app.base.arrays import Array
from recon_app.gui.engine.messages import Box, Picture
from recon_app.gui.theme import PINNED
from recon_app.gui.views.canvas import Canvas, place

FAR = 100  # beyond any picture


class Outline:
    def __init__(self, canvas: Canvas, colour: str, is_round: bool = False) -> None:
        self.item = QGraphicsEllipseItem() if is_round else QGraphicsRectItem()
        self.item.setPen(pg.mkPen(colour, width=2 * canvas.devicePixelRatioF()))
        self.item.setZValue(2)
        canvas.box.addItem(self.item, ignoreBounds=True)
        self.display(None)

    def display(self, box: Box | None) -> None:
        self.item.setVisible(box is not None)
        if box:
            self.item.setRect(QRectF(QPointF(*box[:2]), QPointF(*box[2:])).normalized())


class NumberedOutlines:
    def __init__(self, canvas: Canvas, colour: str) -> None:
        self._canvas, self._colour = canvas, colour
        self._made: list[tuple[Outline, pg.TextItem]] = []
        self.boxes: dict[int, Box] = {}

    def display(self, boxes: dict[int, Box]) -> None:
        if boxes == self.boxes:
            return
        self.boxes = boxes
        while len(self._made) < max(boxes, default=0):
            label = pg.TextItem(str(len(self._made) + 1), self._colour, anchor=(0, 0.7))
            self._canvas.box.addItem(label, ignoreBounds=True)
            self._made.append((Outline(self._canvas, self._colour, is_round=True), label))
        for number, (outline, label) in enumerate(self._made, 1):
            outline.display(box := boxes.get(number))
            label.setVisible(box is not None)
            if box:
                label.setPos(max(box[::2]), max(box[1::2]))


class Rings:
    def __init__(self, canvas: Canvas, colour: str) -> None:
        self.item, self.rings = QGraphicsPathItem(), np.empty((0, 3))
        self.item.setPen(pg.mkPen(colour, width=canvas.devicePixelRatioF()))
        self.item.setZValue(2)
        canvas.box.addItem(self.item, ignoreBounds=True)

    def display(self, rings: Array | None) -> None:
        """Each row is a ring's x, y and radius."""
        rings = np.empty((0, 3)) if rings is None else rings
        if not np.array_equal(rings, self.rings):
            self.rings, path = rings, QPainterPath()
            for x, y, radius in rings.tolist():
                path.addEllipse(QPointF(x, y), radius, radius)
            self.item.setPath(path)


class Wipe:
    """The second picture shows to the right of the divider."""

    def __init__(self, canvas: Canvas) -> None:
        self._cover, self.image = QGraphicsRectItem(), pg.ImageItem(axisOrder="row-major")
        self._cover.setFlag(QGraphicsRectItem.GraphicsItemFlag.ItemClipsChildrenToShape)
        self._cover.setPen(pg.mkPen(None))
        self.image.setParentItem(self._cover)
        pen = pg.mkPen(PINNED, width=2 * canvas.devicePixelRatioF())
        self.divider = pg.InfiniteLine(0, pen=pen, movable=True, bounds=(-1, 1))
        self.divider.addMarker("<|>", 0.5, 12)
        self.divider.sigPositionChanged.connect(self._follow)
        for item in (self._cover, self.divider):
            canvas.box.addItem(item, ignoreBounds=True)
        self._follow()

    def display(self, picture: Picture | None, levels: tuple[float, float], colours: Array) -> None:
        for item in (self._cover, self.divider):
            item.setVisible(picture is not None)
        if picture:
            place(self.image, picture, levels, colours)

    def _follow(self) -> None:
        self._cover.setRect(QRectF(self.divider.value(), -FAR, FAR, 2 * FAR))
