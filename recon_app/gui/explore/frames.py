"""A file's projections, flats and darks, with boxes to crop and to mark the air."""

from PyQt6.QtCore import QSize
from PyQt6.QtWidgets import QComboBox, QRadioButton

from recon_app.gui.engine.messages import Box
from recon_app.gui.explore.side_window import SideWindow
from recon_app.gui.theme import BELOW, MARK
from recon_app.gui.views.histogram import Contrast
from recon_app.gui.views.overlays import Outline
from recon_app.gui.views.parts import Line, Slider, Text, button, row
from recon_app.gui.views.pictures import PicturePanel
from recon_app.gui.workspace import Workspace


class FramesWindow(SideWindow):
    def __init__(self, main: Workspace) -> None:
        super().__init__(main, "Raw frames", QSize(720, 680))
        self._frames = frames = main.frames
        self.panel, self.contrast = PicturePanel("Frame", colour_bar=True), Contrast()
        self.kind, self.slider = QComboBox(), Slider("Frame", "Page through the frames")
        self.kind.setAccessibleName("Kind of frame")
        self.kind.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.uses = {"crop": QRadioButton("crop"), "air": QRadioButton("mark the air")}
        self.uses["crop"].setChecked(True)
        self.clear, readout = button("Clear", "Take this kind of box away"), Line(right=True)
        canvas = self.panel.canvas
        self.outlines = {"crop": Outline(canvas, MARK), "air": Outline(canvas, BELOW)}
        self.lay_out(
            (self.panel, 1),
            row(self.kind, (self.slider, 1), (self.contrast, 1)),
            row(Text("Drag a box to"), *self.uses.values(), self.clear, (readout, 1)),
        )
        self._dragging: dict[str, Box] = {}
        canvas.set_drawing(True)
        canvas.dragged.connect(self._drag)
        canvas.dropped.connect(self._drop)
        canvas.moved.connect(canvas.look_at)
        canvas.hovered.connect(readout.set)
        self.kind.textActivated.connect(frames.choose_kind)
        self.slider.valueChanged.connect(frames.turn_to)
        self.clear.clicked.connect(lambda: frames.unmark(self._use))
        self.opened.connect(lambda: frames.set_wanted("frames", True))
        self.closed.connect(lambda: frames.set_wanted("frames", False))
        self.follow(frames, self.contrast)

    def refresh(self) -> None:
        frame, exhibit = self._frames.frame, self._frames.exhibit
        if frame:
            self.slider.display(min(self._frames.index, frame.count - 1), frame.count)
            if frame.kinds != tuple(map(self.kind.itemText, range(self.kind.count()))):
                self.kind.clear()
                self.kind.addItems(frame.kinds)
            self.kind.setCurrentText(frame.kind)
        self.panel.display(exhibit, self.contrast)
        self.contrast.display(exhibit.picture)
        boxes = self._frames.boxes | self._dragging
        for use, outline in self.outlines.items():
            outline.display(boxes.get(use))

    @property
    def _use(self) -> str:
        return next(use for use, choice in self.uses.items() if choice.isChecked())

    def _drag(self, box: Box) -> None:
        self._dragging = {self._use: box}
        self.refresh_soon()

    def _drop(self, box: Box | None) -> None:
        self._dragging = {}
        if box:
            self._frames.mark(self._use, box)
        self.refresh_soon()
