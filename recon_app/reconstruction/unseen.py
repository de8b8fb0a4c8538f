"""How wrong an image may be where the rays do not check it.

Its error there is taken to be random, and at each scale as large as the detail that the image has
nearby, in whichever direction. The scales are those of Haar's wavelets.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal, Self

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.reconstruction.bounds import Bounds

NEARBY = 2.0  # blocks of each scale, over which detail is averaged
AIR_BLUR = 1.5  # pixels
FAINT, AIR = 0.3, 0.05  # of the object's level: where the error begins to shrink, and its least
TAILS = 1.3  # an object's edges are rarer and larger than a normal distribution would have them
GUESSED = 0.35  # the error of what the prior filled in, as a share of it


@dataclass(frozen=True, eq=False)
class Unseen:
    image: Array
    powers: list[Array]  # the mean square of a wavelet coefficient, from the finest scale up
    freedom: Array  # each pixel's share of that error: little in air, and none outside a support

    @classmethod
    def of(cls, image: Array, region: Array, bounds: Bounds, pixel_noise: float) -> Self:
        """Detail below `pixel_noise` may have been smoothed away, so there is always that much."""
        powers = [
            ndimage.gaussian_filter(power, NEARBY) + pixel_noise**2
            for power in _powers(image.astype(float))
        ]
        freedom = np.ones(image.shape, np.float32)
        if np.isfinite(bounds.low).all():
            # A ray that reads nothing clears every pixel on it, as none can be negative.
            height = ndimage.gaussian_filter(np.maximum(image - bounds.low, 0), AIR_BLUR)
            freedom[:] = np.clip(height / (FAINT * _typical(height) or 1), AIR, 1)
        freedom[region] = 1
        return cls(image, powers, freedom * np.less(bounds.low, bounds.high))

    def covariance(self, weights: Array) -> Array:
        """The covariance of the pixels' errors, times `weights`."""
        return self.freedom * _scaled(self.freedom * weights, self.powers)

    def white_covariance(self, weights: Array) -> Array:
        """Likewise, were the error at every scale what it typically is at the finest."""
        return _typical(self.powers[0]) * self.freedom**2 * weights

    def spread(self, weights: Array) -> float:
        """A standard deviation for the error's sum under `weights`."""
        variance = np.sum(weights * self.covariance(weights), dtype=float)
        # A region that follows an edge gathers that edge's errors, which do not cancel.
        guessed = np.sum(weights * self.freedom * self.image, dtype=float)
        return TAILS * math.sqrt(variance + (GUESSED * guessed) ** 2)


def _powers(image: Array) -> Iterator[Array]:
    """The coefficients' mean square in each block of 2, 4, 8 ... pixels a side; then the mean's."""
    while image.size > 1:
        corners = _corners(_even(image, "edge"))
        mean = sum(corners) / len(corners)
        yield sum((corner - mean) ** 2 for corner in corners) / (len(corners) - 1)
        image = mean * math.sqrt(len(corners))
    yield image**2


def _scaled(image: Array, powers: list[Array]) -> Array:
    """`image` with each of its wavelet coefficients multiplied by its power."""
    if image.size == 1:
        return powers[0] * image
    padded = _even(image, "constant")
    corners = _corners(padded)
    mean = sum(corners) / len(corners)
    coarser = _scaled(mean, powers[1:])
    for corner in corners:
        corner[:] = powers[0] * (corner - mean) + coarser
    return padded[tuple(map(slice, image.shape))]


def _even(image: Array, beyond: Literal["edge", "constant"]) -> Array:
    """A copy whose sides are even."""
    padding = [(0, side % 2) for side in image.shape]
    return np.pad(image, padding, beyond) if any(after for _, after in padding) else image.copy()


def _corners(image: Array) -> list[Any]:
    """Views of it, one for each place in a block of two pixels a side."""
    return [image[place] for place in product(np.s_[0::2, 1::2], repeat=image.ndim)]


def _typical(values: Array) -> float:
    """Their mean where they are large, however much empty space surrounds that."""
    return float(np.average(values, weights=values.astype(float))) if values.any() else 0.0
