"""How wrong an image may be where the rays do not check it.

Its error there is taken to be random, and at each scale as large as the detail that the image has
nearby, in whichever direction. The scales are those of Haar's wavelets.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Literal, Self

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.reconstruction.problem import Problem

NEARBY = 2.0  # blocks of each scale, over which detail is averaged
AIR_BLUR = 1.5  # pixels
FAINT, AIR = 0.3, 0.05  # of the object's level: where the error begins to shrink, and its least
GUESSED = 0.3  # the error of what the prior filled in, as a share of it
HIDDEN, BEYOND = 0.1, 0.15  # of the object's level: a step at the region's edge; the margin's error
TAILS = 1.3  # an object's edges are rarer and larger than a normal distribution would have them


@dataclass(frozen=True, eq=False)
class NullSpaceError:
    image: Array
    region: Array
    margin: Array  # True outside the field of view, where the image is little more than a guess
    powers: list[Array]  # the mean square of a wavelet coefficient, from the finest scale up
    freedom: Array  # each pixel's share of that error: little in air, and none outside a support

    @classmethod
    def of(cls, problem: Problem, image: Array, region: Array, pixel_noise: float) -> Self:
        """Detail below `pixel_noise` may have been smoothed away, so there is always that much."""
        powers = [
            ndimage.gaussian_filter(power, NEARBY) + pixel_noise**2
            for power in _powers(image.astype(float))
        ]
        low, high = problem.bounds.low, problem.bounds.high
        freedom = np.ones(image.shape, np.float32)
        if np.isfinite(low).all():
            # A ray that reads nothing clears every pixel on it, as none can be negative.
            height = ndimage.gaussian_filter(np.maximum(image - low, 0), AIR_BLUR)
            freedom[:] = np.clip(height / (FAINT * _typical(height) or 1), AIR, 1)
        margin, (above, beside) = np.ones(image.shape, bool), problem.scan.margins
        margin[..., above : -above or None, beside : -beside or None] = False
        freedom[region | margin] = 1
        return cls(image, region, margin, powers, freedom * np.less(low, high))

    def covariance(self, weights: Array) -> Array:
        """The covariance of the pixels' errors, times `weights`."""
        return self.freedom * _scaled(self.freedom * weights, self.powers)

    def white_covariance(self, weights: Array) -> Array:
        """Likewise, were the error at every scale what it typically is at the finest."""
        return _typical(self.powers[0]) * self.freedom**2 * weights

    def spread(self, weights: Array) -> float:
        """A standard deviation for the error's sum under `weights`.

        Beside the random error there are three that add up over many pixels and do not cancel.
        """
        free, level = weights * self.freedom, _typical(abs(self.image))
        return TAILS * math.hypot(
            math.sqrt(np.sum(weights * self.covariance(weights))),
            GUESSED * np.sum(free * self.image),
            HIDDEN * level * np.sum(free[self.region]),
            BEYOND * level * np.sum(abs(free[self.margin])),
        )


def _powers(image: Array) -> Iterator[Array]:
    """The coefficients' mean square in each block of 2, 4, 8 ... pixels a side; then the mean's."""
    while image.size > 1:
        corners = _corners(_even(image, "edge"))
        yield np.var(corners, axis=0, ddof=1)
        image = np.mean(corners, axis=0) * math.sqrt(len(corners))
    yield image**2


def _scaled(image: Array, powers: list[Array]) -> Array:
    """`image` with each of its wavelet coefficients multiplied by its power."""
    if image.size == 1:
        return powers[0] * image
    padded = _even(image, "constant")
    corners = _corners(padded)
    mean = np.mean(corners, axis=0)
    coarser = _scaled(mean, powers[1:])
    for corner in corners:
        corner[:] = powers[0] * (corner - mean) + coarser
    return padded[tuple(map(slice, image.shape))]


def _even(image: Array, beyond: Literal["edge", "constant"]) -> Array:
    """A copy whose sides are even."""
    padding = [(0, side % 2) for side in image.shape]
    return np.pad(image, padding, beyond) if any(after for _, after in padding) else image.copy()


def _corners(image: Array) -> list[Array]:
    """Views of it, one for each place in a block of two pixels a side."""
    return [image[place] for place in product(np.s_[0::2, 1::2], repeat=image.ndim)]


def _typical(values: Array) -> float:
    """Their mean where they are large, however much empty space surrounds that."""
    return float(np.average(values, weights=values.astype(float))) if values.any() else 0.0
