"""The grid of a measured scan: where it lies, how wide it is, and the room around it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from recon_app.base.arrays import Array
from recon_app.geometry.geometry import Beam, Geometry
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid, stacked
from recon_app.geometry.parallel import ParallelBeam
from recon_app.geometry.vector_beam import VectorBeam
from recon_app.recipe.recipe import Recipe
from recon_app.scan.air import thickness
from recon_app.scan.arrangement import RADON_LAYOUTS
from recon_app.scan.causes import Cause
from recon_app.scan.field_of_view import half_scan_width, is_interior, object_radius
from recon_app.scan.scan import Scan
from recon_app.scan.selection import selected, spread
from recon_app.scan.slabs import slices_seen

ROOMY = 0.6  # the padding that suits an interior scan
WIDEST_MARGIN = 0.1  # of the field of view, beyond it; a volume's voxels there are costly


@dataclass(frozen=True)
class Framing:
    grid: Grid | None = None  # None where the geometry's own will do
    margin: int = 0
    notes: tuple[str, ...] = ()
    doubts: tuple[Cause, ...] = ()


def frame(
    sinograms: Sequence[Array], geometry: Geometry, stored: Grid | None, recipe: Recipe
) -> Framing:
    """Choose the grid for these sample rows of line integrals. `stored` is the file's."""
    if not (beam := geometry.one_row.beam):
        idle = ("Warning: loose rays have no use for --thickness (--size).",) * bool(
            recipe.thickness
        )
        return Framing(stored and resized(stored, geometry, recipe), notes=idle)
    if not isinstance(geometry, Geometry3D):
        return _of_slice(sinograms, beam, stored, recipe, np.inf)
    framing = _of_slice(sinograms, beam, stored and stored.flat, recipe, WIDEST_MARGIN)
    flat = framing.grid or resized(None, beam.binned(recipe.binning), recipe)
    grid = geometry.binned(recipe.binning).image_grid(flat.shape, flat.pixel)
    if isinstance(geometry, VectorBeam) and recipe.extent == "origin":
        grid = stacked(flat, geometry.binned(recipe.binning).thickness_about_origin())
    elif grid.height and not stored:
        note = f"Centred the volume on z = {grid.height:g}, the middle of what the rays see"
        framing = replace(framing, notes=(*framing.notes, f"{note} (--extent)."))
    if stored and len(stored.shape) == 3:
        slices = math.ceil(stored.shape[0] * stored.pixel / flat.pixel - 1e-6)
        grid = replace(grid, shape=(slices, *flat.shape), height=stored.height)
    return replace(framing, grid=replace(grid, origin=flat.origin))


def _of_slice(
    sinograms: Sequence[Array], beam: Beam, stored: Grid | None, recipe: Recipe, widest: float
) -> Framing:
    binned = beam.binned(recipe.binning)
    usual = grid = resized(stored, binned, recipe)
    notes: tuple[str, ...] = ()
    heaviest = sinograms[0]
    if len(sinograms) > 1:
        heaviest = max(sinograms, key=lambda x: np.nansum(x[:, [0, -1]]))
    if 0 < (dead := np.isnan(heaviest[:, :1] + heaviest[:, -1:])).mean() < 0.5:
        heaviest = np.where(dead, np.nan, heaviest)  # bridged, they would look cut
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
        seen = max(beam.bins * beam.axis_pitch / 2, half_width)  # all of which the rays cross
        margin = max(math.ceil((min(radius, seen * (1 + 2 * widest)) - half_width) / grid.pixel), 0)
        if margin:
            notes += (
                "Warning: the object is wider than the field of view; "
                f"padded by {margin} pixels on each side (--padding).",
            )
    words = "the object covers the detector in every view, so the level of the values is uncertain"
    # A stage may fill the last rows, and others may miss the object.
    depths = np.array([thickness(x) for x in sinograms])
    covered = np.average([is_interior(x, beam) for x in sinograms], weights=depths.clip(1e-30))
    cure = {"padding": ROOMY} if recipe.padding == "auto" and widest < ROOMY else None
    words += f" (--padding {ROOMY} helps)" * bool(cure)
    doubts = (Cause("truncation", "doubtful", words, cure),) * bool(covered > 0.5)
    grid = replace(grid, shape=(recipe.thickness or grid.shape[0], grid.shape[1]))
    return Framing(grid if grid != usual or stored or margin else None, margin, notes, doubts)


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


def placed(scan: Scan, recipe: Recipe) -> Scan:
    """Where rays cross the slices: with those selected, and room for an object beyond them."""
    if not isinstance(geometry := scan.geometry, Geometry3D):
        return scan
    grid = scan.image_grid(recipe)
    first, last = slices_seen(geometry, grid.padded(scan.margins))
    beyond = np.clip([-first, last - grid.shape[0]], 0, 2 * grid.shape[0])
    if beyond.any():
        detector = scan.detector()
        rows = detector.read(spread(5, geometry.rows)) + detector.read([0, geometry.rows - 1])
        thickest = max(thickness(row.sinogram) for row in rows)
        if max(thickness(row.sinogram) - row.sigma.mean() for row in rows[-2:]) < 0.01 * thickest:
            # The first and the last row see air, so the object ends where they are.
            beyond = np.minimum(beyond, np.clip(_beyond_at_axis(geometry, grid), 0, None))
    slices = selected(recipe.slices, grid.shape[0], "--slices").tolist()
    overhang = int(beyond[0]), int(beyond[1])
    return replace(scan, grid=grid, overhang=overhang, rows=slices, row_pitch=grid.pixel)


def _beyond_at_axis(geometry: Geometry3D, grid: Grid) -> Array:
    """The slices by which the detector's view of the axis reaches above and below the grid."""
    first, last = slices_seen(geometry, replace(grid, shape=(grid.shape[0], 1, 1)))
    return np.array([-first, last - grid.shape[0]]) - 1
