"""A sample that moves along the axis.

A slice weighs the same from every side, so the sums of a frame's rows are the same in every view,
but for how far the sample has risen or sunk.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.formats.raw_scan import Frames, Poll, RawScan
from recon_app.scan.calibration import Calibration, StoredRow
from recon_app.scan.intensities import Readings
from recon_app.scan.profiles import filled
from recon_app.scan.selection import spread

FEWEST_ROWS, MOST_BINS = 12, 256
GLANCE = 16  # views, by which to tell whether all must be read
LEAST = 0.1  # rows
EXPLAINED = 0.75  # of the differences between the views
TAPS = 2  # rows on each side, in Lanczos's interpolation


def find_lifts(raw: RawScan, calibration: Calibration, forced: bool, poll: Poll) -> Array | None:
    """By how many rows the sample lies too low in each view; None if it held still."""
    views, height, bins = raw.frames.shape
    if height < FEWEST_ROWS or views < 4:
        return None
    rows, columns = list(range(height)), slice(None, None, bins // (MOST_BINS + 1) + 1)
    plain = Calibration(calibration.kind, calibration.ceiling)

    def frame(frames: Frames, number: int) -> Array:
        poll()
        return frames.pick(np.array([number])).read(rows)[0][:, columns].astype(np.float32)

    flat, dark = (
        None if x is None else np.median([frame(x, n) for n in spread(3, x.shape[0])], axis=0)
        for x in (raw.flats, raw.darks)
    )

    def profiles(numbers: Iterable[int]) -> Array:
        frames = (StoredRow(frame(raw.frames, n), flat, dark, {}) for n in numbers)
        return np.array([filled(plain.line_integrals(x).values).mean(axis=1) for x in frames])

    if not forced and _matched(profiles(spread(GLANCE, views))) is None:
        return None
    return _matched(profiles(range(views)), forced)


def _matched(profiles: Array, forced: bool = False) -> Array | None:
    """Match the profiles' slopes, which the beam's level does not change, to their mean."""
    slopes = ndimage.gaussian_filter1d(profiles.astype(float), 1.0, order=1, mode="nearest")
    views, height = slopes.shape
    rows, lags = np.arange(height), np.arange(-(height // 4), height // 4 + 1)
    first = slopes[views // 2]
    lifts = lags[np.argmax([slopes @ ndimage.shift(first, lag, order=0) for lag in lags], axis=0)]
    for _ in range(6):
        lifts = lifts - lifts.mean()
        places = rows + lifts[:, None]
        seen = (places >= 1) & (places <= height - 2)
        moved = np.array(
            [ndimage.shift(x, -by, mode="nearest") for x, by in zip(slopes, lifts, strict=True)]
        )
        mean = np.sum(moved * seen, axis=0) / np.maximum(seen.sum(axis=0), 1)
        gains = np.sum(moved * mean * seen, axis=1) / (seen @ mean**2 + 1e-30)
        left, bends = (moved - gains[:, None] * mean) * seen, np.gradient(mean)
        lifts = lifts - np.clip(left @ bends / (seen @ bends**2 + 1e-30), -1, 1)
    mean, seen = slopes.mean(axis=0), seen.mean()
    before = slopes - np.outer(slopes @ mean / (mean @ mean or 1), mean)
    left, before = (
        np.quantile(np.sum(x**2, axis=1), 0.8) for x in (left, before)
    )  # bad frames aside
    explained = left < (1 - EXPLAINED) * seen * before
    return lifts - lifts.mean() if forced or (explained and lifts.std() > LEAST) else None


def rows_for(rows: list[int], lifts: Array, height: int) -> list[int]:
    """The detector rows on which these rows of the sample fall in any view."""
    reach = np.unique(np.floor(lifts).astype(int)[:, None] + np.arange(1 - TAPS, TAPS + 1))
    return np.unique(np.add.outer(rows, reach).clip(0, height - 1)).astype(int).tolist()


def lowered(
    needed: Iterable[tuple[int, Readings]], rows: list[int], lifts: Array, height: int
) -> dict[int, Readings]:
    """The sample's `rows`, from the `needed` detector rows, of which one is held at a time.

    A ray takes its noise and its limits from the nearest row, and is dead if that one is.
    """
    whole = np.floor(lifts).astype(int)[:, None] + np.arange(1 - TAPS, TAPS + 1)
    weights = np.sinc(whole - lifts[:, None]) * np.sinc((whole - lifts[:, None]) / TAPS)
    weights /= weights.sum(axis=1, keepdims=True)
    result: dict[int, Readings] = {}
    for source, rays in needed:
        values = filled(rays.values)
        for row in rows:
            share = np.sum(weights * ((row + whole).clip(0, height - 1) == source), axis=1)
            sums = result.setdefault(row, Readings(np.zeros_like(rays.values), {}))
            views = np.flatnonzero(share)
            sums.values[views] += share[views, None] * values[views]
            nearest = np.rint(row + lifts).clip(0, height - 1) == source
            sums.values[nearest] += 0 * rays.values[nearest]
            for name, x in rays.per_ray.items():
                sums.per_ray.setdefault(name, np.zeros_like(x))[nearest] = x[nearest]
            if nearest.any():
                result[row] = replace(
                    sums, notes=rays.notes or sums.notes, suspects=sums.suspects + rays.suspects
                )
    off = {row: abs(row + lifts - (height - 1) / 2) > height / 2 + 0.5 for row in rows}
    return {row: result[row].without(off[row][:, None]) for row in rows}
