"""The widget of one of a lesson's controls."""

from typing import Any

from PyQt6.QtCore import QSignalBlocker, Qt
from PyQt6.QtWidgets import QComboBox, QLabel, QSlider, QWidget

from recon_app.gui.signals import signal
from recon_app.gui.views.parts import column, row
from recon_app.teaching.lesson import Control


class ControlBox(QWidget):
    """A list for words, and a slider for numbers."""

    changed = signal(dict)  # {name: value}

    def __init__(self, control: Control) -> None:
        super().__init__()
        self._control, self._reading = control, QLabel()
        self._reading.setStyleSheet("font-weight: bold")
        self.editor: QComboBox | QSlider
        if isinstance(control.default, str):
            self.editor = QComboBox()
            self.editor.addItems(control.values)
            self.editor.currentIndexChanged.connect(self._moved)
        else:
            self.editor = QSlider(Qt.Orientation.Horizontal)
            self.editor.setRange(0, len(control.values) - 1)
            self.editor.setPageStep(1)
            self.editor.setTickPosition(QSlider.TickPosition.TicksBelow)
            self.editor.valueChanged.connect(self._moved)
        self.editor.setAccessibleName(control.label)
        label = QLabel(control.label)
        label.setWordWrap(True)
        self.setLayout(column(row((label, 1), self._reading), self.editor))

    def show_value(self, value: Any) -> None:
        index = self._control.values.index(value)
        with QSignalBlocker(self.editor):
            if isinstance(self.editor, QComboBox):
                self.editor.setCurrentIndex(index)
            else:
                self.editor.setValue(index)
                self._reading.setText(f"{value:g}")

    def _moved(self, index: int) -> None:
        self.changed.emit({self._control.name: self._control.values[index]})
