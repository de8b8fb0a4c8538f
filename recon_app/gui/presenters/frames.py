"""Paging through a file's frames, and the settings that a box on them stands for."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from recon_app.base.wording import significant
from recon_app.gui.engine import tasks
from recon_app.gui.engine.messages import Box, RawFrame
from recon_app.gui.presenters.model import Model, Presenter
from recon_app.gui.presenters.scene import Exhibit

# What each box sets.
BOXES = {"crop": ("slices", "size", "pixel_size", "padding"), "air": ("air_bins",)}
WIDEST_PADDING = 2


class FramesPresenter(Presenter):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.frame: RawFrame | None = None
        self.kind, self.index = "projections", 0
        self._wanted = set[str]()  # the windows that show a frame
        self._asked: tuple[Any, ...] = ()
        self._boxes: dict[str, tuple[Box, dict[str, Any]]] = {}
        model.scans.edited.connect(self._read)
        model.scans.replaced.connect(self._start_again)

    @property
    def exhibit(self) -> Exhibit:
        if (frame := self.frame) is None:
            return Exhibit("Frame", instead="No frame yet.")
        kind, picture = frame.kind.capitalize(), frame.picture
        if not frame.is_frame:
            return Exhibit(kind, "the middle row of each, from top to bottom", picture)
        angle = "" if frame.angle is None else f", at {frame.angle:.4g}°"
        return Exhibit(f"{kind[:-1]} {frame.index}", f"of {frame.count}, from 0{angle}", picture)

    @property
    def boxes(self) -> dict[str, Box]:
        """Those whose settings still stand in the form."""
        values = self._scans.form_state.values.items()
        return {use: box for use, (box, made) in self._boxes.items() if made.items() <= values}

    def set_wanted(self, by: str, wanted: bool) -> None:
        self._wanted, self._asked = self._wanted | {by} if wanted else self._wanted - {by}, ()
        self._read()

    def turn_to(self, index: int) -> None:
        self.index = index
        self._read()

    def choose_kind(self, kind: str) -> None:
        self.kind = kind
        self.turn_to(0)

    def mark(self, use: str, box: Box) -> None:
        if self.frame is None:
            return
        picture, (x0, y0, x1, y1) = self.frame.picture, box
        rows, bins, _ = picture.pixels_at(np.array([x0, x1]), np.array([y0, y1]))
        height, width = picture.values.shape
        top, bottom = np.clip(np.sort(rows), 0, height - 1).tolist()
        left, right = np.clip(np.sort(bins), 0, width - 1).tolist()
        settings: dict[str, Any] = {"air_bins": f"{left}:{right + 1}"}
        if use == "crop":
            settings = {"slices": self._slices(top, bottom)} if self.frame.is_frame else {}
            settings |= self._field_of_view(left, right)
        self._boxes[use] = box, settings
        self._scans.edit_all(settings)
        self.changed.emit()

    def unmark(self, use: str) -> None:
        self._scans.edit_all(dict.fromkeys(BOXES[use]))
        self.changed.emit()

    def _start_again(self) -> None:
        self._engine.cancel(tasks.ReadFrame)
        self.frame, self._asked, self._boxes = None, (), {}
        self.changed.emit()
        self.choose_kind("projections")

    def _slices(self, top: int, bottom: int) -> str:
        """A stack's are counted in rows; a cone's in voxels, around the row of its centre."""
        scan = self._scans.of_this_input
        if scan and "center_row" in scan.facts:
            count, binning = scan.facts["rows"], scan.order.recipe.binning
            places = (np.array([top, bottom]) - scan.facts["center_row"]) / binning + (
                count - 1
            ) / 2
            top, bottom = np.clip(np.rint(places), 0, count - 1).astype(int).tolist()
        return f"{top}:{bottom + 1}"

    def _field_of_view(self, left: int, right: int) -> dict[str, Any]:
        """The image stays around the axis, and reaches as far as the box.

        The rest is solved for as a margin, or whatever lies there would pile up on the rim.
        """
        scan = self._scans.of_this_input
        if scan is None or scan.axis_pitch is None:
            return {}
        reach = max(abs(side - scan.facts["center"]) for side in (left, right)) + 0.5
        size = math.ceil(2 * reach / scan.order.recipe.binning)
        padding = min(round((scan.facts["bins"] / size - 1) / 2, 2), WIDEST_PADDING)
        grid = {"size": size, "pixel_size": significant(scan.axis_pitch, 6)}
        return grid | {"padding": padding if padding > 0 else "auto"}

    def _read(self) -> None:
        """One at a time, so that a drag shows what frames it can."""
        order = self._scans.order
        if order and not order.recipe.input:
            self.frame, self._asked = None, ()
            self._engine.cancel(tasks.ReadFrame)
            self.changed.emit()
        if not (self._wanted and order and order.recipe.input) or self._engine.busy(
            tasks.ReadFrame
        ):
            return
        before, self._asked = self._asked, (order.source_key, self.kind, self.index)
        if self._asked == before:
            return
        is_next = self._asked[:2] == before[:2]

        def came(frame: RawFrame) -> None:
            if self.frame and is_next:  # on the same greys, so that a fading beam shows
                frame = replace(frame, picture=replace(frame.picture, span=self.frame.picture.span))
            self.frame = frame
            self.changed.emit()
            self._read()

        def failed(message: str) -> None:
            self.frame = None
            self._notices.fail(message)
            self.changed.emit()

        self._engine.call(tasks.ReadFrame(order, self.kind, self.index), done=came, failed=failed)
