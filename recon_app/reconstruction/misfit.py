"""What the rays that an image leaves unmet say about the scan.

Noise and the corners of pixels put most rays a little outside their bands, and that means nothing.
Both cancel in the mean over a patch of the sinogram. A fault does not. Ray by ray, an iterative
method must also come near the noise, but for what its pixels cannot follow.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.base.contrast import contrast as contrast_of
from recon_app.base.wording import listed
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.bands import Bands
from recon_app.scan.causes import FITS, Cause, graded
from recon_app.scan.noise_level import KNOWN, noise_levels
from recon_app.scan.profiles import imbalance
from recon_app.scan.scan import Scan
from recon_app.scan.selection import spread

SAMPLE, ROWS = 50_000, 9  # rays for a share or a median; rows of a stack to judge
PATCHES = 32  # across the detector
DOUBTFUL, POOR = 0.012, 0.03  # the misfit beyond the noise, as a share of the scan's contrast
OF_FBP = 4  # times as much is no fault of the scan's, since FBP does not try to meet the rays
OF_VIEWS = 0.003, 0.01  # and the views must contradict each other by so much of the contrast
UNDERSTATED = 3  # times the noise that was given
NEAR, WIDE = 2.0, 1.5  # times the noise and the pixels' own error; the second within the bands
CORNERS, FINEST = 0.3, 0.005  # that error: of a second difference between rays, and of the contrast
ROUGH = 4  # noise levels, which noise alone gives a second difference
FEWEST_LIVING = 0.25  # of a slice's rays


def sampled(per_ray: Array) -> Array:
    """The same few rays of any array of this shape, without a copy of the rest."""
    return per_ray[sampled_rays(per_ray.shape)]


def sampled_rays(shape: tuple[int, ...]) -> tuple[Array, ...]:
    rays = math.prod(shape)
    if rays <= SAMPLE:
        return np.unravel_index(np.arange(rays), shape)
    return np.unravel_index(np.sort(np.random.default_rng(0).integers(rays, size=SAMPLE)), shape)


def stands_out(row: Scan) -> bool:
    """Whether it is empty, or its views differ in weight by much more than the surveyed rows'."""
    plan = row.plan
    least = max(OF_VIEWS[0] * plan.contrast, 2 * plan.imbalance)
    return is_empty(row) or (bool(plan.sample) and imbalance(row.sinogram) > least)


def is_empty(scan: Scan) -> bool:
    """Whether too few of its rays are alive to make an image of."""
    return bool(
        scan.geometry.beam and np.isfinite(scan.sinogram).any(axis=0).mean() < FEWEST_LIVING
    )


