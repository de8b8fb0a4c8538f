"""The volume viewer: three linked planes with a crosshair."""

from functools import partial

import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, QSize
from PyQt6.QtWidgets import QWidget

from recon_app.gui.engine.messages import Box
from recon_app.gui.explore.side_window import SideWindow
from recon_app.gui.presenters import wording
from recon_app.gui.presenters.region import SavedRegion
from recon_app.gui.presenters.volume import AXES, VolumePresenter
from recon_app.gui.theme import BELOW, GO, MARK, faded
from recon_app.gui.views.canvas import Canvas
from recon_app.gui.views.histogram import Contrast
from recon_app.gui.views.overlays import Outline
from recon_app.gui.views.parts import Line, Slider, Text, button, row
from recon_app.gui.views.plot import Panel

NAMES = ("Slice", "Row", "Column")
COLOURS = (MARK, GO, BELOW)  # of each plane's line in the other two


class Plane(Panel):
    def __init__(self, axis: int) -> None:
        self.canvas, key = Canvas(scale_bar=True, colour_bar=not axis), Text("━")
        super().__init__(NAMES[axis], self.canvas, key)
        key.setStyleSheet(f"color: {COLOURS[axis]}")
        self.slider = Slider(NAMES[axis], "Move this plane")
        self.add_footer(row(self.slider))
        self.lines = [
            pg.InfiniteLine(angle=angle, pen=faded(COLOURS[other], 0.6))
            for angle, other in zip((0, 90), AXES[axis], strict=True)
        ]
        for line in self.lines:
            self.canvas.box.addItem(line, ignoreBounds=True)
        self.canvas.set_drawing(True)


class VolumeWindow(SideWindow):
    def __init__(self, parent: QWidget, volumes: VolumePresenter, region: SavedRegion) -> None:
        super().__init__(parent, "Volume", QSize(1280, 540))
        self._volumes, self._region = volumes, region
        self.planes = [Plane(axis) for axis in range(3)]
        self.readout, self.contrast = Line(bold=True), Contrast()
        self.measuring = button("Region", "Draw a region on the slice, and read its mean")
        self.measuring.setCheckable(True)
        self.measuring.setShortcut("Ctrl+M")
        self.outline, self.reading = Outline(self.planes[0].canvas, GO, True), Line(bold=True)
        self.lay_out(
            (row(*((plane, 1) for plane in self.planes), gap=10), 1),
            row(self.measuring, (self.reading, 2), (self.readout, 2), (self.contrast, 1), gap=10),
        )
        for axis, plane in enumerate(self.planes):
            plane.slider.valueChanged.connect(partial(volumes.move, axis))
            plane.canvas.dragged.connect(partial(self._point, axis))
            plane.canvas.moved.connect(partial(self._look_at, axis))
        self.planes[0].canvas.dropped.connect(self._drop)
        self.measuring.toggled.connect(lambda: region.outline(None))
        self.closed.connect(lambda: region.outline(None))
        for source in (volumes, region, self.contrast):
            source.changed.connect(self.refresh_soon)

    def refresh(self) -> None:
        volumes = self._volumes
        if volumes.volume is None:
            return
        for axis, plane in enumerate(self.planes):
            picture, count = volumes.picture(axis), volumes.volume.shape[axis]
            plane.canvas.display(picture, *self.contrast.look(picture))
            plane.caption.set(f"{NAMES[axis]} {volumes.point[axis]}", f"of {count}, from 0")
            plane.slider.display(volumes.point[axis], count)
            plane.setVisible(not axis or volumes.volume.shape[0] > 1)
            for line in plane.lines:
                line.setPos(volumes.crosshair(axis))
        self.contrast.histogram.display(self.planes[0].canvas.picture)
        self.readout.set(*wording.voxel(volumes))
        self.outline.display(self._region.box)
        self.reading.set(*self._region.reading(self.planes[0].canvas.picture))
        self.reading.setVisible(self.measuring.isChecked())
        self.readout.setVisible(not self.measuring.isChecked())

    def _point(self, axis: int, drag: Box) -> None:
        if self.measuring.isChecked() and not axis:
            self._region.outline(drag)
        else:
            self._volumes.point_at(axis, *drag[2:])

    def _drop(self, drag: Box | None) -> None:
        if self.measuring.isChecked():
            self._region.outline(drag, is_drawn=True)

    def _look_at(self, moved: int, area: QRectF) -> None:
        """The others take the same scale, around the crosshair."""
        for axis, plane in enumerate(self.planes):
            seen = QRectF(area)
            if axis != moved:
                closeness = max(1 - area.width() / 2, 0)
                seen.moveCenter(QPointF(*self._volumes.crosshair(axis)) * closeness)
            plane.canvas.look_at(seen)
