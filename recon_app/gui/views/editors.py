"""One editor for each kind of setting. They pass on what was typed; the recipe judges it."""

from typing import Any

from PyQt6.QtCore import QEvent, QObject, QSize, Qt
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QSlider, QStyledItemDelegate, QWidget

from recon_app.base.arrays import Array
from recon_app.gui.fields import DECLARED, NUDGES, Field
from recon_app.gui.signals import signal
from recon_app.gui.views.icons import thumbnail
from recon_app.gui.views.parts import Slider, Text, button, column, plain_tip, row
from recon_app.recipe.command_line import as_typed
from recon_app.solver.names import METHOD_NAMES

_NUDGES = {Qt.Key.Key_Up: 1, Qt.Key.Key_Down: -1}


class Editor(QWidget):
    """`control` is the widget that holds the value."""

    edited = signal(object)
    browsed = signal()
    nudged = signal(int)
    control: QWidget

    def __init__(self, field: Field) -> None:
        super().__init__()
        self.field = field
        self.setLayout(row(*self._build(), gap=4))
        self.control.setAccessibleName(field.label)
        flag = field.name.replace("_", "-")
        self.setToolTip(plain_tip(f"{DECLARED[field.name]['help']} (--{flag})"))
        for part in self.findChildren((QComboBox, QSlider)):
            ignore_wheel(part)

    def display(self, value: Any, found: str | None) -> None:
        """`found` is what the program took, for a setting that is left to it."""
        raise NotImplementedError

    def commit(self) -> None:
        """Pass on what has been typed but not yet entered."""

    def _build(self) -> list[Any]:
        raise NotImplementedError


class Switch(Editor):
    control: QCheckBox

    def _build(self) -> list[Any]:
        self.control = QCheckBox(self.field.label)
        self.control.clicked.connect(self.edited.emit)
        return [self.control]

    def display(self, value: Any, found: str | None) -> None:
        self.control.setChecked(bool(found) if value is None else value)


class Choice(Editor):
    control: QComboBox

    def _build(self) -> list[Any]:
        self.control = _combo(self.field.options)
        self.control.textActivated.connect(self.edited.emit)
        return [self.control]

    def display(self, value: Any, found: str | None) -> None:
        if self.control.findText(text := as_typed(value)) < 0:
            self.control.addItem(text)
        self.control.setCurrentText(text)


class Method(Editor):
    """By its name in the paper, over a line on what it does."""

    control: QComboBox

    def _build(self) -> list[Any]:
        self.control, self.does = _combo(()), Text(muted=True, wrap=True)
        for index, (name, (title, does)) in enumerate(METHOD_NAMES.items()):
            self.control.addItem(title, name)
            self.control.setItemData(index, plain_tip(does), Qt.ItemDataRole.ToolTipRole)
        self.control.activated.connect(lambda: self.edited.emit(self.control.currentData()))
        return [column(self.control, self.does, gap=2)]

    def display(self, value: Any, found: str | None) -> None:
        self.control.setCurrentIndex(self.control.findData(value))
        self.does.setText(METHOD_NAMES[value].does)


class Phantom(Choice):
    def _build(self) -> list[Any]:
        parts = super()._build()
        self.control.setIconSize(QSize(28, 28))
        self.control.setMaxVisibleItems(16)
        self._plain_list = QStyledItemDelegate()  # the style's own keeps the icons small
        pick = button("…", "Use a picture or a DICOM image as the phantom", self.browsed)
        return [(parts[0], 1), pick]

    def offer(self, gallery: list[tuple[str, str, Array]]) -> None:
        chosen = self.control.currentText()
        self.control.clear()
        for index, (name, description, image) in enumerate(gallery):
            self.control.addItem(thumbnail(image), name)
            self.control.setItemData(index, plain_tip(description), Qt.ItemDataRole.ToolTipRole)
        if view := self.control.view():
            QComboBox.setItemDelegate(self.control, self._plain_list)
            view.setIconSize(QSize(44, 44))
            view.setMinimumWidth(view.sizeHintForColumn(0) + 24)
        self.display(chosen, None)


class Typed(Editor):
    def _build(self) -> list[Any]:
        self.control = self.line = self._watched(QLineEdit())
        return [(self.line, 1)]

    def display(self, value: Any, found: str | None) -> None:
        self.line.setPlaceholderText(found or self.field.blank)
        if not self.line.isModified() and self.line.text() != as_typed(value):
            self.line.setText(as_typed(value))
            self.line.setCursorPosition(len(self.line.text()) * (self.field.editor == "file"))

    def commit(self) -> None:
        if self.line.isModified():
            self.line.setModified(False)
            self.edited.emit(self.line.text())

    def _watched(self, line: QLineEdit) -> QLineEdit:
        line.editingFinished.connect(self.commit)
        return line


class Suggestion(Typed):
    def _build(self) -> list[Any]:
        self.control = combo = _combo(self.field.options)
        self.line = self._watched(QLineEdit())
        combo.setLineEdit(self.line)
        combo.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        combo.setCompleter(None)
        combo.textActivated.connect(self.edited.emit)
        return [combo]


class Slide(Typed):
    """Slides over the usual values, and takes any other by typing."""

    def _build(self) -> list[Any]:
        super()._build()
        self.slider = Slider(self.field.label, "")
        self.slider.setMaximum(len(self.field.options) - 1)
        self.slider.setPageStep(1)
        self.slider.valueChanged.connect(lambda stop: self.edited.emit(self.field.options[stop]))
        self.line.setFixedWidth(self.fontMetrics().horizontalAdvance("1000000") + 10)
        return [(self.slider, 1), self.line]

    def display(self, value: Any, found: str | None) -> None:
        super().display(value, found)
        value = float(found) if value is None and found else value
        if isinstance(value, int | float):
            distances = [abs(stop - value) for stop in self.field.options]
            self.slider.display(distances.index(min(distances)), len(distances))


class File(Typed):
    def _build(self) -> list[Any]:
        pick = button("…", f"Choose the file of {self.field.label.lower()}", self.browsed)
        return [*super()._build(), pick]


class Nudge(Typed):
    def _build(self) -> list[Any]:
        step = NUDGES[self.field.name]
        self.less = button("◂", f"{step} less", lambda: self.nudged.emit(-1))
        self.more = button("▸", f"{step} more", lambda: self.nudged.emit(1))
        sweep = button("…", "Judge it by eye, from a sweep of candidates", self.browsed)
        return [*super()._build(), self.less, self.more, sweep]

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and (way := _NUDGES.get(Qt.Key(event.key()))):
            self.commit()
            self.nudged.emit(way)
        else:
            super().keyPressEvent(event)


EDITORS: dict[str, type[Editor]] = {
    "text": Typed,
    "slider": Slide,
    **{x.__name__.lower(): x for x in (Switch, Choice, Phantom, Suggestion, File, Nudge, Method)},
}


class _WheelGuard(QObject):
    def eventFilter(self, _: QObject | None, event: QEvent | None) -> bool:
        if event and event.type() == QEvent.Type.Wheel:
            event.ignore()
            return True
        return False


def ignore_wheel(widget: QWidget) -> None:
    """Scrolling the form must not change whichever setting passes under the pointer."""
    widget.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    guard = _WheelGuard()
    QObject.setParent(guard, widget)
    QObject.installEventFilter(widget, guard)


def _combo(words: tuple[str, ...]) -> QComboBox:
    combo = QComboBox()
    combo.addItems(words)
    combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.setMinimumContentsLength(4)
    return combo
