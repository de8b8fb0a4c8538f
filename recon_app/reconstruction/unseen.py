"""How wrong an image may be where the rays do not check it.

Its error there is taken to be random, and at each scale as large as the detail that the image has
nearby, in whichever direction. The scales are those of Haar's wavelets.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.reconstruction.bounds import Bounds

NEARBY = 2.0  # blocks of each scale, over which detail is averaged
AIR_BLUR = 1.5  # pixels
FAINT, AIR = 0.3, 0.05  # of the object's level: where the error begins to shrink, and its least
GUESSED = 0.25  # the error of what the prior filled in, as a share of it


@dataclass(frozen=True, eq=False)
class Unseen:
    image: Array
    powers: list[Array]  # the mean square of a wavelet coefficient, from the finest scale up
    freedom: Array  # each pixel's share of that error: little in air, and none outside a support

    @classmethod
    def of(cls, image: Array, region: Array, bounds: Bounds, pixel_noise: float) -> Self:
        """Detail below `pixel_noise` may have been smoothed away, so there is always that much."""
        powers = [
            ndimage.gaussian_filter(squares, NEARBY) + pixel_noise**2
            for squares in _mean_squares(image, "edge")
        ]
        freedom = np.ones(image.shape, np.float32)
        if np.isfinite(bounds.low).all():
            # A ray that reads nothing clears every pixel on it, as none can be negative.
            height = ndimage.gaussian_filter(np.maximum(image - bounds.low, 0), AIR_BLUR)
            freedom[:] = np.clip(height / (FAINT * _typical(height) or 1), AIR, 1)
        freedom[region] = 1
        return cls(image, powers, freedom * np.less(bounds.low, bounds.high))

    @property
    def pixel_spread(self) -> Array:
        """The standard deviation of each pixel's error, were all of it at the finest scale."""
        return math.sqrt(_typical(self.powers[0])) * self.freedom

    def spread(self, weights: Array) -> float:
        """The standard deviation of the error's sum under `weights`."""
        scales = zip(_mean_squares(weights * self.freedom, "constant"), self.powers, strict=True)
        variance = (2**weights.ndim - 1) * sum(np.sum(mine * power) for mine, power in scales)
        # A region that follows an edge gathers that edge's errors, which do not cancel.
        guessed = np.sum(weights * self.freedom * self.image, dtype=float)
        return math.sqrt(variance + (GUESSED * guessed) ** 2)


def _mean_squares(image: Array, beyond: Literal["edge", "constant"]) -> Iterator[Array]:
    """Of the coefficients in each block of 2, 4, 8 ... pixels a side; and last, of the mean's."""
    corners, within = 2**image.ndim, tuple(range(1, 2 * image.ndim, 2))
    while image.size > 1:
        image = np.pad(image, [(0, side % 2) for side in image.shape], beyond)
        blocks = image.reshape([n for side in image.shape for n in (side // 2, 2)])
        yield blocks.var(within, float, ddof=1)
        image = blocks.sum(within) / math.sqrt(corners)
    yield np.square(image, dtype=float)


def _typical(values: Array) -> float:
    """Their mean where they are large, however much empty space surrounds that."""
    return float(np.average(values, weights=values.astype(float))) if values.any() else 0.0
