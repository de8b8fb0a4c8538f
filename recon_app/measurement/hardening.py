"""One material's value and beam hardening, from rays whose length within it is known.

A beam loses its soft part first, so a reading p grows ever more slowly with the length. The cubic

    value * length = p + square * p^2 + cube * p^3

undoes that. It leaves thin layers as they are, so `value` is that of a thin layer.
"""

from typing import NamedTuple

import numpy as np

from recon_app.arrays import Array

GROUPS = 64  # of rays of like length; their means are free of noise, which would bend the fit
SHAPES = ([0], [0, 1], [0, 2], [0, 1, 2])  # the terms to try
WORTH_A_TERM = 0.7  # a further term must leave less than this share of the squared misfit
CLOSE = 0.01  # of the longest length


class Material(NamedTuple):
    value: float
    square: float = 0.0
    cube: float = 0.0

    def straightened(self, readings: Array) -> Array:
        """What a beam of one energy would have read."""
        bent = self._bent(readings)
        cubic = bent * (1 + bent * (self.square + bent * self.cube))
        return cubic + (readings - bent) * self.slope(readings)

    def slope(self, readings: Array) -> Array:
        bent = self._bent(readings)
        return 1 + bent * (2 * self.square + 3 * bent * self.cube)

    def _bent(self, readings: Array) -> Array:
        """Below zero, and where the cubic would begin to turn back, the curve runs straight on."""
        return np.clip(readings, 0, -self.square / (3 * self.cube) if self.cube < 0 else np.inf)


def fitted_material(readings: Array, lengths: Array) -> Material | None:
    """The best fit that bends the way hardening does; None if the readings show no material."""
    order = np.argsort(lengths)
    groups = np.array_split(order, min(GROUPS, max(len(order), 1)))
    if not len(order):
        return None
    readings, lengths = (np.array([x[g].mean() for g in groups]) for x in (readings, lengths))
    return _best(readings, lengths, np.ones(len(groups)), SHAPES)


def enveloping_material(readings: Array, limits: Array) -> Material | None:
    """The same, where lengths are only upper limits: holes shorten many rays, but not all."""
    weights, material = np.ones(len(limits)), None
    for _ in range(30):
        if (material := _best(readings, limits, weights, SHAPES[:2])) is None:
            break
        holes = np.maximum(limits - material.straightened(readings) / material.value, 0)
        weights = 1 / (1 + (holes / (CLOSE * limits.max())) ** 2)
    return material


def _best(
    readings: Array, lengths: Array, weights: Array, shapes: tuple[list[int], ...]
) -> Material | None:
    peak = float(readings.max(initial=0))
    if peak <= 0:
        return None
    powers = (readings[:, None] / peak).astype(float) ** [1, 2, 3] * weights[:, None]
    best, least = None, np.inf
    for shape in shapes:
        terms = np.zeros(3)
        terms[shape] = np.linalg.lstsq(powers[:, shape], lengths * weights)[0]
        misfit = np.sum((powers @ terms - lengths * weights) ** 2)
        line, square, cube = terms.tolist()
        hardens = line > 0 and square >= 0 and square + 2 * cube >= 0
        if hardens and misfit < least * (WORTH_A_TERM if len(shape) == 3 else 1):
            best, least = Material(peak / line, square / line / peak, cube / line / peak**2), misfit
    return best
