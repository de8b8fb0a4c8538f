"""The grid of a measured scan: where it lies, how wide it is, and the room around it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from recon_app.base.arrays import Array
from recon_app.geometry.geometry import Beam, Geometry
from recon_app.geometry.grid import Grid
from recon_app.geometry.parallel import ParallelBeam
from recon_app.recipe.recipe import Recipe
from recon_app.scan.arrangement import RADON_LAYOUTS
from recon_app.scan.field_of_view import half_scan_width, object_radius


@dataclass(frozen=True)
class Framing:
    grid: Grid | None = None  # None where the geometry's own will do
    margin: int = 0
    notes: tuple[str, ...] = ()


def frame(sinograms: Sequence[Array], beam: Beam, stored: Grid | None, recipe: Recipe) -> Framing:
    """Choose the grid for these sample sinograms of line integrals."""
    binned = beam.binned(recipe.binning)
    usual = grid = resized(stored, binned, recipe)
    notes: tuple[str, ...] = ()
    heaviest = sinograms[0]
    if len(sinograms) > 1:
        heaviest = max(sinograms, key=lambda x: np.nansum(x[:, [0, -1]]))
    if 0 < (unseen := np.isnan(heaviest[:, :1] + heaviest[:, -1:])).mean() < 0.5:
        heaviest = np.where(unseen, np.nan, heaviest)  # bridged, they would look cut
    if recipe.layout in RADON_LAYOUTS:
        grid = _radon_grid(binned, beam, recipe)
    elif stored is None and (width := half_scan_width(heaviest, beam, beam.image_grid())):
        pixel = binned.axis_pitch
        grid = resized(Grid((math.ceil(width / pixel - 1e-6),) * 2, pixel), binned, recipe)
        if grid != usual:
            notes += ("Widened the image to all that a full turn about this axis covers.",)

    margin, half_width = 0, min(grid.shape) * grid.pixel / 2
    if isinstance(recipe.padding, float):
        margin = math.ceil(recipe.padding * max(grid.shape))
    elif recipe.padding == "auto" and (radius := object_radius(heaviest, beam, grid)):
        margin = max(math.ceil((radius - half_width) / grid.pixel), 0)
        if margin:
            notes += (
                "Warning: the object is wider than the field of view; "
                f"padded by {margin} pixels on each side (--padding).",
            )
    return Framing(grid if grid != usual or stored or margin else None, margin, notes)


def resized(grid: Grid | None, geometry: Geometry, recipe: Recipe) -> Grid:
    """`size` and `pixel_size` applied to the field of view of `grid`, or else the geometry's."""
    if grid is None:
        return geometry.image_grid(recipe.size, recipe.pixel_size)
    if recipe.pixel_size is None and recipe.size in (None, grid.shape):
        return grid
    detector = ParallelBeam([0], max(grid.shape), pitch=grid.pixel)
    return replace(detector.image_grid(recipe.size, recipe.pixel_size), origin=grid.origin)


def _radon_grid(binned: Beam, beam: Beam, recipe: Recipe) -> Grid:
    """The grid of the image that radon was given. Its axis is the middle of a pixel.

    Of the two middle pixels of an even side, scikit-image takes the later and MATLAB the earlier.
    """
    pitch, is_matlab = beam.axis_pitch, recipe.layout == "matlab"

    def bins_for(rows: int, columns: int) -> int:
        if is_matlab:
            return 2 * math.ceil(math.hypot(rows // 2, columns // 2)) + 3
        return math.ceil(math.sqrt(2) * max(rows, columns))  # with circle=False

    leeway = 2 * is_matlab  # Octave's radon has a bin more at each end for many sizes
    sides = np.broadcast_to(recipe.size or 0, 2).tolist()
    if recipe.size and recipe.pixel_size is None and abs(bins_for(*sides) - beam.bins) <= leeway:
        grid = Grid((sides[0], sides[1]), pitch)
    else:
        side = 2 * math.floor((beam.bins - 3) / math.sqrt(8))
        side = side if is_matlab and side > 0 else beam.bins
        whole = Grid((max(side // recipe.binning, 1),) * 2, binned.axis_pitch)
        grid = resized(whole, binned, recipe)
    rows, columns = (round(side * grid.pixel / pitch) for side in grid.shape)
    half = pitch / 2 if is_matlab else -pitch / 2
    return replace(grid, origin=(half * (1 - columns % 2), -half * (1 - rows % 2)))
