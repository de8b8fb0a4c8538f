"""What the windows beside the main one share."""

from typing import Any

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PyQt6.QtWidgets import QWidget

from recon_app.base.errors import InputError
from recon_app.gui.signals import signal, timer
from recon_app.gui.views.parts import Entry, Line, button, column, row
from recon_app.gui.workspace import REFRESH_MS, Workspace

FRAME = QSize(10, 40)  # room for the border and the title bar


class SideWindow(QWidget):
    opened = signal()
    closed = signal()

    def __init__(self, parent: QWidget, title: str, size: QSize) -> None:
        super().__init__()
        QWidget.setParent(self, parent, Qt.WindowType.Window)
        self.setWindowTitle(f"{title} - recon")
        screen = self.screen()
        self.resize(size.boundedTo(screen.availableSize() - FRAME) if screen else size)
        self._refreshing = timer(self, self.refresh, once=True)
        for key in (QKeySequence.StandardKey.Close, QKeySequence.StandardKey.Cancel):
            QShortcut(QKeySequence(key), self).activated.connect(self.close)

    def lay_out(self, *parts: Entry) -> None:
        self.setLayout(column(*parts, gap=8, margins=(10, 8, 10, 10)))

    def follow(self, *sources: Any) -> None:
        """Be refreshed whenever one of them has `changed`."""
        for source in sources:
            source.changed.connect(self.refresh_soon)

    def appear(self) -> None:
        self.opened.emit()
        self.refresh()
        self.show()
        self.raise_()
        self.activateWindow()

    def refresh(self) -> None:
        raise NotImplementedError

    def refresh_soon(self) -> None:
        if self.isVisible() and not self._refreshing.isActive():
            self._refreshing.start(REFRESH_MS)

    def closeEvent(self, _: QCloseEvent | None) -> None:
        self.closed.emit()


class CommandLine(QWidget):
    """What is set, as the command that does the same."""

    def __init__(self, main: Workspace) -> None:
        super().__init__()
        self._results, self.line = main.results, Line()
        self.copy = button("Copy", "Copy the command for what is set here")
        self.copy.clicked.connect(lambda: main.results.copy_command(whole_volume=True))
        self.setLayout(row(self.copy, (self.line, 1)))

    def refresh(self) -> None:
        try:
            self.line.set("", self._results.command(whole_volume=True))
        except InputError:  # the form says what is wrong
            self.line.set("")
