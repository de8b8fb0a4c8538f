"""Three planes through a volume. They come at once from a coarse copy, and then in full."""

from functools import partial
from pathlib import Path

import numpy as np
from PyQt6.QtCore import QObject

from recon_app.base.arrays import Array
from recon_app.geometry.grid import Grid
from recon_app.gui.engine import tasks
from recon_app.gui.engine.client import Engine
from recon_app.gui.engine.messages import CoarseSlice, Picture, Volume, span_of
from recon_app.gui.presenters.notices import Notices
from recon_app.gui.signals import signal

AXES = ((1, 2), (0, 2), (0, 1))  # for the plane across each axis: the axes down it and along it


class VolumePresenter(QObject):
    changed = signal()
    opened = signal()  # there is a volume that the user is waiting to see

    def __init__(self, engine: Engine, notices: Notices) -> None:
        super().__init__()
        self._engine, self._notices = engine, notices
        self.volume: Volume | None = None
        self.source: Path | None = None  # None while it is being made
        self.point = [0, 0, 0]  # slice, row, column
        self._coarse: Array = np.empty((0, 0, 0), np.float32)
        self._sharp: dict[int, tuple[int, Array]] = {}  # by axis: a plane's index and values
        self._span: tuple[float, float] | None = None
        self._is_new = self._expecting = self._follows_work = False

    @property
    def is_sharp(self) -> bool:
        return all(self._full_plane(axis) is not None for axis in range(3))

    @property
    def value(self) -> float | None:
        """At the crosshair; None until that very voxel is at hand."""
        plane = self._full_plane(0)
        value = np.nan if plane is None else float(plane[*self.point[1:]])
        return value if np.isfinite(value) else None

    def open(self, source: Path, is_new: bool = True) -> None:
        """One that is not new replaces the present one in place, as it arrives."""
        self._begin(source, is_new)
        self._engine.call(
            tasks.ReadCoarse(source),
            report=self._came,
            done=self._sharpen,
            failed=self._notices.fail,
        )

    def expect(self) -> None:
        """The slices of a volume that is being saved will be handed to `add`."""
        self._expecting = True

    def add(self, part: CoarseSlice) -> None:
        if self._expecting:
            self._begin(None, is_new=True)
        if self.source is None:
            self._came(part)

    def finish(self, path: Path) -> None:
        """Unless the user has gone on to look at another."""
        if self._expecting or self.source is None:
            self.open(path, is_new=self._expecting)

    def move(self, axis: int, index: int) -> None:
        if self.volume:
            self.point[axis] = int(np.clip(index, 0, self.volume.shape[axis] - 1))
            self._follows_work = False
            self._sharpen()
            self.changed.emit()

    def point_at(self, axis: int, x: float, y: float) -> None:
        """Move the crosshair to a place in the plane across `axis`."""
        if volume := self.volume:
            for other, place in zip(AXES[axis], (-y, x), strict=True):
                share = (place / volume.half_sides[other] + 1) / 2
                self.move(other, int(share * volume.shape[other]))

    def crosshair(self, axis: int) -> tuple[float, float]:
        assert self.volume
        shape, half = self.volume.shape, self.volume.half_sides
        down, along = (((2 * self.point[n] + 1) / shape[n] - 1) * half[n] for n in AXES[axis])
        return along, -down

    def picture(self, axis: int) -> Picture:
        volume = self.volume
        assert volume
        values, (down, along) = self._full_plane(axis), AXES[axis]
        if values is None:
            values = self._coarse_plane(axis, volume)
        self._span = self._span or span_of(self._coarse)
        grid = Grid(values.shape, volume.pixel * volume.shape[along] / values.shape[1])
        extent = volume.half_sides[along], volume.half_sides[down]
        return Picture(values, grid, volume.unit or "px", self._span, extent=extent)

    def stop(self) -> None:
        self._engine.cancel(tasks.ReadCoarse, tasks.ReadPlane)

    def _begin(self, source: Path | None, is_new: bool) -> None:
        self.stop()
        self.source, self._sharp, self._is_new = source, {}, is_new
        self._expecting, self._follows_work = False, source is None

    def _coarse_plane(self, axis: int, volume: Volume) -> Array:
        return np.moveaxis(self._coarse, axis, 0)[self.point[axis] // volume.steps[axis]]

    def _full_plane(self, axis: int) -> Array | None:
        if self.volume and max(self.volume.steps) == 1:
            return self._coarse_plane(axis, self.volume)
        index, values = self._sharp.get(axis, (None, None))
        return values if index == self.point[axis] else None

    def _came(self, part: CoarseSlice) -> None:
        volume, is_new = part.volume, self._is_new
        if is_new or not self.volume or volume.shape != self.volume.shape:
            shape = [len(range(0, n, x)) for n, x in zip(volume.shape, volume.steps, strict=True)]
            self._coarse = np.full(shape, np.nan, np.float32)
            self.point = [n // 2 for n in volume.shape]
        self.volume, self._is_new, self._span = volume, False, None
        self._coarse[part.index // volume.steps[0]] = part.values
        if self._follows_work and part.index <= volume.shape[0] // 2:
            self.point[0] = max(part.index, self.point[0] * (not is_new))
        if is_new:
            self.opened.emit()
        self.changed.emit()

    def _sharpen(self, _: None = None) -> None:
        """One plane after another, the quickest to read first. A move calls off the last."""
        wanted = [axis for axis in range(3) if self._full_plane(axis) is None]
        if wanted and self.source is not None:
            where = wanted[0], self.point[wanted[0]]
            came = partial(self._plane_came, *where)
            self._engine.call(
                tasks.ReadPlane(self.source, *where), done=came, failed=self._notices.fail
            )

    def _plane_came(self, axis: int, index: int, values: Array) -> None:
        self._sharp[axis] = index, values
        self._sharpen()
        self.changed.emit()
