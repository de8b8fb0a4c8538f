"""A volume of any size, a few slices at a time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError


class Slab(NamedTuple):
    values: Array  # with the halo on both sides
    first: int  # the slice of the volume that `values` starts with
    own: range  # of `values`: the slices that are not halo


def slabs_in_air(volume: Any, air: float, voxels: int, halo: int) -> Iterator[Slab]:
    """Slabs of about so many `voxels`, of the volume with one voxel of air all around it.

    So the first slab starts at slice -1, and every slab at row -1 and column -1.
    """
    depth, rows, columns = volume.shape
    step = max(voxels // (rows * columns), 2 * halo)
    for start in range(-1, depth + 1, step):
        stop = min(start + step, depth + 1)
        first, end = max(start - halo, -1), min(stop + halo, depth + 1)
        values = np.full((end - first, rows + 2, columns + 2), air, np.float32)
        top, bottom = max(first, 0), min(end, depth)
        values[top - first : bottom - first, 1:-1, 1:-1] = finite(volume[top:bottom, :, :])
        yield Slab(values, first, range(start - first, stop - first))


def finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise InputError("The volume has voxels that are not finite numbers.")
    return values
