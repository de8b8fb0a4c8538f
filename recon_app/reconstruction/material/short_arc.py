"""What a short arc cannot show, filled in by what parts with holes are usually like.

A wall that no ray runs along casts no edge. Short edges alone would then drop it, merge the holes
on either side, and put its material elsewhere. Each function gives a pull on the pixels of a coarse
image, which run from 0 for air to 1 for material.
"""

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.geometry.geometry import Geometry

WALLS, WALL_SCALE = 0.07, 1 / 50  # a pull, and its scale as a share of the image's width
EVEN, EVEN_SCALE = 0.04, 0.22
SMOOTHING = 0.5  # more of it keeps those pulls from breaking the image up
AMPLE, SHORT = 70, 40  # degrees


def shortness(geometry: Geometry) -> float:
    """The share of these pulls that acts: none on an ample arc, and all on a short one."""
    return float(np.interp(180 * (1 - geometry.missing_directions), [SHORT, AMPLE], [1, 0]))


def towards_walls(image: Array) -> Array:
    """Raises each ridge by its curvature, so that a faint wall gathers material and grows on."""
    scale = WALL_SCALE * max(image.shape)
    down, across = np.gradient(scale**2 * ndimage.gaussian_filter(image, scale))
    (yy, xy), xx = np.gradient(down), np.gradient(across, axis=1)
    least = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)  # of the Hessian's eigenvalues
    return WALLS * np.maximum(-least, 0)


def towards_evenness(image: Array, rings: Array) -> Array:
    """Gives each side of a disc about as much material. `rings` numbers each pixel's ring."""
    counts = np.maximum(np.bincount(rings.ravel()), 1)
    means = np.bincount(rings.ravel(), image.ravel()) / counts
    box = 2 * round(EVEN_SCALE * max(image.shape) / 2) + 1  # twice is nearly a Gaussian, and quick
    return EVEN * ndimage.uniform_filter(ndimage.uniform_filter(means[rings] - image, box), box)
