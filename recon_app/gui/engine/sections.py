"""Three planes through a volume of any size, while it is being made and once it is in a file.

A coarse copy of all of it answers each move at once. The planes in full come from the slices as
they arrive, or else from the file.
"""

import itertools
import math
import threading
import time
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.geometry.grid import Grid
from recon_app.gui.engine.messages import AXES, Picture, Planes, Point, Volume, span_of

COARSE_SIDE = 224  # the most voxels along a side of the coarse copy
SLICES_FOR_GREYS = 16
VOXELS_PER_READ = 1 << 24  # that a read may touch, so that it can be called off soon
NEWS_SECONDS = 0.1  # between two looks at slices that come faster than the eye can follow

_numbers = itertools.count()


class Sections:
    """Any thread may use it."""

    def __init__(self, volume: Volume, two_level: bool = False) -> None:
        self.volume, self.number, self._two_level = volume, next(_numbers), two_level
        self._steps = [math.ceil(side / COARSE_SIDE) for side in volume.shape]
        sides = np.ceil(np.divide(volume.shape, self._steps)).astype(int)
        self._coarse: Array = np.full(sides, np.nan, np.float32)
        self._filled: set[int] = set()  # the slices of the coarse copy that have values
        self._full: dict[int, Array] = {}  # by axis, the plane through the point
        self._sharp: set[int] = set()  # the axes whose plane was read from the file
        self._values: Any = None
        self._point = [side // 2 for side in volume.shape]
        self._follows_work, self._version = True, 0
        self._span: tuple[float, float] | None = None
        self._lock = threading.Lock()

    @classmethod
    def of_binned(cls, volume: Volume, binned: Array) -> Self:
        """With a smaller volume that stands for all of this one."""
        sections = cls(volume)
        sections._coarse, sections._filled = binned, set(range(len(binned)))
        sections._steps = np.ceil(np.divide(volume.shape, binned.shape)).astype(int).tolist()
        return sections

    def put(self, images: Mapping[int, Array]) -> None:
        """Slices by their numbers. Until it is moved, the point follows them to the middle."""
        middle, (step, down, across) = self.volume.shape[0] // 2, self._steps
        with self._lock:
            if self._follows_work:
                known = [*images, *self._point[: bool(self._version)]]
                self._move([min(known, key=lambda k: abs(k - middle)), *self._point[1:]])
            for index, image in images.items():
                if index % step == 0:
                    self._fill(index // step, image[::down, ::across])
                if max(self._steps) > 1:
                    self._put_in_planes(index, image)

    def finish(self, values: Any) -> None:
        """From now on the volume is these `values`, which stay on the disk."""
        self._values = values
        if not self._filled:
            self._read_coarse(self._point[0] // self._steps[0])

    def next(self) -> Planes:
        """The planes of a new moment. Those of all earlier ones are then out of date."""
        self._version += 1
        return self.planes()

    def cut(self, point: Point) -> Planes:
        with self._lock:
            self._follows_work = False
            self._move(list(point))
        return self.planes()

    def planes(self) -> Planes:
        with self._lock:
            pictures = tuple(map(self._picture, range(3)))
            is_exact = not self._unread() and (len(self._sharp) == 3 or max(self._steps) == 1)
            can_sharpen = self._values is not None and not is_exact
            point = tuple(self._point)
            return Planes(self.volume, point, pictures, (self.number, self._version), can_sharpen)

    def sharpen(self, pool: ThreadPool) -> Iterator[None]:
        """Read what the file can add, the quickest first. It yields when there is more to see."""
        yield from self._read_plane(0, pool)
        shown = time.monotonic()
        for place in sorted(self._unread(), key=lambda k: abs(2 * k - len(self._coarse))):
            pool.check()
            self._read_coarse(place)
            if time.monotonic() > shown + NEWS_SECONDS:
                shown = time.monotonic()
                yield
        for axis in (1, 2):
            yield from self._read_plane(axis, pool)

    def _unread(self) -> set[int]:
        return set(range(len(self._coarse))) - self._filled

    def _move(self, point: list[int]) -> None:
        for axis in range(3):
            if point[axis] != self._point[axis]:
                self._full.pop(axis, None)
                self._sharp.discard(axis)
        self._point = point

    def _fill(self, place: int, values: Array) -> None:
        self._coarse[place], self._span = values, None
        self._filled.add(place)

    def _put_in_planes(self, index: int, image: Array) -> None:
        slice_, row, column = self._point
        if index == slice_:
            self._full[0] = image.astype(np.float32)
        for axis, line in ((1, image[row]), (2, image[:, column])):
            if axis not in self._full:
                places = (np.arange(self.volume.shape[n]) // self._steps[n] for n in AXES[axis])
                self._full[axis] = self._coarse_plane(axis)[np.ix_(*places)]
            self._full[axis][index] = line

    def _read_coarse(self, place: int) -> None:
        step, down, across = self._steps
        values = self._values[place * step : place * step + 1, ::down, ::across][0]
        with self._lock:
            self._fill(place, values)

    def _read_plane(self, axis: int, pool: ThreadPool) -> Iterator[None]:
        if axis not in self._sharp and max(self._steps) > 1:
            plane = _plane(self._values, axis, index := self._point[axis], pool)
            with self._lock:
                if index == self._point[axis]:
                    self._full[axis] = plane
                    self._sharp.add(axis)
            yield

    def _coarse_plane(self, axis: int) -> Array:
        place = min(self._point[axis] // self._steps[axis], self._coarse.shape[axis] - 1)
        return np.moveaxis(self._coarse, axis, 0)[place]

    def _picture(self, axis: int) -> Picture:
        volume = self.volume
        values = (self._full[axis] if axis in self._full else self._coarse_plane(axis)).copy()
        if self._span is None:
            some = sorted(self._filled)[:: len(self._filled) // SLICES_FOR_GREYS + 1] or [0]
            self._span = (0.0, 1.0) if self._two_level else span_of(self._coarse[some])
        grid = Grid(values.shape, volume.pixel * volume.shape[AXES[axis][1]] / values.shape[1])
        return Picture(values, grid, volume.unit, self._span, self._two_level, volume.extent(axis))


def _plane(values: Any, axis: int, index: int, pool: ThreadPool) -> Array:
    slices, rows, columns = values.shape
    if axis == 0:
        return values[index : index + 1, :, :][0].astype(np.float32)
    here, parts = slice(index, index + 1), []
    cut = (here, slice(None)) if axis == 1 else (slice(None), here)
    for start, stop in pool.chunks(range(slices), VOXELS_PER_READ // (rows * columns)):
        parts.append(values[slice(start, stop), *cut])
    return np.concatenate(parts).squeeze(axis).astype(np.float32)
