"""The learned prior: a field of experts, with the weights that training/train_prior.py gives.

    V(x) = unit * energy(x / unit)

The energy was trained on images in units of their noise, so `unit` says what counts as faint. It is
smooth, and its proximal step is a few accelerated gradient steps, going on from the last step's x.
The image has a margin that only the energy holds, so that the patches can hang over its edge.
"""

import math
from functools import cache

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.simd import WIDE
from recon_app.base.threads import ThreadPool
from recon_app.priors.experts import CURVATURE, SIDE, WEIGHTS, Experts, add_gradient
from recon_app.priors.pilot import Pilot
from recon_app.priors.prior import Prior
from recon_app.priors.strength import FOR_LEARNED, Tuning, patience

ITERATIONS, FEWEST = 0.14, 3  # for each unit of stiffness, and in all
FAINT = 0.012  # of the contrast: the least unit, however low the noise
STEP = 2  # with less, fine texture is still growing when the image seems at rest
MARGIN = 2
PIXELS_PER_CALL = 1_000_000


@cache
def trained() -> Experts:
    with np.load(WEIGHTS) as stored:
        return Experts(**stored)


class Learned(Prior):
    bytes_per_voxel = 40
    longest_step = 1  # without a unit, the weight stands for it, and must be the strength

    def __init__(self, shape: tuple[int, ...], low: Array | float, high: Array | float) -> None:
        super().__init__(shape, low, high)
        _, rows, columns = shape
        runs = max(math.ceil((columns + 2 * MARGIN - SIDE + 1) / WIDE), 1)
        below, right = max(MARGIN, SIDE - MARGIN - rows), runs * WIDE + SIDE - 1 - MARGIN - columns
        self._margins = (0, 0), (MARGIN, below), (MARGIN, right)
        self._inner = np.s_[:, MARGIN : MARGIN + rows, MARGIN : MARGIN + columns]
        self._x = np.empty(0)
        self.unit: float | None = None

    def strength(self, pilot: Pilot) -> float:
        return super().strength(pilot) if pilot.of_volume else FOR_LEARNED.strength(pilot)

    def tune(self, pilot: Pilot, strength: float, smoothing: float) -> Tuning:
        """Also sets the unit, and a step that keeps `prox` equally easy whatever the dose."""
        usual = super().tune(pilot, strength, smoothing)
        if pilot.of_volume:  # a unit from each slab's own contrast would leave seams
            return usual
        self.unit = math.hypot(strength * smoothing, FAINT * pilot.contrast)
        step = max(patience(pilot), STEP) * self.unit / (strength * smoothing)
        return Tuning(strength, min(step, Prior.longest_step), 0.7 * usual.settled)

    def take_over(self, image: Array, removed: Array | float) -> None:
        super().take_over(image, removed)
        self._x = np.pad(image, self._margins, "edge")

    def prox(self, image: Array, weight: float, pool: ThreadPool) -> Array:
        if not self._x.size:
            self.take_over(image, self.removed)
        unit = float(self.unit or weight)
        stiffness = CURVATURE * float(weight) / unit
        momentum = 1 - 2 / (1 + math.sqrt(1 + stiffness))
        ahead = self._x  # momentum kept from the last step would make the cycles swing
        for _ in range(max(round(ITERATIONS * stiffness), FEWEST)):
            x = ahead - unit / CURVATURE * _gradient(ahead / unit, pool)
            inner = x[self._inner]
            pulled = image + stiffness * inner
            inner[:] = np.clip(pulled / (1 + stiffness), self.low, self.high)
            self._x, ahead = x, x + momentum * (x - self._x)
        return pulled - stiffness * inner  # x, and what the bounds took from it


def _gradient(slices: Array, pool: ThreadPool) -> Array:
    out = np.zeros_like(slices)

    def work(rows: range) -> None:
        for image, gradient in zip(slices, out, strict=True):
            for first, last in pool.chunks(rows, PIXELS_PER_CALL // image.shape[1]):
                add_gradient(trained(), image, gradient, first, last)

    pool.share(slices.shape[1], work, unit=32)
    return out
