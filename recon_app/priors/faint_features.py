"""Where TGV may ease off, so that small faint features keep their contrast.

TGV takes the same amount from every feature of a size, which is little of a strong one and most of
a faint one. So each pixel gets a share of the strength. Square pixels err at edges, in proportion
to the jump; elsewhere only the noise has to be held down, and that falls as the dose rises. Where
the pilot shows a small feature that noise would hardly make, little strength is left.
"""

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array

OF_NOISE, OF_JUMP = 1.0, 0.15  # strength for each
WIDEST = 9  # pixels; a feature is small if it is narrower
LEFT = 0.05  # of the strength, at a feature
# A feature must stand out by this much of the noise, and of the mean of those around it: many
# side by side are texture, or streaks.
ABOVE_NOISE, ABOVE_CLUTTER, SURROUNDINGS = 0.18, 2.0, 21
STEEPNESS = 6


def strength_shares(pilot: Array, noise: float, strength: float) -> Array:
    """Each pixel's share of `strength`, up to 1."""
    pilot = pilot / noise
    heights = _small_features(ndimage.gaussian_filter(pilot, 1))
    least = ABOVE_NOISE + ABOVE_CLUTTER * ndimage.uniform_filter(heights, SURROUNDINGS)
    eased = LEFT + (1 - LEFT) / (1 + (_highest(heights, 3) / least) ** STEEPNESS)
    jumps = _highest(pilot, WIDEST) - _lowest(pilot, WIDEST)
    full = strength / noise
    return np.minimum((eased * min(OF_NOISE, full) + OF_JUMP * jumps) / full, 1)


def _small_features(image: Array) -> Array:
    """The height of each spot or thin line, bright or dark. Edges and ramps have none."""

    def without_peaks(values: Array) -> Array:
        return _highest(_lowest(values, WIDEST), WIDEST)

    def without_pits(values: Array) -> Array:
        return _lowest(_highest(values, WIDEST), WIDEST)

    background = without_pits(without_peaks(image)) + without_peaks(without_pits(image))
    return abs(image - background / 2)


def _highest(image: Array, side: int) -> Array:
    """In the square around each pixel. This is several times quicker than scipy's filter."""
    found, covered = np.pad(image, side // 2, "edge"), 1
    while covered < side:
        shift = min(covered, side - covered)
        found = np.maximum(found[:-shift], found[shift:])
        found = np.maximum(found[:, :-shift], found[:, shift:])
        covered += shift
    return found


def _lowest(image: Array, side: int) -> Array:
    return -_highest(-image, side)
