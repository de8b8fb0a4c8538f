"""What the rays that an image leaves unmet say about the scan.

Noise and the corners of pixels put most rays a little outside their bands, and that means nothing.
Both cancel in the mean over a patch of the sinogram. A fault does not.
"""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.reconstruction.problem import Problem
from recon_app.scan.causes import Cause, graded
from recon_app.scan.selection import spread

SAMPLE, ROWS = 50_000, 9  # rays for a share or a median; rows of a stack to judge
PATCHES = 32  # across the detector
DOUBTFUL, POOR = 0.01, 0.03  # the misfit beyond the noise, as a share of the scan's contrast


def sampled(per_ray: Array) -> Array:
    """The same few rays of any array of this shape, without a copy of the rest."""
    if per_ray.size <= SAMPLE:
        return per_ray.ravel()
    return per_ray.flat[np.sort(np.random.default_rng(0).integers(per_ray.size, size=SAMPLE))]


def misfit_causes(problem: Problem, outside: Array) -> list[Cause]:
    """`outside` is each ray's distance beyond its band, in a slice or in a stack."""
    values, sigma = problem.scan.sinogram, problem.sigma
    outside, sigma, values = (_some_rows(x) for x in (outside, sigma, values))
    contrast = max(_contrast(values), problem.scan.findings.get("contrast", 0.0))
    size = _beyond_noise(outside, sigma) / contrast if contrast else 0.0
    if (fit := graded(size, DOUBTFUL, POOR)) == "good":
        return []
    words = f"the image misses the scan by {100 * size:.2g} % of its contrast"
    return [Cause(None, fit, words)]


def _some_rows(per_ray: Array) -> Array:
    """As (views, rows, bins)."""
    return per_ray[:, spread(ROWS, per_ray.shape[1])] if per_ray.ndim == 3 else per_ray[:, None]


def _contrast(values: Array) -> float:
    finite = (some := sampled(values))[np.isfinite(some)]
    return float(np.ptp([0, *np.quantile(finite, [0.002, 0.998])])) if finite.size else 0.0


def _beyond_noise(outside: Array, sigma: Array) -> float:
    """The root mean square of the patches' means, less what noise may put there."""
    bins = outside.shape[-1]
    width = min(max(bins // PATCHES, 4), bins)

    def means(values: Array) -> Array:
        return values[..., : bins // width * width].reshape(-1, width).mean(axis=1, dtype=float)

    noise = means(np.square(sigma, where=outside != 0, out=np.zeros(outside.shape))) / width
    return float(np.sqrt(max(np.mean(means(outside) ** 2 - 2 * noise), 0)))
