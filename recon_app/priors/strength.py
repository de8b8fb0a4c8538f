"""How strongly to regularise, and with which prior, from the data alone.

training/fit_rules.py and fit_volume_rule.py fit the rules, and give a range for TEXTURED. All
constants are ratios, so the scale of the data cannot matter.
"""

from typing import NamedTuple

import numpy as np

from recon_app.priors.pilot import Pilot

STRIDE = 0.06  # of the contrast: how far one proximal step should be able to move an edge
SETTLED = 0.03  # of the image's own uncertainty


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
FOR_VOLUMES = StrengthRule(1.3, 0.12, 7.5, 5.0, 0.78)
GRAINY = 0.1  # of the contrast; with more noise than that, a spared feature would be mostly noise
TEXTURED = 0.032  # a pilot with more texture than this gets the learned prior
LEFT_BY_NOISE = 0.033  # of the noise: a slope that it can leave in the pilot of a flat object
TEXTURED_VOLUME = 0.12, 0.02  # those two for a volume, which then gets the spectral prior
STREAKS = 0.008  # of the contrast, with one ray for each pixel


def looks_textured(pilot: Pilot) -> bool:
    """With half the directions missing, the smear of any object would pass for texture."""
    share, of_noise = TEXTURED_VOLUME if pilot.of_volume else (TEXTURED, LEFT_BY_NOISE)
    is_noise = looks_grainy(pilot) and pilot.slope < of_noise * pilot.noise
    return pilot.missing < 0.5 and pilot.texture > share and not is_noise


def may_be_streaked(pilot: Pilot) -> bool:
    """The pilot holds down only the noise. With few views or a high dose, streaks are larger."""
    return STREAKS * pilot.contrast > pilot.noise * pilot.coverage**2


def looks_grainy(pilot: Pilot) -> bool:
    return pilot.noise >= GRAINY * pilot.contrast


class Tuning(NamedTuple):
    strength: float
    step: float  # the proximal step size
    settled: float  # the change in a cycle below which the image is at rest


def tuning_for(pilot: Pilot, strength: float, smoothing: float, longest_step: float) -> Tuning:
    noise, contrast = pilot.noise, pilot.contrast
    shortest = pilot.shortest_step * patience(pilot)
    step = np.clip(STRIDE * contrast / (strength * smoothing), shortest, longest_step)
    uncertainty = np.clip(0.04 * contrast, noise / 20, noise) + 0.005 * contrast
    return Tuning(strength, float(step), float(SETTLED * uncertainty / patience(pilot)))


def patience(pilot: Pilot) -> int:
    return 3 if pilot.missing > 0.05 else 1  # only the prior fills a wedge, and slowly
