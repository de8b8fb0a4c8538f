"""How much memory a reconstruction needs, known before any of it is allocated."""

import math

from recon_app.geometry.geometry import Geometry
from recon_app.geometry.grid import Grid
from recon_app.priors.registry import prior_named
from recon_app.recipe.recipe import Recipe

BYTES_PER_RAY, BYTES_PER_PIXEL = 140, 110
BYTES_PER_RAY_3D, BYTES_PER_VOXEL = 56, 64
LEAN_BYTES_PER_RAY, LEAN_BYTES_PER_VOXEL = 19, 17  # of the default method in 3-D
OF_SUPPORT = 28  # further bytes for each voxel
STORED_BYTES_PER_RAY = 16  # for what is otherwise worked out in each cycle
MOST_STORED = 2**30  # bytes of that; beyond them, room is worth more than speed


def working_bytes(geometry: Geometry, grid: Grid, recipe: Recipe) -> int:
    """The least memory that one slice or slab needs, without a stored matrix."""
    if len(grid.shape) == 3:
        return volume_bytes(math.prod(geometry.shape), grid.pixels, recipe)
    return BYTES_PER_RAY * math.prod(geometry.shape) + BYTES_PER_PIXEL * grid.pixels


def volume_bytes(rays: int, voxels: int, recipe: Recipe) -> int:
    more = OF_SUPPORT * (recipe.support != "none")
    more += prior_named(recipe.steer, in_volume=True).bytes_per_voxel if recipe.regularised else 0
    if _goes_by_views(recipe):
        return LEAN_BYTES_PER_RAY * rays + (LEAN_BYTES_PER_VOXEL + more) * voxels
    return BYTES_PER_RAY_3D * rays + (BYTES_PER_VOXEL + more) * voxels


def stored_rows(geometry: Geometry, recipe: Recipe, spare: int) -> int | None:
    """The further bytes to store the rows' bands; None if `spare` ones are too few for that."""
    is_optional = len(geometry.shape) == 3 and _goes_by_views(recipe)
    size = STORED_BYTES_PER_RAY * math.prod(geometry.shape) * is_optional
    return None if size and size > min(MOST_STORED, spare) else size


def _goes_by_views(recipe: Recipe) -> bool:
    """Whether a volume's cycles never need more than one view's rows."""
    in_turn = recipe.regularised and recipe.method == "sequential" and not recipe.blocks
    return in_turn and recipe.matrix != "stored"
