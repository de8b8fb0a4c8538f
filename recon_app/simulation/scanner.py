"""The simulated scanner: the grid, the phantom's scale and the rays that a recipe asks for.

Whatever the recipe leaves open is chosen so that the grid holds the phantom, the detector sees
all of it, and a pixel is as wide as a bin at the axis.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phantoms import Phantom
from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.memory import require_memory
from recon_app.geometry.cone import ConeBeam
from recon_app.geometry.fan import FanBeam
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.grid import Grid
from recon_app.geometry.parallel import ParallelBeam
from recon_app.geometry.ray_set import RaySet
from recon_app.geometry.turning import ParallelBeam3D
from recon_app.recipe.recipe import Recipe

DEFAULT_SIZE, DEFAULT_VOLUME_SIZE = 256, 128
MOST_CELLS = 8192**2  # of one slice's pixels, and of its rays
_BYTES = 100  # per pixel or ray at the peak, with temporary arrays
_BYTES_IN_VOLUMES = 30
_SOURCE_DISTANCE = 2  # in widths of the image
_MAGNIFICATION = 2


class Scanner(NamedTuple):
    geometry: Geometry
    grid: Grid
    scale: float  # the phantom's unit of length, in the geometry's


def is_fan(recipe: Recipe) -> bool:
    """As with a measured scan, a distance or a curved detector means a fan."""
    implied = bool(
        recipe.source_distance or recipe.detector_distance or recipe.curved or recipe.cone
    )
    return recipe.geometry == "fan" or (recipe.geometry == "parallel" and implied)


def is_3d(recipe: Recipe) -> bool:
    """Whether rays run from one slice to another."""
    leaves_plane = recipe.cone or recipe.tilt or _number(recipe.roll)
    return bool(leaves_plane) and recipe.geometry != "crosshole"


def _number(setting: float | str | None) -> float | None:
    return None if isinstance(setting, str) else setting


def rotating_scanner(
    recipe: Recipe, phantom: Phantom, scale: float | None, angles: Array
) -> Scanner:
    """A parallel or fan beam. `scale` is given for a phantom that has a real size."""
    source, detector = recipe.source_distance, recipe.detector_distance
    magnification = 1.0
    if is_fan(recipe):
        magnification = detector / source if source and detector else _MAGNIFICATION
        source = source or (detector and detector / magnification)
    pitch = recipe.pitch and recipe.pitch / magnification  # at the axis
    shape = _shape(recipe, phantom, scale, recipe.bins or DEFAULT_SIZE)

    pixel = recipe.pixel_size
    if pixel is None and scale is None:
        pitch = pixel = pitch or 1.0
        if recipe.bins:  # the detector is fixed, so the phantom is made to fit it
            width = recipe.bins * pitch
            if is_fan(recipe):
                source = source or _SOURCE_DISTANCE * width
            seen = _seen_radius(width / 2, source, recipe.curved)
            radius = phantom.radius * _place(phantom, shape, 1.0, None)[1]
            pixel = min(width / max(shape), seen / max(radius, 1e-9))
    grid, scale = _place(phantom, shape, pixel, scale)

    width = max(shape) * grid.pixel
    if is_fan(recipe):
        source = source or _SOURCE_DISTANCE * max(width, 2 * scale)
    width = max(width, 2 * _shadow(phantom.radius * scale, source, recipe.curved))
    pitch = pitch or (width / recipe.bins if recipe.bins else grid.pixel)
    bins = recipe.bins or _count(width / pitch)
    if recipe.bins is None and pitch == grid.pixel:
        bins += (bins - max(shape)) % 2  # so that the image is a plain crop of the default one
    _check_size(shape, len(angles), bins)

    center = _number(recipe.center)
    if source is None:
        return Scanner(ParallelBeam(angles, bins, pitch=pitch, center=center), grid, scale)
    fan = FanBeam(
        angles,
        bins,
        source,
        detector or source * magnification,
        pitch=recipe.pitch or pitch * magnification,
        center=center,
        curved=recipe.curved,
    )
    return Scanner(fan, grid, scale)


def frame_scanner(recipe: Recipe, phantom: Phantom, scale: float | None, angles: Array) -> Scanner:
    """A cone or a tilted beam, whose middle row is the `rotating_scanner`."""
    if recipe.curved or (is_fan(recipe) and not recipe.cone):
        raise InputError(
            "--cone, --tilt and --roll need a flat detector, and with a source's distance, --cone."
        )
    if not (recipe.size or recipe.bins or (recipe.pixel_size and scale)):
        recipe = replace(recipe, size=DEFAULT_VOLUME_SIZE)
    geometry, flat, scale = rotating_scanner(recipe, phantom, scale, angles)
    row, side = geometry.beam, max(flat.shape)
    assert row is not None
    grid = replace(flat, shape=(recipe.depth or side, *flat.shape))
    rows = _count(row.bins * grid.shape[0] / side)
    rays = len(angles) * rows * row.bins
    need = _BYTES_IN_VOLUMES * (rays + grid.pixels)
    require_memory(f"Simulating {rays:,} rays and {grid.pixels:,} voxels", need)
    kind = ConeBeam if recipe.cone else ParallelBeam3D
    stated = {name: x for name, x in row.parameters().items() if name != "curved"}
    stated |= {"roll": _number(recipe.roll) or 0, "tilt": recipe.tilt or 0}
    beam = kind(rows=rows, bins=row.bins, center_row=_number(recipe.center_row), **stated)
    return Scanner(beam, grid, scale)


def crosshole_scanner(recipe: Recipe, phantom: Phantom, scale: float | None) -> Scanner:
    """A ray from each source down the left edge to each receiver down the right."""
    counts = recipe.views, recipe.bins or recipe.views
    size = min(max(round(1.5 * math.sqrt(math.prod(counts))), 8), DEFAULT_SIZE)
    shape = _shape(recipe, phantom, scale, size)
    _check_size(shape, *counts)
    grid, scale = _place(phantom, shape, recipe.pixel_size or (None if scale else 1.0), scale)
    top, right = (side * grid.pixel / 2 for side in shape)
    sources, receivers = (top * (1 - (2 * np.arange(n) + 1) / n) for n in counts)
    ends = np.broadcast_arrays(-right, sources[:, None], right, receivers)
    return Scanner(RaySet(np.stack(ends, axis=-1).reshape(-1, 4)), grid, scale)


def misfits(scanner: Scanner, phantom: Phantom) -> list[str]:
    """Warnings for a phantom that the recipe has made too large for the grid or the detector."""
    geometry, grid, scale = scanner
    found = []
    if (
        np.multiply(phantom.extent, scale) > np.multiply(grid.shape[-2:], grid.pixel * 1.001)
    ).any():
        found.append("Warning: the phantom is larger than the image; raise --size or --pixel-size.")
    if beam := geometry.one_row.beam:
        bins = min(beam.center, beam.bins - 1 - beam.center) + 0.5
        seen = _seen_radius(bins * beam.axis_pitch, beam.source, bool(beam.bin_angle))
        if seen * 1.001 < phantom.radius * scale:
            found.append("Warning: the phantom may reach beyond the detector (--bins, --center).")
    return found


def _shape(recipe: Recipe, phantom: Phantom, scale: float | None, longer: int) -> tuple[int, int]:
    """The image's rows and columns: by default in the phantom's proportions."""
    if isinstance(recipe.size, tuple):
        return recipe.size
    if recipe.size is not None:
        return recipe.size, recipe.size
    pixel = 2 / longer
    if scale is not None and recipe.pixel_size is not None:
        pixel = recipe.pixel_size / scale
    elif scale is not None and phantom.native_size is not None:
        pixel = float(np.divide(phantom.extent, phantom.native_size).min())
    return _count(phantom.extent[0] / pixel), _count(phantom.extent[1] / pixel)


def _place(
    phantom: Phantom, shape: tuple[int, int], pixel: float | None, scale: float | None
) -> tuple[Grid, float]:
    """Whichever of `pixel` and `scale` is missing makes the phantom just fit the grid."""
    fit = max(phantom.extent[0] / shape[0], phantom.extent[1] / shape[1])
    pixel = pixel or float(f"{(scale or 1.0) * fit:.12g}")
    return Grid(shape, pixel), scale or pixel / fit


def _shadow(radius: float, source: float | None, curved: bool) -> float:
    """Half the width that a centred disc covers on a detector placed at the axis."""
    if source is None:
        return radius
    if radius >= source:
        raise InputError(
            f"The source would be inside the phantom; --source-distance must be above {radius:.4g}."
        )
    angle = math.asin(radius / source)
    return source * (angle if curved else math.tan(angle))


def _seen_radius(shadow: float, source: float | None, curved: bool) -> float:
    """The inverse of `_shadow`."""
    if source is None:
        return shadow
    return source * math.sin(min(shadow / source, 1.5) if curved else math.atan(shadow / source))


def _count(cells: float) -> int:
    return max(math.ceil(min(cells, 1e15) - 1e-6), 1)


def _check_size(shape: tuple[int, int], views: int, bins: int) -> None:
    pixels, rays = math.prod(shape), views * bins
    if pixels > MOST_CELLS:
        raise InputError(
            f"A simulated image of {shape[0]} x {shape[1]} has more than the {MOST_CELLS:,} pixels "
            "allowed; lower --size."
        )
    if rays > MOST_CELLS:
        raise InputError(
            f"{views} views of {bins} bins are more than the {MOST_CELLS:,} rays that a simulated "
            "slice can have; lower --views or --bins."
        )
    require_memory(f"Simulating {rays:,} rays and {pixels:,} pixels", _BYTES * max(pixels, rays))
