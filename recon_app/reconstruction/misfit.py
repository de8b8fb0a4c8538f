"""What the rays that an image leaves unmet say about the scan.

Noise and the corners of pixels put most rays a little outside their bands, and that means nothing.
Both cancel in the mean over a patch of the sinogram. A fault does not.
"""

import math
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.contrast import contrast as contrast_of
from recon_app.recipe.recipe import Recipe
from recon_app.scan.causes import FITS, Cause, graded, listed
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


def sampled(per_ray: Array) -> Array:
    """The same few rays of any array of this shape, without a copy of the rest."""
    return per_ray[sampled_rays(per_ray.shape)]


def sampled_rays(shape: tuple[int, ...]) -> tuple[Array, ...]:
    rays = math.prod(shape)
    if rays <= SAMPLE:
        return np.unravel_index(np.arange(rays), shape)
    return np.unravel_index(np.sort(np.random.default_rng(0).integers(rays, size=SAMPLE)), shape)


def stands_out(row: Scan) -> bool:
    """Whether its views differ in weight by much more than the surveyed rows'. It is cheap."""
    plan = row.plan
    least = max(OF_VIEWS[0] * plan.contrast, 2 * plan.imbalance)
    return bool(plan.sample) and imbalance(row.sinogram) > least


def misfit_causes(scan: Scan, recipe: Recipe, outside: Array, has_settled: bool) -> list[Cause]:
    """`outside` is each ray's distance beyond its band, in a slice or in a stack."""
    is_fbp = recipe.method == "fbp"
    outside, sigma, values = map(some_rows, (outside, scan.sigma, scan.sinogram))
    contrast = max(contrast_of(sampled(values), air=0), scan.plan.contrast)
    size = _beyond_noise(outside, sigma) / contrast if contrast else 0.0
    fit = graded(size, DOUBTFUL, POOR)
    if is_fbp and not (fit != "good" and _is_unbalanced(scan, contrast)):
        if (fit := graded(size / OF_FBP, DOUBTFUL, POOR)) == "good":
            return []
        if not _is_cut(scan, values, contrast):
            fit = min(fit, graded(scan.plan.contradiction, *OF_VIEWS), key=FITS.index)
    elif fit == "good":
        return _understated_noise(scan, outside, sigma, values)
    if fit == "good":
        words = "the scan shows no fault, but FBP needs more views; try the default --method"
        return [Cause(None, fit, words, {"method": "sequential"})]
    suspect, where, cure = _where(scan, recipe, outside, values, contrast, fit)
    if any(cause.fit == "poor" for cause in scan.plan.causes):
        suspect = None  # the misfit is accounted for
    if not has_settled:
        suspect, where, cure = None, "it may not have settled yet (--cycles)", None
    words = f"the image misses the scan by {100 * size:.2g} % of its contrast; {where}"
    return [Cause(suspect, fit, words, cure)]


def _where(
    scan: Scan, recipe: Recipe, outside: Array, values: Array, contrast: float, fit: str
) -> tuple[str | None, str, dict[str, Any] | None]:
    """The suspect, the words and the cure that the place of the misfit suggests."""
    squares = np.square(outside, dtype=float)
    if (angles := getattr(scan.geometry, "angles", None)) is None:
        worst = np.argsort(-squares.sum(axis=(1, 2)))[:6]
        return None, f"the worst rays are {listed(worst)}, counted from 0", None
    if _is_cut(scan, values, contrast):
        return "truncation", "the object leaves the detector (--padding 0.25)", {"padding": 0.25}
    if (bins := _crowded(squares.sum(axis=(0, 1)))).size:
        words = f"most of that is in the bins {listed(bins * scan.binning)} (--stripes remove)"
        return "stripes", words, None if recipe.stripes == "remove" else {"stripes": "remove"}
    if (views := _crowded(squares.sum(axis=(1, 2)))).size:
        words = f"most of that is in the views at {listed(angles[views])} degrees (--skip-views)"
        return "outliers", words, None
    if _crowded(squares.ravel(), 0.005).size:
        cure = {"outliers": "auto"} if recipe.outliers == "keep" else None
        return "outliers", "most of that is in a few stray rays (--outliers)", cure
    limits = [name for name in ("min", "max", "support") if name in recipe.changed()]
    # A volume's slices are told the default lower bound as a number.
    if limits := [name for name in limits if getattr(recipe, name) not in (0, "none")]:
        return None, f"the object may not keep to --{' and --'.join(limits)}", None
    if fit == "poor":
        return "angles", "check the order of the views, --angles, --layout and the geometry", None
    return None, "scatter or hardening can do that, and so can a slightly wrong geometry", None


def _is_cut(scan: Scan, values: Array, contrast: float) -> bool:
    """Whether the object leaves the detector, and has no margin to be in."""
    ends = np.mean(np.nan_to_num(values[..., [0, -1]]))
    return not scan.margin and bool(ends > 0.05 * contrast)


def _is_unbalanced(scan: Scan, contrast: float) -> bool:
    """Parallel views of a whole object weigh the same, so no image explains their differences."""
    beam, values = scan.geometry.beam, scan.sinogram
    if (
        not beam
        or beam.source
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


def some_rows(per_ray: Array) -> Array:
    """As (views, rows, bins)."""
    return per_ray[:, spread(ROWS, per_ray.shape[1])] if per_ray.ndim == 3 else per_ray[:, None]


def _beyond_noise(outside: Array, sigma: Array) -> float:
    """The root mean square of the patches' means, less what noise may put there."""
    bins = outside.shape[-1]
    width = min(max(bins // PATCHES, 4), bins)

    def means(values: Array) -> Array:
        return values[..., : bins // width * width].reshape(-1, width).mean(axis=1, dtype=float)

    noise = means(np.square(sigma, where=outside != 0, out=np.zeros(outside.shape))) / width
    return float(np.sqrt(max(np.mean(means(outside) ** 2 - 2 * noise), 0)))