class Misfit:
    """An image's projection against its scan, on all of a slice's rays or on `some_rows`."""

    def __init__(self, bands: Bands, recipe: Recipe, projected: Array, outside: Array) -> None:
        """`outside` is each ray's distance beyond its band."""
        scan = bands.scan
        self.scan, self.recipe, self.projected, self.outside = scan, recipe, projected, outside
        self.values, self.sigma = some_rows(scan.sinogram), some_rows(scan.sigma)
        self.contrast = max(contrast_of(sampled(self.values), air=0), scan.plan.contrast)
        self.used = ~some_rows(bands.ignored) & np.isfinite(self.values)
        self.residual = np.where(self.used, projected - self.values, 0)
        for limits in (x for x in (scan.starved, scan.saturated) if x is not None):
            self.residual = np.where(some_rows(limits), outside, self.residual)

    @cached_property
    def in_noise(self) -> float:
        """The root mean square of the residual, in each ray's noise: 1 for the true object."""
        return self._in_units_of(self.sigma)

    def causes(self, is_cut_short: bool) -> list[Cause]:
        """A run that `is_cut_short` ended before its image had settled."""
        scan, size = self.scan, self._size(self.outside)
        fit = graded(size, DOUBTFUL, POOR)
        if self.recipe.method == "fbp":
            if fit == "good" or not _is_unbalanced(scan, self.contrast):
                if (fit := graded(size / OF_FBP, DOUBTFUL, POOR)) == "good":
                    return []
                if not self._is_cut:
                    fit = min(fit, graded(scan.plan.contradiction, *OF_VIEWS), key=FITS.index)
            if fit == "good":
                words = "FBP needs more views; try the default --method"
                return [Cause(None, fit, words, {"method": "sequential"})]
        elif fit == "good":
            if understated := _understated_noise(scan, self.outside, self.sigma, self.values):
                return understated
            inside, beyond = (self._in_units_of(self._allowed, x) for x in (None, self.outside))
            if inside > max(WIDE, 2 * beyond):
                return [self._wide_bands()]
            is_unfinished = is_cut_short and self.recipe.cycles and self.in_noise > NEAR
            if inside <= NEAR and not is_unfinished:
                return []
            fit, size = "doubtful", self._size(self.residual)
        suspect, where, cure = self._where(is_cut_short)
        if any(cause.fit == "poor" for cause in scan.plan.causes):
            suspect = None  # the misfit is accounted for
        words = f"the image misses the scan by {100 * size:.2g} % of its contrast; {where}"
        return [Cause(suspect, fit, words, cure)]

    def _wide_bands(self) -> Cause:
        met = "feasible" if not self.outside.any() else "nearly feasible"
        cure = None if self.recipe.regularised or self.recipe.seeks_feasible else {"steer": "auto"}
        advice = "--tolerance" + ", --steer auto" * bool(cure)
        return Cause(None, "doubtful", f"{met}, but the bands are wide ({advice})", cure)

    def _where(self, is_cut_short: bool) -> tuple[str | None, str, dict[str, Any] | None]:
        """The suspect, the words and the settings that the place of the misfit suggests."""
        scan, recipe, squares = self.scan, self.recipe, np.square(self.outside, dtype=float)
        # More cycles help only where some image would fit, so where the views agree.
        is_sound = scan.plan.contradiction < OF_VIEWS[0] and not self._is_cut
        if is_cut_short and is_sound and (recipe.cycles or not scan.plan.sample):
            return None, "it may not have settled yet (--cycles)", None
        angles = getattr(scan.geometry, "angles", None)
        if not scan.geometry.one_row.beam:
            worst = np.argsort(-squares.sum(axis=(1, 2)))[:6]
            return None, f"the worst rays are {listed(worst)}, counted from 0", None
        if self._is_cut:
            words = "the object leaves the detector (--padding 0.25)"
            return "truncation", words, {"padding": 0.25}
        if (bins := _crowded(squares.sum(axis=(0, 1)))).size:
            words = f"most of that is in the bins {listed(scan.file_bin(bins))} (--stripes remove)"
            return "stripes", words, None if recipe.stripes == "remove" else {"stripes": "remove"}
        if angles is not None and (views := _crowded(squares.sum(axis=(1, 2)))).size:
            where = f"the views at {listed(angles[views])} degrees"
            return "outliers", f"most of that is in {where} (--skip-views)", None
        if _crowded(squares.ravel(), 0.005).size:
            cure = {"outliers": "auto"} if recipe.outliers == "keep" else None
            return "outliers", "most of that is in a few zingers (--outliers)", cure
        limits = [name for name in ("min", "max", "support") if name in recipe.changed()]
        # A volume's slices are told the default lower bound as a number.
        if limits := [name for name in limits if getattr(recipe, name) not in (0, "none")]:
            return None, f"the object may not keep to --{' and --'.join(limits)}", None
        if angles is not None and _are_out_of_order(self.values, self.sigma, angles):
            words = "neighbouring views are unlike; check their order, --angles and --layout"
            return "angles", words, None
        return None, "the cause is not known", None

    @property
    def _is_cut(self) -> bool:
        """Whether the object leaves the detector, and has no margin to be in."""
        ends = np.mean(np.nan_to_num(self.values[..., [0, -1]]))
        return not self.scan.margin and bool(ends > 0.05 * self.contrast)

    @cached_property
    def _across_rows(self) -> Array:
        """What a volume's voxels cannot follow of the change from one row to the next, if any."""
        above, below = (some_rows(self.scan.sinogram, shift) for shift in (-1, 1))
        bend = np.nan_to_num(abs(above + below - 2 * self.values))
        return CORNERS * np.maximum(bend - ROUGH * self.sigma, 0)

    @cached_property
    def _allowed(self) -> Array:
        """Each ray's noise, with the error that pixels make where image and scan both bend."""
        pitch = getattr(self.scan.geometry, "axis_pitch", np.inf)
        lag = max(round(self.scan.image_grid(self.recipe).pixel / pitch), 1)
        bends = [_bend(x, lag) for x in (self.projected, np.nan_to_num(self.values))]
        sharp = np.minimum(*(ndimage.maximum_filter1d(bend, 3) for bend in bends))
        corners = CORNERS * np.maximum(sharp - ROUGH * self.sigma, 0) * (pitch < np.inf)
        floor = FINEST * self.contrast
        return np.sqrt(self.sigma**2 + np.square(corners) + self._across_rows**2 + floor**2)

    def _in_units_of(self, levels: Array, errors: Array | None = None) -> float:
        shares = ((self.residual if errors is None else errors) / levels)[self.used]
        return float(np.sqrt(np.mean(np.square(shares, dtype=float)))) if shares.size else 0.0

    def _size(self, errors: Array) -> float:
        """As a share of the contrast, in patches."""
        errors = errors - np.clip(errors, -self._across_rows, self._across_rows)
        size = _beyond_noise(errors, self.sigma, self.scan.plan.noise_span)
        return size / self.contrast if self.contrast else 0.0


