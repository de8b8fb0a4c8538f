"""How hard to steer, from the data alone.

The constants were fitted over simulated scans of shapes, smooth objects and photographs at many
sizes, doses and numbers of views. All are ratios, so the scale of the data cannot matter.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.reconstruction.problem import Problem

OF_NOISE, OF_CONTRAST = 1.0, 0.05  # strength for each
DETAIL_NOISE, DETAIL_CONTRAST = 0.6, 0.0056  # a pixel that bends by more than this is detail
FOR_DETAIL, FOR_WEDGE = 6.7, 1.5  # halvings of the strength, were all detail or all missing
STRIDE = 0.06  # of the contrast: how far one proximal step should be able to move an edge
SETTLED = 0.03  # of the image's own uncertainty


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


class Tuning(NamedTuple):
    strength: float
    step: float
    settled: float  # the change in a cycle below which the image is at rest


def tuning_for(problem: Problem, pilot: Array, noise: float, longest_step: float) -> Tuning:
    recipe, contrast, missing = (
        problem.recipe,
        _contrast(pilot),
        problem.scan.geometry.missing_directions,
    )
    # Enough to hold down the noise, and the error of square pixels, which grows with contrast.
    coverage = np.sqrt(min(problem.bands.used.sum() / pilot.size, 2))
    strength = OF_NOISE * noise + OF_CONTRAST * contrast * coverage
    # Detail is lost with them, and a missing wedge hides some of it from the pilot.
    halvings = FOR_DETAIL * _detail(pilot, noise, contrast) + FOR_WEDGE * min(missing, 0.5)
    strength = recipe.strength or float(strength / 2**halvings)

    patience = 3 if missing > 0.05 else 1  # only the prior fills a wedge, and slowly
    step = np.clip(STRIDE * contrast / (strength * recipe.smoothing), patience, longest_step)
    uncertainty = np.clip(0.04 * contrast, noise / 20, noise) + 0.005 * contrast
    return Tuning(strength, float(step), float(SETTLED * uncertainty / patience))


def _contrast(image: Array) -> float:
    """Its range, but for a few stray pixels."""
    low, high = np.quantile(image, [0.005, 0.995])
    return float(max(high - low, np.ptp(image) / 20))


def _detail(pilot: Array, noise: float, contrast: float) -> float:
    """The share of the object's pixels that stand out from their neighbours."""
    blurred = ndimage.uniform_filter(abs(pilot), max(max(pilot.shape) // 8, 1))
    near_object = blurred >= min(0.05 * np.quantile(abs(pilot), 0.99), blurred.max())
    bends = abs(ndimage.laplace(pilot))[near_object]
    return float(np.mean(bends > DETAIL_NOISE * noise + DETAIL_CONTRAST * contrast))
