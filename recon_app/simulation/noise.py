"""Noise for simulated scans. Each kind also gives the true noise level of every ray."""

from typing import NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.recipe.simulation_settings import SimulationSettings

DARKEST_RAY = 2.5  # its attenuation, which fixes what a photon count means in any unit
BAND = 1.25  # times the bound of the noise, so that the solutions fill a region around the truth
ROUNDING = 1e-5  # of the largest value: more than float32 loses in a projection


class Noisy(NamedTuple):
    sinogram: Array
    sigma: Array | None = None
    starved: Array | None = None
    tolerance: Array | None = None


def add_noise(
    exact: Array, settings: SimulationSettings, largest: float, random: np.random.Generator
) -> Noisy:
    """The noise that `settings` ask for. `largest` is the scan's largest line integral."""
    if settings.noise == "photon":
        return _photon_noise(exact, settings.photons, DARKEST_RAY / largest, random)
    level = _level(settings, largest)
    if settings.noise == "none" or level == 0:
        return Noisy(exact)
    if settings.noise == "gaussian":
        return Noisy(random.normal(exact, level), np.full(exact.shape, level))
    errors = random.uniform(-level, level, exact.shape)
    return Noisy(exact + errors, np.full(exact.shape, level / np.sqrt(3)))


def add_bounded_noise(
    exact: Array, settings: SimulationSettings, largest: float, random: np.random.Generator
) -> Noisy:
    """Uniform noise as strong as the kind that `settings` ask for, and bands that hold it all."""
    sigma = add_noise(exact, settings, largest, random).sigma
    if sigma is None:  # bands of no width would never be met in a finite number of cycles
        width = max(_level(settings, largest), ROUNDING * largest)
        return Noisy(exact, tolerance=np.full(exact.shape, width))
    bound = np.sqrt(3) * sigma
    tolerance = np.maximum(BAND * bound, bound + ROUNDING * largest)
    return Noisy(exact + random.uniform(-bound, bound), sigma, tolerance=tolerance)


def _level(settings: SimulationSettings, largest: float) -> float:
    """Gaussian noise's standard deviation or uniform noise's bound, in the sinogram's unit."""
    level = settings.noise_level
    return float(level[:-1]) / 100 * largest if isinstance(level, str) else level


def describe_noise(settings: SimulationSettings, largest: float) -> str:
    level = _level(settings, largest)
    words = {
        "photon": f"the noise of {settings.photons:g} photons per ray",
        "gaussian": f"Gaussian noise of standard deviation {level:.4g}",
        "uniform": f"uniform noise of at most {level:.4g}",
        "none": "no noise",
    }[settings.noise]
    bounded = settings.consistent and settings.noise in ("photon", "gaussian")
    return f"uniform noise as strong as {words}" if bounded else words


def _photon_noise(exact: Array, photons: float, scale: float, random: np.random.Generator) -> Noisy:
    expected = photons * np.exp(-scale * exact)
    counts = random.poisson(expected)
    # A ray that counts nothing is at least as dark as one that counts a single photon.
    sinogram = np.log(photons / np.maximum(counts, 1)) / scale
    sigma = 1 / (scale * np.sqrt(np.maximum(expected, 1)))
    return Noisy(sinogram, sigma, None if counts.all() else counts == 0)
