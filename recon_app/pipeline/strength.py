"""How hard to steer, from the data alone."""

import numpy as np

from recon_app.arrays import Array
from recon_app.pipeline.problem import Problem


def ray_weights(problem: Problem) -> Array:
    """Each ray's weight, scaled so that the rays hold a pixel with a stiffness of 1 on average.

    The pixel model errs on quiet rays too, so no ray counts more than twice as much as the median.
    """
    weights = 1 / (1 + np.square(problem.sigma / np.median(problem.sigma), dtype=np.float64))
    stiffness = np.sum(weights * problem.norms**2, where=problem.bands.used) / _free_pixels(problem)
    return (weights / (stiffness or 1)).astype(np.float32)


def pixel_noise(problem: Problem, weights: Array) -> float:
    """How far the noise would move a pixel if all the others were known."""
    pulls = np.square(weights * problem.norms * problem.sigma, dtype=np.float64)
    return float(np.sqrt(np.sum(pulls, where=problem.bands.used) / _free_pixels(problem))) or 1.0


def _free_pixels(problem: Problem) -> int:
    return problem.grid.pixels


def strength_for(pilot: Array, noise: float) -> tuple[float, float]:
    return noise, float(np.hypot(noise, 0.01 * np.ptp(pilot)))


def reach_for(pilot: Array, strength: float) -> float:
    """A variation step should move an edge by a few percent of the contrast."""
    return float(np.clip(0.06 * np.ptp(pilot) / strength, 1, 40))
