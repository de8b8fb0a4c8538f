"""How hard to steer, and with which prior, from the data alone.

training/fit_rules.py fits the two rules, and gives a range for TEXTURED. All constants are ratios,
so the scale of the data cannot matter.
"""

from typing import NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.priors.prior import Prior
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.problem import Problem
from recon_app.reconstruction.steering.pilot import Pilot

STRIDE = 0.06  # of the contrast: how far one proximal step should be able to move an edge
SETTLED = 0.03  # of the image's own uncertainty
FAINT = 0.012  # of the contrast: the least unit of the learned prior, however low the noise
LEARNED_STEP = 2  # with less, fine texture is still growing when the image seems at rest


class StrengthRule(NamedTuple):
    """Enough to hold down the noise, and the error of square pixels, which grows with contrast.

    Detail is lost with them, and a missing wedge hides some of it from the pilot.
    """

    of_noise: float
    of_contrast: float
    for_detail: float  # halvings, were all the object detail,
    for_wedge: float  # or all directions missing,
    for_sharpness: float  # or the image twice as sharp

    def strength(self, pilot: Pilot) -> float:
        full = self.of_noise * pilot.noise + self.of_contrast * pilot.contrast * pilot.coverage
        halvings = self.for_detail * pilot.detail + self.for_wedge * pilot.missing
        return full / 2**halvings / pilot.sharpness**self.for_sharpness


FOR_TGV = StrengthRule(1.5, 0.052, 6.7, 4.9, 0.25)
FOR_LEARNED = StrengthRule(0.69, 0.0094, 0.66, 1.4, 0.32)
TEXTURED = 0.032  # a pilot with more texture than this gets the learned prior
STREAKS = 0.008  # of the contrast, with one ray for each pixel


def looks_textured(pilot: Pilot) -> bool:
    """With half the directions missing, the smear of any object would pass for texture."""
    return pilot.missing < 0.5 and pilot.texture > TEXTURED


def may_be_streaked(pilot: Pilot) -> bool:
    """The pilot holds down only the noise. With few views or a high dose, streaks are larger."""
    return STREAKS * pilot.contrast > pilot.noise * pilot.coverage**2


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


def tuning_for(recipe: Recipe, pilot: Pilot, longest_step: float) -> Tuning:
    """For every prior but the learned one."""
    strength = recipe.strength or FOR_TGV.strength(pilot)
    step = STRIDE * pilot.contrast / (strength * recipe.smoothing)
    return Tuning(strength, float(np.clip(step, _patience(pilot), longest_step)), _settled(pilot))


def learned_tuning_for(recipe: Recipe, pilot: Pilot) -> tuple[Tuning, float]:
    """Also the prior's unit. The step keeps its proximal step equally easy, whatever the dose."""
    strength = recipe.strength or FOR_LEARNED.strength(pilot)
    unit = float(np.hypot(strength * recipe.smoothing, FAINT * pilot.contrast))
    step = max(_patience(pilot), LEARNED_STEP) * unit / (strength * recipe.smoothing)
    return Tuning(strength, min(step, Prior.longest_step), 0.7 * _settled(pilot)), unit


def _patience(pilot: Pilot) -> int:
    return 3 if pilot.missing > 0.05 else 1  # only the prior fills a wedge, and slowly


def _settled(pilot: Pilot) -> float:
    noise, contrast = pilot.noise, pilot.contrast
    uncertainty = np.clip(0.04 * contrast, noise / 20, noise) + 0.005 * contrast
    return float(SETTLED * uncertainty / _patience(pilot))
