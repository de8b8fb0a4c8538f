"""How hard to steer, from the data alone.

The constants were fitted over simulated scans of shapes, smooth objects and photographs at many
sizes, doses and numbers of views. All are ratios, so the scale of the data cannot matter.
"""

import numpy as np
from scipy import ndimage

from recon_app.arrays import Array
from recon_app.pipeline.problem import Problem

OF_NOISE, OF_CONTRAST = 1.0, 0.05  # strength for each
DETAIL_NOISE, DETAIL_CONTRAST = 0.6, 0.0056  # a pixel that bends by more than this is detail
HALVINGS = 6.7  # of the strength, were the whole object detail


def ray_weights(problem: Problem) -> Array:
    """Each ray's weight, scaled so that the rays hold a pixel with a stiffness of 1 on average.

    The pixel model errs on quiet rays too, so no ray counts more than twice as much as the median.
    """
    weights = 1 / (1 + np.square(problem.sigma / np.median(problem.sigma), dtype=np.float64))
    stiffness = np.sum(weights * problem.norms**2, where=problem.bands.used) / problem.grid.pixels
    return (weights / (stiffness or 1)).astype(np.float32)


def pixel_noise(problem: Problem, weights: Array) -> float:
    """How far the noise would move a pixel if all the others were known."""
    pulls = np.square(weights * problem.norms * problem.sigma, dtype=np.float64)
    return float(np.sqrt(np.sum(pulls, where=problem.bands.used) / problem.grid.pixels)) or 1.0


def contrast_of(image: Array) -> float:
    """Its range, but for a few stray pixels."""
    low, high = np.quantile(image, [0.005, 0.995])
    return float(max(high - low, np.ptp(image) / 20))


def strength_for(pilot: Array, noise: float, contrast: float, rays: int) -> float:
    """Enough to hold down the noise, and the error of square pixels, which grows with contrast.

    Both are worth removing only where the object is plain, so detail in `pilot` lowers it.
    """
    blurred = ndimage.uniform_filter(abs(pilot), max(max(pilot.shape) // 8, 1))
    near_object = blurred >= min(0.05 * np.quantile(abs(pilot), 0.99), blurred.max())
    bends = abs(ndimage.laplace(pilot))[near_object]
    detail = np.mean(bends > DETAIL_NOISE * noise + DETAIL_CONTRAST * contrast)
    coverage = np.sqrt(min(rays / pilot.size, 2))
    return float((OF_NOISE * noise + OF_CONTRAST * contrast * coverage) * 2 ** (-HALVINGS * detail))


def reach_for(contrast: float, strength: float) -> float:
    """A variation step should be able to move an edge by a few percent of the contrast."""
    return float(np.clip(0.06 * contrast / strength, 1, 40))
