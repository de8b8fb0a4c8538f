"""Under the pictures: a line for each region, and the tools that only a volume has."""

from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFrame, QScrollArea, QToolButton, QWidget

from recon_app.gui.presenters.regions import MOST_REGIONS
from recon_app.gui.signals import signal
from recon_app.gui.theme import GO
from recon_app.gui.views.parts import Line, Text, button, column, holding, row

LINES_SEEN = 3


class Readings(QScrollArea):
    removed = signal(int)

    def __init__(self) -> None:
        super().__init__()
        self._hint = Line()
        self._hint.set("", "Drag on the image to draw a region.")
        self.lines = [Line(bold=True) for _ in range(MOST_REGIONS + 1)]
        self.removers = [button("✕", "Remove this region", flat=True) for _ in self.lines]
        self._rows: list[QWidget] = []
        for place, (line, remover) in enumerate(zip(self.lines, self.removers, strict=True)):
            number = Text(str(place + 1), bold=True)
            number.setStyleSheet(f"color: {GO}")
            remover.setFixedHeight(line.sizeHint().height())
            remover.clicked.connect(partial(self.removed.emit, place))
            self._rows.append(holding(row(remover, number, (line, 1))))
        self.setWidget(holding(column(self._hint, *self._rows, None, gap=0)))
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        # Its height stays the same, or the image would move under the pointer that draws on it.
        self.setFixedHeight(LINES_SEEN * self._hint.sizeHint().height())
        if bar := self.verticalScrollBar():
            bar.rangeChanged.connect(lambda _, last: bar.setValue(last))

    def display(self, readings: list[tuple[str, str]], is_drawing: bool) -> None:
        self.setVisible(is_drawing or bool(readings))
        self._hint.setVisible(not readings)
        for place, part in enumerate(self._rows):
            part.setVisible(place < len(readings))
        for line, reading in zip(self.lines, readings, strict=False):
            line.set(*reading)


class VolumeTools(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.box, self.pores, self.reading = QToolButton(), QToolButton(), Line(bold=True)
        self.whole = button("All of it", "Take the box away")
        for tool in (self.box, self.pores):
            tool.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.setLayout(row(self.box, self.whole, self.pores, (self.reading, 1)))

    def display(self, is_volume: bool, has_box: bool, reading: tuple[str, str]) -> None:
        self.setVisible(is_volume)
        self.whole.setVisible(has_box)
        self.reading.set(*reading)
