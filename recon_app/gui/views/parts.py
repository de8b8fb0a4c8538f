"""Small pieces that every view is built of. All their text is plain, whatever it holds."""

import html
from typing import Any

from PyQt6.QtCore import QSignalBlocker, QSize, Qt
from PyQt6.QtGui import QPainter, QPaintEvent, QPalette
from PyQt6.QtWidgets import QBoxLayout, QLabel, QLayout, QSizePolicy, QSlider, QToolButton, QWidget

Part = QWidget | QLayout | None  # None is stretch
Entry = Part | tuple[Part, int]  # perhaps with its share of the spare room
Margins = tuple[int, int, int, int]


class Text(QLabel):
    def __init__(
        self, text: str = "", *, bold: bool = False, muted: bool = False, wrap: bool = False
    ) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setText(text)
        if bold:
            font = self.font()
            font.setBold(True)
            self.setFont(font)
        if muted:
            self.setForegroundRole(QPalette.ColorRole.PlaceholderText)
        if wrap:
            self.setWordWrap(True)
            self.setMinimumWidth(40)  # or one long word would widen the window
            self.setAlignment(Qt.AlignmentFlag.AlignTop)
            self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)


class Line(QWidget):
    """One line that is cut short where room ends. Unlike a label's, its text never moves the
    layout, so it can change with every cycle.
    """

    def __init__(self, text: str = "", *, bold: bool = False, right: bool = False) -> None:
        super().__init__()
        self._text, self._aside, self._bold, self._right = text, "", bold, right
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    def text(self) -> str:
        return " · ".join(filter(None, (self._text, self._aside)))

    def set(self, text: str, aside: str = "") -> None:
        if (text, aside) != (self._text, self._aside):
            self._text, self._aside = text, aside
            self.setAccessibleName(self.text())
            self.setToolTip(plain_tip(self.text()))
            self.update()

    def sizeHint(self) -> QSize:
        return QSize(40, self.fontMetrics().height() + 6)

    def paintEvent(self, _: QPaintEvent | None) -> None:
        painter, room, font = QPainter(self), self.rect(), self.font()
        side = Qt.AlignmentFlag.AlignRight if self._right else Qt.AlignmentFlag.AlignLeft
        inks = self.palette().windowText(), self.palette().placeholderText()
        for text, bold, ink in zip(
            (self._text, self._aside), (self._bold, False), inks, strict=True
        ):
            font.setBold(bold)
            painter.setFont(font)
            painter.setPen(ink.color())
            text = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, room.width())
            painter.drawText(room, side | Qt.AlignmentFlag.AlignVCenter, text)
            room.adjust(painter.fontMetrics().horizontalAdvance(text) + 8 * bool(text), 0, 0, 0)


class Slider(QSlider):
    """Over a number of stops, counted from 0."""

    def __init__(self, name: str, tip: str) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setAccessibleName(name)
        self.setToolTip(plain_tip(tip))
        self.setPageStep(5)

    def display(self, stop: int, stops: int) -> None:
        """Tells nobody, and does not pull the handle from under the mouse."""
        with QSignalBlocker(self):
            self.setMaximum(max(stops - 1, 0))
            if not self.isSliderDown():
                self.setValue(stop)


def plain_tip(text: str) -> str:
    """A tooltip guesses whether its text is rich, so make it rich for certain. That wraps, too."""
    return f"<qt>{html.escape(text)}</qt>" if text else ""


def button(text: str, tip: str, clicked: Any = None, *, flat: bool = False) -> QToolButton:
    """`clicked` is a slot, or a signal to pass the click on to."""
    made = QToolButton()
    made.setText(text)
    made.setToolTip(plain_tip(tip))
    made.setAccessibleName(tip)
    made.setAutoRaise(flat)
    if clicked is not None:
        made.clicked.connect(clicked)
    return made


def row(*parts: Entry, gap: int = 6, margins: Margins = (0, 0, 0, 0)) -> QBoxLayout:
    layout = QBoxLayout(QBoxLayout.Direction.LeftToRight)
    layout.setContentsMargins(*margins)
    layout.setSpacing(gap)
    for entry in parts:
        part, share = entry if isinstance(entry, tuple) else (entry, 0)
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part, share)
        else:
            layout.addWidget(part, share)
    return layout


def column(*parts: Entry, gap: int = 6, margins: Margins = (0, 0, 0, 0)) -> QBoxLayout:
    layout = row(*parts, gap=gap, margins=margins)
    layout.setDirection(QBoxLayout.Direction.TopToBottom)
    return layout


def holding(layout: QLayout) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    return widget
