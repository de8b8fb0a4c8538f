"""Aligning the views of a needle or a particle, which has vacuum on both sides.

Each slice then weighs the same in every view, which tells the shifts along the axis. And its
centre of mass follows a sinusoid about the axis, which tells those across it, and its lean.
"""

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.scan.profiles import bin_noise, fitted_sinusoid
from recon_app.scan.tilt_series.contrast import borders
from recon_app.scan.tilt_series.transforms import Transforms, centred, rotation

FAINTEST = 0.03  # of the contrast: what reads less is vacuum


class Isolated:
    """Frames of line integrals, with the vacuum set to zero."""

    def __init__(self, frames: Array) -> None:
        self.levels = np.median(borders(frames), axis=1)  # what vacuum reads in each view
        frames = frames - self.levels[:, None, None]
        smooth = ndimage.uniform_filter(frames, (0, 3, 3))
        noise = bin_noise(frames[:, ::4].reshape(-1, frames.shape[2])) / 3
        self._shadow = smooth > FAINTEST * np.quantile(smooth[::4], 0.999) + 4 * noise
        self._frames = frames * ndimage.maximum_filter(self._shadow, (0, 5, 5))

    def whole_share(self, axis: float, places: Array) -> float:
        """How much of the specimen lies in slices that no view cuts off at the side."""
        _, rows, bins = self._frames.shape
        down, right = np.meshgrid(centred(rows), centred(bins), indexing="ij")
        along, reach = rotation(axis)[:, 1], 2 * (rows + bins)
        heights, starts = right * along[0] + down * along[1], reach - places @ along
        cut = (borders(heights[None]) + starts[:, None])[borders(self._shadow)]
        is_cut = np.bincount(cut.astype(int).clip(0), minlength=2 * reach) > 0
        is_cut = ndimage.maximum_filter1d(is_cut, 3)
        middle = len(starts) // 2
        masses = self._frames[middle].clip(0)
        lost = masses[is_cut[(heights + starts[middle]).astype(int)]]
        return float(1 - lost.sum() / masses.sum()) if masses.any() else 0.0

    def refined(self, degrees: Array, transforms: Transforms, axis_is_free: bool) -> Transforms:
        """With the centre of mass on the axis."""
        views = transforms.all_aligned(self._frames)
        seen = np.isfinite(views)
        views = np.nan_to_num(views, copy=False)
        is_cut = (views > 0) & ~ndimage.minimum_filter1d(seen, 3, mode="constant")
        is_cut = np.sum(views * is_cut, axis=2) > 2 * FAINTEST * views.max()
        is_whole = ~is_cut & (seen.mean(axis=2) > 0.5 * seen.mean(axis=2).max())
        is_whole = ndimage.minimum_filter1d(is_whole, 7, mode="constant")
        masses, moments = views.sum(axis=2, dtype=float), views @ centred(views.shape[2])

        weights = masses.mean(axis=0).clip(0) * (is_whole & (masses > 0.05 * masses.max()))
        weights *= (weights > 0).all(axis=0)
        if not weights.any():
            return transforms
        centres, weights = moments / np.where(weights > 0, masses, 1), weights[0] / weights[0].sum()
        right, down = centres @ weights, centred(views.shape[1])
        # What no sinusoid explains of the slices' centres rises along the axis if that leans.
        middle = down @ weights
        # The shoulders of a wide specimen pull the other way.
        squares = views @ centred(views.shape[2]) ** 2
        spreads = np.gradient(squares - right[:, None] * moments, axis=1)
        leaning = down + spreads / np.where(weights > 0, masses, np.inf)
        arms = weights * (down - middle) / (weights @ (down - middle) ** 2 + 1e-30)
        slopes = np.c_[centres @ arms, leaning @ arms, np.ones(len(degrees))]
        found, unit, of_needle = (slopes - fitted_sinusoid(slopes, degrees)).T
        lean = found @ unit / (unit @ unit + 0.01 * of_needle @ of_needle)
        lean = np.clip(lean, -0.2, 0.2) * axis_is_free
        shifts = transforms.shifts + np.c_[right - lean * middle, _heights(masses, is_whole)]
        return transforms.turned(-np.degrees(np.arctan(lean)), shifts)


def _heights(masses: Array, is_whole: Array) -> Array:
    """How far down each view's profile of masses lies from their mean, if that is a row or so."""
    slopes = ndimage.gaussian_filter1d(masses, 1.5, order=1) * is_whole
    mean = slopes.sum(axis=0) / np.maximum(is_whole.sum(axis=0), 1)
    bends = np.gradient(mean) * ndimage.minimum_filter1d(is_whole, 3)
    gains = slopes @ mean / (is_whole @ mean**2 + 1e-30)
    # A rod that is the same all along tells nothing, and its noise must not move it.
    curvature = np.sum(bends**2, axis=1) + 1e-5 * masses.max() ** 2
    return (np.sum((gains[:, None] * mean - slopes) * bends, axis=1) / curvature).clip(-2, 2)
