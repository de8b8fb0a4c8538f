"""What a short arc cannot show, filled in by what parts with holes are usually like.

A wall that no ray runs along casts no edge. Short edges alone would then drop it, merge the holes
on either side, and put its material elsewhere. Each function gives a pull on the pixels of a coarse
image, which run from 0 for air to 1 for material.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.geometry.geometry import Geometry

AMPLE, SHORT = 70, 40  # degrees


class Guess(NamedTuple):
    """Two pulls, and their scales as shares of the image's width."""

    walls: float = 0.07
    wall_scale: float = 1 / 50
    even: float = 0.04
    even_scale: float = 0.22
    smoothing: float = 0.5  # more of it keeps the pulls from breaking the image up


USUAL = Guess()
# Each goes wrong in other places, so their mean is better than any of them.
GUESSES = (Guess(wall_scale=1 / 35), Guess(smoothing=0), Guess(even=0.08, even_scale=0.15))


def shortness(geometry: Geometry) -> float:
    """The share of these pulls that acts: none on an ample arc, and all on a short one."""
    return float(np.interp(180 * (1 - geometry.missing_directions), [SHORT, AMPLE], [1, 0]))


def towards_walls(image: Array, guess: Guess) -> Array:
    """Raises each ridge by its curvature, so that a faint wall gathers material and grows on."""
    scale = guess.wall_scale * max(image.shape)
    down, across = np.gradient(scale**2 * ndimage.gaussian_filter(image, scale))
    (yy, xy), xx = np.gradient(down), np.gradient(across, axis=1)
    least = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)  # of the Hessian's eigenvalues
    return guess.walls * np.maximum(-least, 0)


def towards_evenness(image: Array, rings: Array, guess: Guess) -> Array:
    """Gives each side of a disc about as much material. `rings` numbers each pixel's ring."""
    counts = np.maximum(np.bincount(rings.ravel()), 1)
    means = np.bincount(rings.ravel(), image.ravel()) / counts
    # A box filter taken twice is nearly a Gaussian, and quick.
    box = 2 * round(guess.even_scale * max(image.shape) / 2) + 1
    lacking = ndimage.uniform_filter(means[rings] - image, box)
    return guess.even * ndimage.uniform_filter(lacking, box)
