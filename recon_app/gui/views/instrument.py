"""A drawing of the instrument that follows the answers: its rays, its axis and its distances."""

from dataclasses import dataclass

from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from PyQt6.QtWidgets import QWidget

from recon_app.gui.theme import ACCENT, GO, GREY, MARK, faded

WIDTH, HEIGHT = 420, 210  # of the drawing, which is scaled to fit
SOURCE, DETECTOR, BEAM = 30, 360, 84  # their places from the left, and the beam's from the top


@dataclass(frozen=True)
class Instrument:
    kind: str | None = None  # parallel, fan or cone
    is_stack: bool = True
    share: float = 0.6  # of the way from the source to the detector, at which the axis stands
    to_axis: str = ""
    to_detector: str = ""
    pitch: str = ""
    angles: str = ""
    is_reversed: bool = False
    question: str = ""  # the part that it is about stands out


class InstrumentDrawing(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.instrument = Instrument()
        self.setMinimumSize(WIDTH * 3 // 4, HEIGHT * 3 // 4)
        self.setAccessibleName("The instrument")

    def display(self, instrument: Instrument) -> None:
        if instrument != self.instrument:
            self.instrument = instrument
            self.update()

    def paintEvent(self, _: QPaintEvent | None) -> None:
        painter, instrument = QPainter(self), self.instrument
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(self.rect(), self.palette().base())
        scale = min(self.width() / WIDTH, self.height() / HEIGHT)
        painter.translate((self.width() - scale * WIDTH) / 2, (self.height() - scale * HEIGHT) / 2)
        painter.scale(scale, scale)
        font = painter.font()
        font.setPixelSize(12)
        painter.setFont(font)
        axis = SOURCE + (DETECTOR - SOURCE) * min(max(instrument.share, 0.2), 0.8)
        self._draw_beam(painter)
        self._draw_sample(painter, axis)
        if instrument.kind in ("fan", "cone"):
            self._draw_distance(painter, axis, 172, instrument.to_axis)
            self._draw_distance(painter, DETECTOR, 198, instrument.to_detector)

    def _draw_beam(self, painter: QPainter) -> None:
        kind = self.instrument.kind
        half = 52 if self.instrument.is_stack and kind != "fan" else 3
        corners = [
            QPointF(DETECTOR + 24 * side, BEAM - 16 * side + half * up)
            for side, up in ((-1, -1), (1, -1), (1, 1), (-1, 1))
        ]
        source, shift = QPointF(SOURCE, BEAM), QPointF(DETECTOR - SOURCE, 0)
        painter.setPen(QPen(QColor(MARK), 1))
        if kind:
            middles = [(a + b) / 2 for a, b in zip(corners, corners[1:] + corners, strict=False)]
            for end in (*corners, *middles):
                painter.drawLine(end - shift if kind == "parallel" else source, end)
        painter.setBrush(QColor(MARK))
        if kind in ("fan", "cone"):
            painter.drawEllipse(source, 5, 5)
        painter.setPen(QPen(QColor(ACCENT), 1.5))
        painter.setBrush(faded(ACCENT, 0.3))
        painter.drawPolygon(QPolygonF(corners))
        words = {None: "?", "parallel": ""}.get(kind, "source")
        self._write(painter, SOURCE, BEAM - 18, words, "instrument")
        self._write(painter, DETECTOR - 4, 9, f"pitch {self.instrument.pitch}", "distances")

    def _draw_sample(self, painter: QPainter, axis: float) -> None:
        instrument = self.instrument
        painter.setPen(QPen(QColor(GREY), 1))
        painter.setBrush(faded(GREY, 0.55))
        painter.drawRoundedRect(QRectF(axis - 13, BEAM - 20, 26, 40), 13, 5)
        painter.setPen(QPen(self._ink("up"), 1.5, Qt.PenStyle.DashLine))
        painter.drawLine(QLineF(axis, 22, axis, 134))
        self._write(painter, axis, 12, "top", "up")
        painter.setPen(QPen(self._ink("angles"), 1.5))
        painter.setBrush(self._ink("angles"))
        painter.drawArc(QRectF(axis - 30, 118, 60, 18), 16 * 120, 16 * 300)
        way = -1 if instrument.is_reversed else 1
        arrow = [QPointF(axis + way * x, 136 + y) for x, y in ((7, 0), (-3, -4), (-3, 4))]
        painter.drawPolygon(QPolygonF(arrow))
        self._write(painter, axis, 149, instrument.angles, "angles")

    def _draw_distance(self, painter: QPainter, end: float, height: float, words: str) -> None:
        painter.setPen(QPen(self._ink("distances"), 1))
        painter.drawLine(QLineF(SOURCE, height, end, height))
        for x in (SOURCE, end):
            painter.drawLine(QLineF(x, height - 4, x, height + 4))
        self._write(painter, (SOURCE + end) / 2, height - 8, words, "distances")

    def _write(self, painter: QPainter, x: float, y: float, words: str, about: str) -> None:
        painter.setPen(self._ink(about))
        painter.drawText(QRectF(x - 120, y - 10, 240, 20), Qt.AlignmentFlag.AlignCenter, words)

    def _ink(self, about: str) -> QColor:
        is_asked = about == self.instrument.question
        return QColor(GO) if is_asked else self.palette().placeholderText().color()
