"""What is laid over a canvas: an outline, and a second picture behind a divider."""

import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF
from PyQt6.QtWidgets import QGraphicsEllipseItem, QGraphicsRectItem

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
