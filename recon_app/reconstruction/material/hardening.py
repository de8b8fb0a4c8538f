"""One material's value and beam hardening, from rays whose length within it is known.

A beam loses its soft part first, so a reading p grows ever more slowly with the length. The cubic

    value * length = p + square * p^2 + cube * p^3

undoes that. It leaves thin layers as they are, so `value` is that of a thin layer.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.scan.corrections.tube.hardening import Cubic
from recon_app.scan.profiles import filled
from recon_app.scan.scan import Scan
from recon_app.scan.shadow import Disc

GROUPS = 64  # of rays of like length; their means are free of noise, which would bend the fit
SHAPES = ([0], [0, 1], [0, 2], [0, 1, 2])  # the terms to try
CUBIC_GAIN = 0.003  # of the longest length; for less, a third term only makes the value unsure
MOST_LOST = 0.5  # of the thickest ray; a fit that claims more has mistaken the shape
CLOSE = 0.01  # of the longest length


class Material(NamedTuple):
    value: float
    square: float = 0.0
    cube: float = 0.0

    def straightened(self, readings: Array) -> Array:
        return Cubic(self.square, self.cube).straightened(readings)

    def slope(self, readings: Array) -> Array:
        return Cubic(self.square, self.cube).slope(readings)


def fitted_material(readings: Array, lengths: Array) -> Material | None:
    """The best fit that bends the way hardening does; None if the readings show no material."""
    if not lengths.any():
        return None
    group = (GROUPS * lengths / lengths.max()).astype(int)
    counts = np.bincount(group)
    readings, lengths = (np.bincount(group, x) / np.maximum(counts, 1) for x in (readings, lengths))
    weights = np.sqrt(np.minimum(counts / counts.mean(), 1))  # thin layers count as much as thick
    return _best(readings, lengths, weights, SHAPES)


def disc_and_material(scan: Scan, noise: float, disc: Disc) -> tuple[Disc, Material | None]:
    """For a disc with holes. A tenth of a bin in its radius would pass for hardening."""
    from scipy.optimize import minimize_scalar

    beam = scan.geometry.beam
    assert beam

    def grown(doubts: float) -> Disc:
        return replace(disc, radius=disc.radius + float(doubts) * min(disc.doubt, disc.radius / 25))

    def pooled(values: Array) -> Array:
        return ndimage.uniform_filter1d(values, views, axis=0)

    def fit(doubts: float) -> tuple[Material | None, float]:
        return _enveloping(readings, pooled(grown(doubts).chords(beam))[rays], noise / views**0.5)

    # Noise would hide which rays miss the holes, so neighbouring views are pooled against it.
    readings = filled(scan.sinogram)
    views = int(np.clip((2 * noise / (CLOSE * readings.max() or 1)) ** 2, 1, 1 + len(readings) / 5))
    rays = np.isfinite(scan.sinogram) & (grown(1).chords(beam) > 0)
    readings = pooled(readings)[rays]
    best = minimize_scalar(lambda x: fit(x)[1], bounds=(-1, 1), options={"xatol": 0.005}).x
    return grown(best), fit(best)[0]


def _enveloping(readings: Array, limits: Array, noise: float) -> tuple[Material | None, float]:
    """The fit where lengths are only upper limits: holes shorten many rays, but not all.

    Also returns the misfit, to which a ray through a hole adds no more than one that is close.
    """
    long = limits > limits.max(initial=0) / 4
    value = np.quantile(readings[long] / limits[long], 0.95) if long.any() else 0
    if value <= 0:
        return None, np.inf
    material, close = Material(float(value)), max(CLOSE * limits.max(), 2 * noise / value)
    for _ in range(20):
        short = (limits - material.straightened(readings) / material.value) / close
        weights = 1 / (1 + np.where(short > 0, short, short / 3) ** 2)
        better = _best(readings, limits, weights, SHAPES[:2])
        if better is None or (1 - MOST_LOST) * better.value > value:  # it takes all for holes
            break
        material = better
    return material, float(np.sum(weights * short**2))


def _best(
    readings: Array, lengths: Array, weights: Array, shapes: tuple[list[int], ...]
) -> Material | None:
    peak = float(readings.max(initial=0))
    if peak <= 0:
        return None
    powers = (readings[:, None] / peak).astype(float) ** [1, 2, 3] * weights[:, None]
    best, least = None, np.inf
    cubic_cost = (CUBIC_GAIN * lengths.max()) ** 2 * np.sum(weights**2)
    for shape in shapes:
        terms = np.zeros(3)
        terms[shape] = np.linalg.lstsq(powers[:, shape], lengths * weights)[0]
        misfit = np.sum((powers @ terms - lengths * weights) ** 2)
        line, square, cube = terms.tolist()
        hardens = (
            line > (1 - MOST_LOST) * abs(terms.sum()) and square >= 0 and square + 2 * cube >= 0
        )
        if hardens and misfit + (len(shape) == 3) * cubic_cost < least:
            best, least = Material(peak / line, square / line / peak, cube / line / peak**2), misfit
    return best
