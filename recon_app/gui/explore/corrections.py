"""The list of corrections, beside the slice before and after the one that is chosen."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import QSignalBlocker, QSize, Qt
from PyQt6.QtWidgets import QPushButton, QTreeWidget, QTreeWidgetItem

from recon_app.gui.explore.side_window import CommandLine, SideWindow
from recon_app.gui.fields import CORRECTIONS
from recon_app.gui.presenters.scene import Exhibit
from recon_app.gui.presenters.sweep import SWEPT_FOR
from recon_app.gui.views.canvas import move_together
from recon_app.gui.views.histogram import Contrast
from recon_app.gui.views.parts import Text, column, plain_tip, row
from recon_app.gui.views.pictures import PicturePanel
from recon_app.gui.workspace import Workspace

_NAMES = list(CORRECTIONS)


class CorrectionsWindow(SideWindow):
    def __init__(
        self, main: Workspace, compare: Callable[[str], None], sweep: Callable[[str], None]
    ) -> None:
        """It can `compare` the run with one that lacks a correction, and `sweep` a setting."""
        super().__init__(main, "Corrections", QSize(980, 540))
        self._corrections = corrections = main.corrections
        self._scans = main.scans
        self.list, self.words, self.contrast = QTreeWidget(), Text(wrap=True), Contrast()
        self.items = {x: QTreeWidgetItem(self.list, [CORRECTIONS[x].label, ""]) for x in _NAMES}
        self.list.setColumnCount(2)
        self.list.setHeaderHidden(True)
        self.list.setRootIsDecorated(False)
        self.list.setAccessibleName("Corrections")
        self.list.setColumnWidth(0, self.fontMetrics().horizontalAdvance("Phase retrieval") + 36)
        self.list.setFixedWidth(self.list.columnWidth(0) + 104)
        self.words.setFixedHeight(3 * self.fontMetrics().lineSpacing())
        self.before, self.after = panels = [
            PicturePanel(x, scale_bar=True, colour_bar=True) for x in "BA"
        ]
        self.sweep, self.compare = QPushButton("&Sweep its strength…"), QPushButton("&Compare runs")
        self.compare.setToolTip(plain_tip("Pin a whole run without it beside the result"))
        self.command = CommandLine(main)
        pictures = column(
            (row(*((panel, 1) for panel in panels), gap=10), 1),
            self.words,
            row(self.sweep, self.compare, None, (self.contrast, 4)),
        )
        self.lay_out((row(self.list, (pictures, 1), gap=10), 1), self.command)
        move_together(self.before.canvas, self.after.canvas)
        self.list.currentItemChanged.connect(lambda item: corrections.choose(self._name(item)))
        self.list.itemChanged.connect(self._switch)
        self.sweep.clicked.connect(lambda: sweep(SWEPT_FOR[corrections.chosen]))
        self.compare.clicked.connect(lambda: compare(corrections.chosen))
        self.opened.connect(partial(corrections.set_wanted, True))
        self.closed.connect(partial(corrections.set_wanted, False))
        self.follow(corrections, main.scans, main.engine, self.contrast)

    def refresh(self) -> None:
        corrections = self._corrections
        with QSignalBlocker(self.list):
            for name, item in self.items.items():
                entry = corrections.entry(name)
                item.setCheckState(
                    0, Qt.CheckState.Checked if entry.is_on else Qt.CheckState.Unchecked
                )
                item.setText(1, entry.state)
            self.list.setCurrentItem(self.items[corrections.chosen])
        entry, doing = corrections.entry(corrections.chosen), CORRECTIONS[corrections.chosen].doing
        self.words.setText(entry.words)
        self.words.setToolTip(plain_tip(entry.words))
        instead = corrections.refusal or "On its way…"
        sides = (self.before, "Before", f"without {doing}"), (self.after, "After", "by FBP")
        for (panel, title, aside), picture in zip(sides, corrections.pictures, strict=True):
            panel.display(Exhibit(title, aside, picture, instead, self._scans.lag), self.contrast)
        self.contrast.display(self.after.canvas.picture)
        self.sweep.setVisible(corrections.chosen in SWEPT_FOR)
        self.compare.setEnabled(entry.is_on)
        self.command.refresh()

    def _name(self, item: QTreeWidgetItem) -> str:
        return _NAMES[self.list.indexOfTopLevelItem(item)]

    def _switch(self, item: QTreeWidgetItem) -> None:
        name = self._name(item)
        self._corrections.switch(name, item.checkState(0) == Qt.CheckState.Checked)
        self._corrections.choose(name)
