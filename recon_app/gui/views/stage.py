"""The image, and around it all that explains it."""

from dataclasses import replace
from functools import partial
from itertools import zip_longest

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtWidgets import QBoxLayout, QSplitter, QToolButton, QWidget

from recon_app.gui.engine.messages import Block, Fit, Frame, OpenScan
from recon_app.gui.presenters.scene import Scene
from recon_app.gui.presenters.traces import Trace
from recon_app.gui.signals import signal
from recon_app.gui.theme import ABOVE, BELOW, GO, MARK, faded
from recon_app.gui.views.curves import Curve, LineProfile
from recon_app.gui.views.histogram import Contrast
from recon_app.gui.views.messages import Verdict
from recon_app.gui.views.overlays import NumberedOutlines, Wipe
from recon_app.gui.views.parts import Line, column, holding, row
from recon_app.gui.views.pictures import PicturePanel, PlanePanel
from recon_app.gui.views.rays import Sinogram, ViewProfile, Weights
from recon_app.gui.views.readings import Readings, VolumeTools
from recon_app.gui.views.timeline import Timeline

GAP = 10


class Stage(QWidget):
    hovered = signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.planes = [PlanePanel(axis) for axis in range(3)]
        self.image = self.planes[0]
        self.pinned = PicturePanel("Pinned", scale_bar=True, colour_bar=True)
        self.reference = PicturePanel("Reference")
        self.signed = PicturePanel("Error", colour_bar=True)
        self.sinogram, self.view, self.weights = Sinogram(), ViewProfile(), Weights()
        self.curves = Curve(), Curve(), Curve()
        self.profile, self.timeline, self.contrast = LineProfile(), Timeline(), Contrast()
        self.verdict = Verdict()
        self.rays = pg.PlotCurveItem(pen=faded(MARK, 0.55), connect="pairs", antialias=True)
        self.violated = {
            side: pg.PlotCurveItem(pen=pg.mkPen(colour, width=2), connect="pairs", antialias=True)
            for side, colour in ((1, ABOVE), (-1, BELOW))
        }
        for item in (self.rays, *self.violated.values(), self.profile.handle):
            self.image.canvas.box.addItem(item, ignoreBounds=True)
        self.wipe, self.regions = Wipe(self.image.canvas), NumberedOutlines(self.image.canvas, GO)
        self.readings, self.volume_tools, self._behind = Readings(), VolumeTools(), Line(bold=True)
        self.wipe_button = QToolButton()
        self.wipe_button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.wipe_button.setAutoRaise(True)
        self.wipe_button.setFixedHeight(self._behind.sizeHint().height())
        for control in (self._behind, self.wipe_button):
            self.image.heading.addWidget(control)
        for panel in (*self.planes, self.pinned, self.reference, self.signed):
            axis = self.planes.index(panel) if isinstance(panel, PlanePanel) else 0
            panel.canvas.moved.connect(partial(self._look_at, axis))
            panel.canvas.hovered.connect(self.hovered)
        self.sinogram.bin_chosen.connect(self.view.look_at)
        self._lay_out()
        self.show_profile(False)

    def show_pictures(self, scene: Scene, frame: Frame | None, wiping: bool) -> None:
        self.wipe_button.setVisible(wiping or scene.pinned is not None)
        behind = scene.other if wiping else None
        if behind:
            scene = replace(scene, pinned=None)
            self._behind.set(behind.title, behind.aside)
        self._behind.setVisible(behind is not None)
        picture = behind.picture if behind else None
        self.wipe.display(picture, *self.contrast.look(picture))
        self.contrast.display(scene.image.picture)
        self._arrange(comparing=scene.pinned is not None)
        self.image.display(scene.image, self.contrast)
        self.pinned.display(scene.pinned, self.contrast)
        self._sides.setVisible(bool(scene.sides))
        for panel, exhibit in zip(self.planes[1:], scene.sides, strict=False):
            panel.display(exhibit, self.contrast)
        # A pinned result takes the room of these two, but a block's correction must be seen.
        block = frame.block if frame else None
        stepping = block is not None and block.correction is not None
        if scene.surrogate:
            self.reference.display(scene.surrogate, None)
        else:
            self.reference.display(None if scene.pinned else scene.reference, self.contrast)
        self.signed.display(None if scene.pinned and not stepping else scene.signed, None)
        self._small.setVisible(not (self.reference.isHidden() and self.signed.isHidden()))
        if not scene.pinned:  # the curves keep their height, and the sinogram takes what is spare
            self._details.setStretch(1, 16 if self._small.isHidden() else 8)
        self._show_block(block, scene.image.mark)
        if not self.profile.isHidden():
            reference, pinned = scene.reference, scene.pinned
            others = (exhibit.picture if exhibit else None for exhibit in (reference, pinned))
            name = reference.title.replace("Truth", "truth") if reference else ""
            self.profile.display(scene.image.picture, next(others), next(others), name)
            self.profile.mark(scene.image.mark)

    def show_rays(self, scan: OpenScan | None, fit: Fit | None, view: int, mark: str) -> None:
        for panel in (self.sinogram, self.view):
            panel.display(scan, fit, view)
            panel.mark(mark if scan else "")

    def show_curves(self, traces: list[Trace], mark: str) -> None:
        for curve, trace in zip_longest(self.curves, traces):
            curve.setVisible(trace is not None)
            if trace:
                curve.display(trace)
                curve.mark(mark)

    def show_profile(self, shown: bool) -> None:
        self.profile.setVisible(shown)
        self.profile.handle.setVisible(shown)

    def _show_block(self, block: Block | None, mark: str) -> None:
        """Rays that were within their band are thin and green, where that is known."""
        surrogate, rays = (block.surrogate, block.rays) if block else (None, np.empty((0, 4)))
        sides = surrogate.sides if surrogate else np.zeros(len(rays))
        self.rays.setPen(faded(GO if surrogate else MARK, 0.55))
        for side, curve in {0: self.rays, **self.violated}.items():
            curve.setVisible(block is not None)
            curve.setData(*rays[sides == side].reshape(-1, 2).T)
        self.sinogram.setVisible(surrogate is None)
        self.weights.display(surrogate)
        self.weights.mark(mark)

    def _lay_out(self) -> None:
        self._small = holding(row((self.reference, 1), (self.signed, 1), gap=GAP))
        self._rays = row((self.sinogram, 2), (self.weights, 3), (self.view, 3), gap=GAP)
        curves = row(*((curve, 1) for curve in self.curves), gap=GAP)
        self._details = column((self._small, 8), (self._rays, 8), (curves, 5), gap=GAP)
        self.details = holding(self._details)
        self._sides = holding(column(*((panel, 1) for panel in self.planes[1:])))
        large = row((self.image, 5), (self._sides, 3), (self.pinned, 5), gap=GAP)
        self.splitter = QSplitter()
        self.splitter.setChildrenCollapsible(False)
        self.splitter.setHandleWidth(GAP)
        self.splitter.addWidget(holding(column((large, 3), (self.profile, 1), gap=GAP)))
        self.splitter.addWidget(self.details)
        self.splitter.setSizes([5500, 4900])
        self._other_sizes = [7400, 2600]
        strip = row((self.timeline, 9), (self.contrast, 10), gap=GAP)
        below = self.readings, self.volume_tools, strip, self.verdict
        self.setLayout(column((self.splitter, 1), *below, margins=(4, 6, GAP, 0)))

    @property
    def usual_sizes(self) -> list[int]:
        comparing = self.splitter.orientation() == Qt.Orientation.Vertical
        return self._other_sizes if comparing else self.splitter.sizes()

    def _arrange(self, comparing: bool) -> None:
        """Two large pictures need the whole width, so the details move below them."""
        if comparing == (self.splitter.orientation() == Qt.Orientation.Vertical):
            return
        sizes, self._other_sizes = self._other_sizes, self.splitter.sizes()
        across, down = QBoxLayout.Direction.LeftToRight, QBoxLayout.Direction.TopToBottom
        self._details.setDirection(across if comparing else down)
        for index, share in enumerate((4, 12, 11) if comparing else (8, 8, 5)):
            self._details.setStretch(index, share)
        self.splitter.setOrientation(
            Qt.Orientation.Vertical if comparing else Qt.Orientation.Horizontal
        )
        self.splitter.setSizes([10 * size or 1000 for size in sizes])

    def _look_at(self, moved: int, area: QRectF) -> None:
        """The planes across the other axes zoom as much, around the crosshair."""
        closeness = max(1 - area.width() / 2, 0)
        for axis, plane in enumerate(self.planes):
            seen = QRectF(area)
            if axis != moved:
                seen.moveCenter(QPointF(*plane.crosshair) * closeness)
            for panel in (plane,) if axis else (plane, self.pinned, self.reference, self.signed):
                panel.canvas.look_at(seen)
