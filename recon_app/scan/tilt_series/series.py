"""All that is found of a tilt series, from its frames at a size that fits in memory."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.formats.raw_scan import Frames, Poll
from recon_app.scan.profiles import filled
from recon_app.scan.tilt_series.alignment import align, binned, coarse_factor, is_isolated
from recon_app.scan.tilt_series.contrast import Contrast, borders, path_lengths, thickening
from recon_app.scan.tilt_series.plate import Plate
from recon_app.scan.tilt_series.tracking import likeness
from recon_app.scan.tilt_series.transforms import Transforms

FINE = 512  # pixels on a side, at most
UNLIKE = 0.35  # of the usual likeness of two neighbours: a view with less shows something else
FEATURELESS, UNSETTLED = 0.15, 0.15  # that likeness; and the pixels of the alignment's last step


@dataclass(frozen=True, eq=False)
class SmallSeries:
    """Some views' frames, binned, in order of angle."""

    frames: Array
    views: Array  # their numbers in the file
    degrees: Array
    factor: int  # the stored pixels to one of these
    middle: Array  # of these frames, as (right, down) from that of the stored ones

    @classmethod
    def of(cls, frames: Frames, degrees: Array, views: Array, poll: Poll) -> "SmallSeries":
        views, sides = views[np.argsort(degrees[views], kind="stable")], np.array(frames.shape[1:])
        factor = coarse_factor(frames, FINE)
        small = [binned(filled(read_frame(frames, view, poll)), factor) for view in views]
        return cls(np.stack(small), views, degrees[views], factor, sides[::-1] % factor % 2 / -2)

    def part(self, kept: Array) -> "SmallSeries":
        arrays = {name: getattr(self, name)[kept] for name in ("frames", "views", "degrees")}
        return replace(self, **arrays)

    def likeness(self) -> Array:
        return likeness(binned(self.frames, coarse_factor(self.frames)))

    def aligned(
        self, axis: float | None, axis_is_free: bool, poll: Poll
    ) -> tuple[Transforms, bool]:
        """In stored pixels; and whether the views have come to agree."""
        found, last_step = align(self.frames, self.degrees, axis, axis_is_free, poll)
        shifts = found.shifts * self.factor + self.middle @ found.matrices * found.shifts.any()
        return replace(found, shifts=shifts), last_step < UNSETTLED

    def specimen(self, transforms: Transforms) -> "Specimen":
        """The frames must be line integrals. `transforms` are for these views, in stored pixels."""
        factor = coarse_factor(self.frames)
        frames, transforms = binned(self.frames, factor), transforms.binned(self.factor * factor)
        if is_isolated(frames, transforms):
            return Specimen(np.median(borders(frames), axis=1))
        plate, paths = Plate(frames, self.degrees, transforms), path_lengths(self.degrees)
        thinnest = np.quantile(ndimage.uniform_filter(frames, (0, 3, 3)), 0.01, axis=(1, 2))
        # The views' levels tell the plate's own by how they rise with the path through it.
        rise, least = thickening(plate.levels, paths), np.median((plate.levels - thinnest) / paths)
        vacuum = plate.levels - max(rise, least) * paths
        return Specimen(vacuum, plate.depth * self.factor * factor, has_level=rise > least / 2)


@dataclass(frozen=True, eq=False)
class Specimen:
    vacuum: Array  # what a ray through nothing reads in each view
    depth: float | None = None  # of a plate: the standard deviation of its details' depths
    has_level: bool = True  # or its thinnest part was taken for vacuum


@dataclass(frozen=True, eq=False)
class AlignedStack:
    """The series as line integrals about an upright axis. Each frame is resampled as it is read."""

    stored: Frames
    transforms: Transforms
    contrast: Contrast
    vacuum: Array  # NaN for a view that is left out

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        return len(self.vacuum), *self.transforms.upright_shape(self.stored.shape)

    @property
    def chunks(self) -> tuple[int, ...]:
        return 1, *self.shape[1:]

    def __getitem__(self, index: Any) -> Array:
        views, rows, bins = index
        return np.stack([self._frame(view)[rows, bins] for view in np.arange(self.shape[0])[views]])

    def _frame(self, view: int) -> Array:
        values = self.contrast.line_integrals(read_frame(self.stored, view))
        return self.transforms.aligned(values, view, self.shape[1:]) - np.float32(self.vacuum[view])


def read_frame(frames: Frames, view: int, poll: Poll = lambda: None) -> Array:
    frame = frames.frame(view, poll)
    return np.where(np.isfinite(frame), frame, np.nan).astype(np.float32)
