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
from recon_app.priors.prior import Prior

ITERATIONS, FEWEST = 0.14, 3  # for each unit of stiffness, and in all
MARGIN = 2
PIXELS_PER_CALL = 1_000_000


@cache
def trained() -> Experts:
    with np.load(WEIGHTS) as stored:
        return Experts(**stored)


class Learned(Prior):
    longest_step = 1  # without a unit, the weight stands for it, and must be the strength

    def __init__(self, shape: tuple[int, ...], low: Array | float, high: Array | float) -> None:
        super().__init__(shape, low, high)
        rows, columns = shape
        runs = max(math.ceil((columns + 2 * MARGIN - SIDE + 1) / WIDE), 1)
        below, right = max(MARGIN, SIDE - MARGIN - rows), runs * WIDE + SIDE - 1 - MARGIN - columns
        self._margins = (MARGIN, below), (MARGIN, right)
        self._inner = np.s_[MARGIN : MARGIN + rows, MARGIN : MARGIN + columns]
        self._x = np.empty(0)
        self._unit: float | None = None

    def begin(self, start: Array, unit: float | None = None) -> None:
        self._x = np.pad(start, self._margins, "edge")
        self._unit = unit

    def prox(self, image: Array, weight: float, pool: ThreadPool) -> Array:
        if not self._x.size:
            self.begin(image)
        unit = float(self._unit or weight)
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


def _gradient(image: Array, pool: ThreadPool) -> Array:
    out = np.zeros_like(image)

    def work(rows: range) -> None:
        for first, last in pool.chunks(rows, PIXELS_PER_CALL // image.shape[1]):
            add_gradient(trained(), image, out, first, last)

    pool.share(len(image), work, unit=32)
    return out
