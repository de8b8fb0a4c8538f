"""The surface of the material, as triangles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.measure import marching_cubes

from recon_app.analysis.phases import Phases
from recon_app.analysis.slabs import slabs_in_air
from recon_app.base.arrays import Array

SLAB_VOXELS = 2**22
NEAR = 2  # voxels from the air, within which a dim voxel belongs to its blurred edge
CLEARANCE = 0.01  # of the contrast, between any voxel and the threshold
TIE = 1.001  # where air and material lie crosswise, as in a two-level image, the air joins


def triangles(volume: Any, phases: Phases) -> Iterator[Array]:
    """Batches of (triangles, 3 corners, 3) as (x, y, z) in voxels, anticlockwise seen from the air.

    Together they are closed, also where the material reaches the volume's edge.
    """
    for slab in slabs_in_air(volume, phases.air, SLAB_VOXELS, NEAR + 1):
        # Neighbouring slabs share a slice, in which they find the same corners.
        height = _above_threshold(slab.values, phases)[slab.own.start : slab.own.stop + 1]
        if len(height) > 1 and height.max() > 0:
            corners, faces, *_ = marching_cubes(height, 0.0)
            corners = corners.astype(float) + np.array([slab.first + slab.own.start, -1, -1])
            yield corners[:, ::-1][faces]


def _above_threshold(values: Array, phases: Phases) -> Array:
    """Positive in the material, as a share of the contrast."""
    height = values - np.float32(phases.threshold)
    if phases.pore_threshold > phases.threshold:  # the smallest pores never reach the threshold
        apart = ~ndimage.maximum_filter(height < 0, 2 * NEAR + 1)
        height[apart] = values[apart] - np.float32(phases.pore_threshold)
    height /= np.float32(phases.contrast)
    # Corners that met in a voxel's centre would pinch the surface there.
    return np.where(height < 0, height.clip(-1, -CLEARANCE) * TIE, height.clip(CLEARANCE, 1))
