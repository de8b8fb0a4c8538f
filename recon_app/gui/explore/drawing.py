"""A sheet to paint a phantom on."""

from PyQt6.QtCore import QSize
from PyQt6.QtWidgets import QPushButton

from recon_app.gui.engine.messages import Box
from recon_app.gui.explore.side_window import SideWindow
from recon_app.gui.presenters.drawing import REACH
from recon_app.gui.theme import GREY
from recon_app.gui.views.canvas import Canvas
from recon_app.gui.views.histogram import colours
from recon_app.gui.views.overlays import Outline
from recon_app.gui.views.parts import Slider, Text, row
from recon_app.gui.workspace import Workspace

RADII = (0.01, 0.02, 0.035, 0.06, 0.1, 0.16, 0.25, 0.4, 0.7)
SHADES = 10


class DrawingWindow(SideWindow):
    def __init__(self, main: Workspace) -> None:
        super().__init__(main, "Draw a phantom", QSize(500, 570))
        self._drawing = drawing = main.drawing
        self.canvas = Canvas()
        self.brush = Slider("Brush", "The brush's width")
        self.shade = Slider("Density", "From air, which rubs out, to white")
        self.brush.display(3, len(RADII))
        self.shade.display(SHADES // 2, SHADES + 1)
        self.undo, self.clear, self.scan = map(QPushButton, ("&Undo", "&Clear", "&Scan it"))
        Outline(self.canvas, GREY, is_round=True).display((-REACH, -REACH, REACH, REACH))
        self.lay_out(
            (self.canvas, 1),
            row(Text("Brush"), (self.brush, 1), Text("Density"), (self.shade, 1)),
            row(self.undo, self.clear, None, self.scan),
        )
        self.canvas.set_drawing(True)
        self.canvas.dragged.connect(self._paint)
        self.canvas.dropped.connect(drawing.lift)
        self.canvas.moved.connect(self.canvas.look_at)
        self.undo.clicked.connect(drawing.undo)
        self.clear.clicked.connect(drawing.clear)
        self.scan.clicked.connect(drawing.scan)
        self.follow(drawing)

    def refresh(self) -> None:
        picture = self._drawing.picture
        self.canvas.display(picture, picture.span, colours("Grey"))
        self.scan.setEnabled(bool(picture.values.any()))

    def _paint(self, drag: Box) -> None:
        self._drawing.paint(drag, RADII[self.brush.value()], self.shade.value() / SHADES)