def _bend(values: Array, lag: int) -> Array:
    """The size of the second difference between bins that lie `lag` apart."""
    padded = np.pad(values, ((0, 0), (0, 0), (lag, lag)), "edge")
    return abs(padded[..., : -2 * lag] + padded[..., 2 * lag :] - 2 * values)


def _are_out_of_order(values: Array, sigma: Array, angles: Array) -> bool:
    """Whether each view is hardly more like the next one than like one far away."""
    views, noise = values[np.argsort(angles)], 2 * np.median(sigma) ** 2
    if len(views) < 16:
        return False
    near, far = (
        np.mean(np.nan_to_num(views[lag:] - views[:-lag]) ** 2) - noise
        for lag in (1, len(views) // 4)
    )
    return bool(near > 0.5 * far > 0)


def _is_unbalanced(scan: Scan, contrast: float) -> bool:
    """Parallel views of a whole object weigh the same, so no image explains their differences."""
    beam, values = scan.geometry.beam, scan.sinogram
    if (
        not beam
        or beam.source
        or scan.plan.is_plate
        or np.quantile(np.nan_to_num(values[:, [0, -1]]), 0.9) > 0.05 * contrast
    ):
        return False
    return imbalance(values) > DOUBTFUL * contrast


def _crowded(squares: Array, few: float = 0.05) -> Array:
    """The places that hold half of the sum, if they are no more than that share of all."""
    order = np.argsort(-squares)
    count = np.searchsorted(np.cumsum(squares[order]), squares.sum() / 2) + 1
    return np.sort(order[: count * (count <= few * len(squares))])


def _understated_noise(scan: Scan, outside: Array, sigma: Array, values: Array) -> list[Cause]:
    middle = values.shape[1] // 2
    if scan.noise_origin != KNOWN or not scan.geometry.beam:
        return []
    if np.median(abs(outside) / sigma) < UNDERSTATED / 2:
        return []
    times = np.median(noise_levels(values[:, middle], scan.geometry)[0] / sigma[:, middle])
    words = f"the scan is {times:.2g} times as noisy as its sigma says; leave sigma out"
    return [Cause("noise", "doubtful", words)] * bool(times > UNDERSTATED)


def some_rows(per_ray: Array, shift: int = 0) -> Array:
    """As (views, rows, bins); with a `shift`, the rows that lie so far below those."""
    if per_ray.ndim < 3:
        return per_ray[:, None]
    return per_ray[
        :, np.clip(np.add(spread(ROWS, per_ray.shape[1]), shift), 0, per_ray.shape[1] - 1)
    ]


def _beyond_noise(outside: Array, sigma: Array, span: float) -> float:
    """The root mean square of the patches' means, less what noise with that `span` puts there."""
    bins = outside.shape[-1]
    width = min(max(bins // PATCHES, 4), bins)

    def means(values: Array) -> Array:
        return values[..., : bins // width * width].reshape(-1, width).mean(axis=1, dtype=float)

    noise = means(np.square(sigma, where=outside != 0, out=np.zeros(outside.shape)))
    noise /= max(width / span, 1)
    return float(np.sqrt(max(np.mean(means(outside) ** 2 - 2 * noise), 0)))
