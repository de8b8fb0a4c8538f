"""The questions that the window asks."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFileDialog, QMessageBox, QWidget

Chosen = Callable[[Path], None]


def ask_to_open(
    parent: QWidget, title: str, start: Path, chosen: Chosen, kinds: str = "", folder: bool = False
) -> None:
    dialog = QFileDialog(parent, title, str(start), kinds)
    dialog.setFileMode(
        QFileDialog.FileMode.Directory if folder else QFileDialog.FileMode.ExistingFile
    )
    _ask(dialog, chosen)


def ask_to_save(
    parent: QWidget, title: str, start: Path, chosen: Chosen, formats: dict[str, tuple[str, ...]]
) -> None:
    """A name typed without an ending gets that of the chosen format."""
    filters = {f"{name} (*{' *'.join(endings)})": endings[0] for name, endings in formats.items()}
    first = next(iter(filters.values()))
    dialog = QFileDialog(parent, title, str(start.parent), ";;".join(filters))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(first)
    dialog.selectFile(start.name + first)
    dialog.filterSelected.connect(lambda kind: dialog.setDefaultSuffix(filters.get(kind, first)))
    _ask(dialog, chosen)


def is_sure(parent: QWidget, question: str) -> bool:
    buttons = QMessageBox.StandardButton
    box = QMessageBox(QMessageBox.Icon.Question, "recon", question, parent=parent)
    box.setStandardButtons(buttons.Yes | buttons.No)
    box.setDefaultButton(buttons.No)
    return box.exec() == buttons.Yes


def _ask(dialog: QFileDialog, chosen: Chosen) -> None:
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.fileSelected.connect(lambda name: chosen(Path(name)))
    dialog.open()
