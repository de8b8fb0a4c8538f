"""A picture under its caption; and one that can also be a plane of a volume."""

import pyqtgraph as pg

from recon_app.base.arrays import Array
from recon_app.gui.engine.messages import AXES, Box, Point, Volume
from recon_app.gui.presenters.scene import PLANES, Exhibit
from recon_app.gui.theme import ABOVE, BELOW, GO, MARK, PINNED, faded
from recon_app.gui.views.canvas import Canvas
from recon_app.gui.views.histogram import Contrast, colours
from recon_app.gui.views.overlays import Outline, Rings
from recon_app.gui.views.parts import Slider, Text, holding, row
from recon_app.gui.views.plot import Panel

COLOURS = (MARK, GO, BELOW)  # of each plane's line in the other two


class PicturePanel(Panel):
    def __init__(self, title: str, **bars: bool) -> None:
        self.canvas = Canvas(**bars)
        super().__init__(title, self.canvas)

    def display(self, exhibit: Exhibit | None, contrast: Contrast | None) -> None:
        """Without `contrast` the picture is a signed one, with a scale of its own."""
        self.setVisible(exhibit is not None)
        if exhibit:
            picture = exhibit.picture
            span = picture.span if picture else (0.0, 1.0)
            look = contrast.look(picture) if contrast else (span, colours("Signed"))
            self.canvas.display(picture, *look, exhibit.instead)
            self.caption.set(exhibit.title, exhibit.aside)
            self.mark(exhibit.mark if picture else "")


class PlanePanel(PicturePanel):
    """In a volume it has a slider, a crosshair, the box to reconstruct and rings around pores."""

    def __init__(self, axis: int) -> None:
        super().__init__(PLANES[axis] if axis else "Image", scale_bar=True, colour_bar=not axis)
        self._axis, self.slider, key = axis, Slider(PLANES[axis], "Move this plane"), Text("━")
        key.setStyleSheet(f"color: {COLOURS[axis]}")
        self._footer = holding(row(key, (self.slider, 1)))
        self.column.addLayout(row(self._footer))
        self.lines = [
            pg.InfiniteLine(angle=angle, pen=faded(COLOURS[other], 0.5))
            for angle, other in zip((0, 90), AXES[axis], strict=True)
        ]
        for line in self.lines:
            self.canvas.box.addItem(line, ignoreBounds=True)
        self.box, self.rings = Outline(self.canvas, PINNED), Rings(self.canvas, ABOVE)
        self.crosshair = (0.0, 0.0)

    def show_point(self, volume: Volume | None, point: Point = ()) -> None:
        """A single slice has no use for a crosshair."""
        has_depth = volume is not None and volume.shape[0] > 1
        for part in (self._footer, *self.lines):
            part.setVisible(has_depth)
        if volume and has_depth:
            self.slider.display(point[self._axis], volume.shape[self._axis])
            self.crosshair = volume.place(self._axis, point)
            for line in self.lines:
                line.setPos(self.crosshair)

    def show_overlays(self, box: Box | None, rings: Array | None) -> None:
        self.box.display(box)
        self.rings.display(rings)
