"""A sample that moves along the axis.

A slice weighs the same from every side, so the sums of a frame's rows are the same in every view,
but for how far the sample has risen or sunk.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.scan.correction import Correction
from recon_app.scan.corrections.flat_field import plain_frames
from recon_app.scan.profiles import filled, fitted_sinusoid
from recon_app.scan.projections import Projections
from recon_app.scan.selection import spread
from recon_app.scan.survey import Survey

FEWEST_ROWS, MOST_BINS = 12, 256
GLANCE = 16  # views, by which to tell whether all must be read
LEAST = 0.1  # rows
EXPLAINED = 0.75  # of the differences between the views
TAPS = 2  # rows on each side, in Lanczos's interpolation


@dataclass(frozen=True, eq=False)
class VerticalShifts(Correction):
    """A ray takes its noise and its limits from the nearest row, and is dead if that one is."""

    shifts: Array  # by how many rows the sample lies too low in each view
    height: int  # of the detector

    name, on_frames, moves_axis = "vertical shifts", True, True

    @property
    def halo(self) -> int:
        return math.ceil(abs(self.shifts).max()) + TAPS

    def apply(self, projections: Projections) -> None:
        rows = np.array(projections.rows)
        taps = np.floor(self.shifts).astype(int)[:, None] + np.arange(1 - TAPS, TAPS + 1)
        away = taps - self.shifts[:, None]
        weights = np.sinc(away) * np.sinc(away / TAPS)
        weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
        places = np.arange(len(rows))
        for view, (frame, shift) in enumerate(zip(projections.values, self.shifts, strict=True)):
            nearest = np.rint(places + shift).astype(int).clip(0, places[-1])
            neighbours = filled(frame)[(taps[view, :, None] + places).clip(0, places[-1])]
            frame[:] = np.tensordot(weights[view], neighbours, 1) + 0 * frame[nearest]
            for array in projections.per_ray.values():
                array[view] = array[view, nearest]
        below_middle = rows + self.shifts[:, None] - (self.height - 1) / 2
        projections.leave_out(abs(below_middle) > self.height / 2 + 0.5)


def detect(survey: Survey) -> Iterator[VerticalShifts]:
    (views, height, _), align = survey.raw.frames.shape, survey.recipe.align
    if align == "off" or height < FEWEST_ROWS or survey.causes or not survey.can_be_tested:
        return
    if align == "auto" and _matched(_profiles(survey, spread(GLANCE, views))) is None:
        return
    shifts = _matched(_profiles(survey, range(views)), align == "on")
    if shifts is not None and (align == "on" or not _may_be_perspective(shifts, survey)):
        survey.note(
            f"Aligned the views along the axis, where they were out by {shifts.std():.2g} rows "
            f"as a rule and by {abs(shifts).max():.2g} at most (--align).",
            "motion",
        )
        yield VerticalShifts(shifts, height)


def _may_be_perspective(shifts: Array, survey: Survey) -> bool:
    """In a cone, whatever lies off the axis rises and sinks smoothly with each turn."""
    if not survey.beam.source:
        return False
    rest = shifts - fitted_sinusoid(shifts, survey.beam.angles, about_offset=True, harmonics=2)
    return bool(rest.std() < max(LEAST, shifts.std() / 5))


def _profiles(survey: Survey, views: Iterable[int]) -> Array:
    """The mean line integral of every row, in each of these views."""
    step = survey.raw.frames.shape[2] // (MOST_BINS + 1) + 1
    return np.array([frame.mean(axis=1) for frame in plain_frames(survey, views, step)])


def _matched(profiles: Array, forced: bool = False) -> Array | None:
    """Match the profiles' slopes, which the beam's level does not change, to their mean."""
    slopes = ndimage.gaussian_filter1d(profiles.astype(float), 1.0, order=1, mode="nearest")
    views, height = slopes.shape
    rows, lags = np.arange(height), np.arange(-(height // 4), height // 4 + 1)
    first = slopes[views // 2]
    shifts = lags[np.argmax([slopes @ ndimage.shift(first, lag, order=0) for lag in lags], axis=0)]
    for _ in range(6):
        shifts = shifts - shifts.mean()
        places = rows + shifts[:, None]
        seen = (places >= 1) & (places <= height - 2)
        moved = np.array(
            [ndimage.shift(x, -by, mode="nearest") for x, by in zip(slopes, shifts, strict=True)]
        )
        mean = np.sum(moved * seen, axis=0) / np.maximum(seen.sum(axis=0), 1)
        gains = np.sum(moved * mean * seen, axis=1) / (seen @ mean**2 + 1e-30)
        left, bends = (moved - gains[:, None] * mean) * seen, np.gradient(mean)
        shifts = shifts - np.clip(left @ bends / (seen @ bends**2 + 1e-30), -1, 1)
    mean, seen = slopes.mean(axis=0), seen.mean()
    before = slopes - np.outer(slopes @ mean / (mean @ mean or 1), mean)
    # The quantile leaves bad frames aside.
    left, before = (np.quantile(np.sum(x**2, axis=1), 0.8) for x in (left, before))
    explained = left < (1 - EXPLAINED) * seen * before
    return shifts - shifts.mean() if forced or (explained and shifts.std() > LEAST) else None
