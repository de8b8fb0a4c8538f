"""A small plot under a caption, in the palette's colours."""

from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QSize, Qt
from PyQt6.QtWidgets import QWidget

from recon_app.gui.theme import MARK
from recon_app.gui.views.parts import Line, Text, column, row


class Panel(QWidget):
    """A caption, with any small controls, over a body. Panels in a row share its width evenly."""

    def __init__(self, title: str, body: QWidget, *controls: QWidget) -> None:
        super().__init__()
        self.caption = Line(title, bold=True)
        body.setAccessibleName(title)
        self.heading = row(self.caption, *controls)
        self.column = column(self.heading, (body, 1), gap=2)
        self.setLayout(self.column)
        self.tag = Text(bold=True)  # lies over the body, so that it moves nothing
        QWidget.setParent(self.tag, body)
        self.tag.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.tag.setStyleSheet(f"background: {MARK}; color: black; padding: 1px 5px")
        self.tag.move(4, 4)
        self.tag.hide()

    def mark(self, words: str) -> None:
        """Say that what it shows is not of the scan, recipe or cycle around it."""
        if words != self.tag.text():
            self.tag.setText(words)
            self.tag.adjustSize()
            self.tag.setVisible(bool(words))
            self.tag.raise_()

    def sizeHint(self) -> QSize:
        return QSize(120, 120)


class Plot(Panel):
    def __init__(self, title: str, *controls: QWidget, zoomable: bool = False) -> None:
        self.graph = pg.PlotWidget(enableMenu=False)
        super().__init__(title, self.graph, *controls)
        self.item = self.graph.getPlotItem()
        self.item.hideButtons()
        self.item.setMouseEnabled(zoomable, False)
        self.item.layout.setContentsMargins(0, 6, 8, 0)
        self.graph.setMinimumSize(90, 70)
        self._set_ticks()
        self._hint = Text(muted=True)
        self._hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.graph.setLayout(column(self._hint))
        self._recolour()

    def curve(self, colour: Any, width: float = 1) -> pg.PlotCurveItem:
        curve = pg.PlotCurveItem(
            pen=pg.mkPen(colour, width=width * self.devicePixelRatioF()),
            antialias=True,
            connect="finite",
        )
        self.item.addItem(curve)
        return curve

    def show_axes(self, shown: bool, instead: str = "") -> None:
        """Axes with nothing between them would only show made-up numbers."""
        self.item.setVisible(shown)
        self._hint.setVisible(not shown)
        self._hint.setText(instead)

    def changeEvent(self, event: QEvent | None) -> None:
        if event and event.type() == QEvent.Type.PaletteChange:
            self._recolour()
        if event and event.type() == QEvent.Type.FontChange:
            self._set_ticks()

    def _set_ticks(self) -> None:
        self.small_font = font = self.font()
        font.setPointSizeF(max(font.pointSizeF() * 0.85, 7))
        for side in ("left", "bottom"):
            axis = self.item.getAxis(side)
            axis.setStyle(tickFont=font, tickLength=3, maxTickLevel=0)
            axis.setTickDensity(1.4)

    def _recolour(self) -> None:
        palette = self.palette()
        self.graph.setBackground(palette.base().color())
        for side in ("left", "bottom"):
            self.item.getAxis(side).setPen(palette.mid().color())
            self.item.getAxis(side).setTextPen(palette.placeholderText().color())
