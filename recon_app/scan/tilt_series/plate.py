"""Aligning the views of a plate that is wider than the frames.

Stretch the view at the tilt `a` across the axis by `1 / cos(a)`. The plate's middle plane then
stands still, and a layer at the depth `z` has moved by `z tan(a)`. If the details' depths scatter
by `s`, two views' Fourier coefficients at the frequency `k` across the axis correlate by

    exp(-(k s (tan(a) - tan(b)))^2 / 2)

The shifts, the axis and `s` are those that make all views together likeliest. That is what
matching each view to the projection of a reconstruction arrives at, in a few Gauss-Newton steps.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import fft, ndimage

from recon_app.base.arrays import Array
from recon_app.scan.tilt_series.contrast import STEEPEST
from recon_app.scan.tilt_series.transforms import Transforms, centred

NOISE_SHARES = np.geomspace(2e-3, 30, 24)  # of the signal's power, that are tried
DEPTHS = np.geomspace(0.004, 0.4, 21)  # of the frames' width, that are tried for `s`
MOSTLY = 0.9  # of the views must show a point for it to be used


class Plate:
    """Frames of line integrals in order of angle, as these transforms align them."""

    def __init__(self, frames: Array, degrees: Array, transforms: Transforms) -> None:
        tilts = np.radians(np.clip(degrees, -STEEPEST, STEEPEST))
        self.transforms, self._cosines, self._tangents = transforms, np.cos(tilts), np.tan(tilts)
        views = transforms.all_aligned(frames, self._cosines)
        self._window = _window(np.isfinite(views).mean(axis=0) >= MOSTLY)
        weights = np.isfinite(views) * self._window
        # The mean line integral through the part of the plate that all views show
        self.levels = np.nansum(views * weights, axis=(1, 2)) / (weights.sum(axis=(1, 2)) + 1e-30)
        views -= self.levels[:, None, None]
        views *= self._cosines[:, None, None]
        self._shape = _, rows, bins = views.shape
        views = ndimage.gaussian_filter1d(_completed(views, int(abs(tilts).argmin())), 1, axis=1)
        views -= ndimage.uniform_filter1d(views, min(rows // 12 * 2 + 1, 25), axis=1)
        # The steepest view resolves no more than this.
        count = max(round(0.4 * bins * max(self._cosines.min(), 0.4)), 2)
        self._frequencies = 2 * np.pi * np.arange(count) / bins
        self._spectra = self._spectra_of(views * self._window / (views.std() or 1))
        self._products = _products(self._spectra, self._spectra).real / rows

    @cached_property
    def depth(self) -> float:
        """The standard deviation of the details' depths, in pixels."""
        some = slice(1, None, len(self._frequencies) // 10 + 1)
        depths = DEPTHS * self._shape[2]
        return float(min(depths, key=lambda depth: self._fit(depth, some)[0]))

    def refined(self, axis_is_free: bool) -> Transforms:
        """After one step of Gauss and Newton."""
        views, rows, bins = self._shape
        _, weights, noise = self._fit(self.depth, slice(None))
        residuals = weights @ self._spectra
        # Slopes of the noisy views would add to the curvature, and hold back every step.
        clean = (self._spectra - noise[:, None, None] * residuals).transpose(1, 2, 0)
        cosines = self._cosines[:, None, None].astype(np.float32)
        across = fft.irfft(clean * (1j * self._frequencies).astype(np.complex64), bins) / cosines
        along = np.gradient(fft.irfft(clean, bins), axis=1)
        right, down = (centred(count).astype(np.float32) for count in (bins, rows))
        # Turning the axis also shears all views alike, which makes them agree no better.
        turning = along * right * (cosines - cosines.mean())
        turning -= across * down[:, None] * (1 - cosines * np.mean(1 / cosines))
        turning *= axis_is_free / bins
        slopes = [self._spectra_of(x) for x in (across, along, turning)]
        gradient = np.concatenate([(x.conj() * residuals).real.sum(axis=(0, 2)) for x in slopes])
        curvature = np.block(
            [[(_products(x, y).real * weights).sum(axis=0) for y in slopes] for x in slopes]
        )
        # One angle serves all views.
        shared = np.eye(2 * views + 1)[np.minimum(np.arange(3 * views), 2 * views)]
        curvature = shared.T @ curvature @ shared
        curvature += np.eye(len(curvature)) * (1e-4 * np.median(curvature.diagonal()) + 1e-30)
        step = -np.linalg.solve(curvature, shared.T @ gradient)
        shifts = self.transforms.shifts + step[:-1].reshape(2, views).T.clip(-2, 2)
        return self.transforms.turned(np.degrees(step[-1] / bins).clip(-5, 5), shifts)

    def _spectra_of(self, views: Array) -> Array:
        """As (frequencies, views, rows)."""
        spectra = fft.rfft(views.astype(np.float32))[..., : len(self._frequencies)]
        return np.ascontiguousarray(spectra.transpose(2, 0, 1))

    def _fit(self, depth: float, which: slice) -> tuple[float, Array, Array]:
        """Fit the signal's and the noise's power at `which` frequencies.

        Returns the negative log likelihood, and for each frequency the inverse of the views'
        covariance, and the noise's power.
        """
        # The window blurs the spectrum, so that even frequency 0 holds a little of the next.
        frequencies = np.hypot(self._frequencies[which], 0.5 * self._frequencies[1])
        apart = np.subtract.outer(self._tangents, self._tangents)
        signal, modes = np.linalg.eigh(
            np.exp(-0.5 * (frequencies[:, None, None] * depth * apart) ** 2)
        )
        found = np.sum(modes * (self._products[which] @ modes), axis=1)
        expected = signal + NOISE_SHARES[:, None, None]
        powers = np.mean(found / expected, axis=2) + 1e-20
        costs = np.log(powers) + np.log(expected).mean(axis=2)
        best = costs.argmin(axis=0), np.arange(len(signal))
        weights = modes / (expected[best] * powers[best][:, None])[:, None] @ modes.swapaxes(1, 2)
        noise = NOISE_SHARES[best[0]] * powers[best]
        return float(costs[best].sum()), weights.astype(np.float32), noise.astype(np.float32)


def _products(first: Array, second: Array) -> Array:
    """Of each view with each other, at each frequency."""
    return first.conj() @ second.swapaxes(1, 2)


def _window(inside: Array) -> Array:
    """Rises smoothly from the edge of this region."""
    distances = ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
    rise = (distances / (min(inside.shape) / 6)).clip(max=1)
    return (np.sin(np.pi / 2 * rise) ** 2).astype(np.float32)


def _completed(views: Array, middle: int) -> Array:
    """What a view does not show is taken from its neighbour."""
    for order in (range(middle, len(views)), range(len(views) - 1, -1, -1), range(middle + 1)):
        for last, view in pairwise(order):
            np.copyto(views[view], views[last], where=np.isnan(views[view]))
    return np.nan_to_num(views, copy=False)
