"""Shows a slide, and says where in its panels the mouse is pressed or dragged."""

from typing import TYPE_CHECKING

from PyQt6.QtCore import QPointF, QRectF, QSize, QSizeF, Qt
from PyQt6.QtGui import QImage, QMouseEvent, QPainter, QPaintEvent, QResizeEvent
from PyQt6.QtWidgets import QSizePolicy, QWidget

from recon_app.gui.signals import signal

if TYPE_CHECKING:
    from recon_app.teaching.picture import Picture


class SlideView(QWidget):
    picked = signal(str, float, float)  # the panel, and the point in its coordinates
    resized = signal()

    def __init__(self) -> None:
        super().__init__()
        self.picture: Picture | None = None
        self._image = QImage()
        self._held: str | None = None  # the panel in which the drag began
        self.setMouseTracking(True)
        self.setMinimumSize(480, 270)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def show_picture(self, picture: "Picture") -> None:
        rows, columns, _ = picture.rgba.shape
        data = picture.rgba.tobytes()
        self._image = QImage(data, columns, rows, QImage.Format.Format_RGBA8888).copy()
        self.picture = picture
        self.update()

    def slide_rect(self) -> QRectF:
        size = QSizeF(16, 9).scaled(QSizeF(self.size()), Qt.AspectRatioMode.KeepAspectRatio)
        rect = QRectF(QPointF(), size)
        rect.moveCenter(QRectF(self.rect()).center())
        return QRectF(rect.toRect())

    def pixels_across(self) -> int:
        return round(self.slide_rect().width() * self.devicePixelRatioF())

    def sizeHint(self) -> QSize:
        return QSize(1024, 576)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), Qt.GlobalColor.white)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        if self.picture is None:
            painter.setPen(Qt.GlobalColor.gray)
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, "Running the solver…")
        else:
            painter.drawImage(self.slide_rect(), self._image)
        painter.end()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self.resized.emit()

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event and self.picture and event.button() == Qt.MouseButton.LeftButton:
            self._held = self.picture.panel_at(*self._place(event))
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is None or self.picture is None:
            return
        place, shapes = self._place(event), Qt.CursorShape
        if self._held:
            self.picked.emit(self._held, *self.picture.point_in(self._held, *place))
        over = self._held or self.picture.panel_at(*place)
        self.setCursor(shapes.CrossCursor if over else shapes.ArrowCursor)

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        self._held = None

    def _place(self, event: QMouseEvent) -> tuple[float, float]:
        rect = self.slide_rect()
        offset = event.position() - rect.topLeft()
        return offset.x() / rect.width(), offset.y() / rect.height()
