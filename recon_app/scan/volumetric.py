"""From a raw scan to a volumetric `Scan`: cone beams, laminography and free paths."""

import math
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.settings import flag
from recon_app.formats.raw_scan import Poll, RawScan
from recon_app.formats.readers.scans import read_array
from recon_app.geometry.cone import ConeBeam
from recon_app.geometry.geometry import Beam
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid
from recon_app.geometry.turning import ParallelBeam3D, TurningBeam
from recon_app.geometry.vector_beam import VectorBeam
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.simulation_settings import BEAM_SETTINGS
from recon_app.scan.air import contrast
from recon_app.scan.alignment import aligned
from recon_app.scan.arrangement import in_layout, turned, with_views_first
from recon_app.scan.central_plane import central_line
from recon_app.scan.preparing import prepare
from recon_app.scan.scan import Scan
from recon_app.scan.selection import selected, selected_views, spread
from recon_app.scan.slabs import slices_seen

WIDEST_MARGIN = 0.1  # of the width; each voxel of it costs as much as one of the result
WIDE_CONE = 1.0  # voxels by which a ray may climb within a slice before a fan is a poor model


def volumetric_geometry(raw: RawScan, beam: Beam, recipe: Recipe) -> Geometry3D | None:
    """What the settings and the file make of the middle row's `beam`; None for plain slices."""
    cone = raw.beam.get("cone", False) if recipe.cone is None else recipe.cone
    tilt = raw.beam.get("tilt", 0.0) if recipe.tilt is None else recipe.tilt
    if not (cone or tilt or (not beam.source and (recipe.roll or recipe.center_row))):
        return None
    _, rows, bins = raw.frames.shape
    if not raw.is_stack or rows < 2:
        if recipe.cone or recipe.tilt:
            raise InputError("--cone and --tilt need a stack of frames, not one sinogram.")
        return None
    if not cone and not beam.source:
        return ParallelBeam3D(beam.angles, rows, bins, pitch=beam.pitch, tilt=tilt)
    if not cone:
        raise InputError("A tilted beam with a source is a cone; add --cone.")
    if not beam.source or beam.bin_angle:
        raise InputError("--cone needs --source-distance, --detector-distance and a flat detector.")
    distances = (beam.parameters()[name] for name in ConeBeam.required)
    return ConeBeam(beam.angles, rows, bins, *distances, pitch=beam.pitch, tilt=tilt)


def vector_geometry(raw: RawScan, recipe: Recipe) -> tuple[RawScan, VectorBeam]:
    vectors, cone = raw.beam.get("vectors", ()), raw.beam.get("cone", True)
    if recipe.vectors:
        vectors, cone = read_array(Path(recipe.vectors)), True
        raw = raw.noting(files=(*raw.files, Path(recipe.vectors)))
    if not raw.is_stack:
        raise InputError("--vectors needs a stack of frames, not one sinogram.")
    if given := [flag(name) for name in recipe.changed() if name in set(BEAM_SETTINGS) - {"cone"}]:
        raise InputError(f"The vectors say where the rays run, so {given[0]} does not apply.")
    count = len(np.atleast_2d(vectors))
    raw = turned(with_views_first(in_layout(raw, recipe.layout), count), recipe.turn)
    views, rows, bins = raw.frames.shape
    geometry = VectorBeam(vectors, rows, bins, cone=cone if recipe.cone is None else recipe.cone)
    if count != views:
        raise InputError(f"There are vectors for {count} views, but {views} frames (--vectors).")
    return raw, geometry


def fan_notes(raw: RawScan, beam: Beam, recipe: Recipe) -> list[str]:
    """For a stack whose rows are each taken for a fan."""
    if not (beam.source and raw.is_stack):
        return []
    notes = [
        f"Warning: {flag(x)} needs --cone." for x in ("roll", "center_row") if x in recipe.changed()
    ]
    climb = raw.frames.shape[1] / 2 * (beam.bins / 2 * beam.axis_pitch) / beam.source
    if climb > WIDE_CONE and recipe.cone is None:
        notes.append(
            "Warning: took each row for a fan. If all rows share one source, the outer slices "
            f"blur over {2 * climb:.0f} slices; add --cone."
        )
    return notes


def prepare_volume(
    raw: RawScan, geometry: Geometry3D, unit: str | None, recipe: Recipe, poll: Poll
) -> Scan:
    stored, truth = raw.grid, raw.truth
    flat = stored and Grid(stored.shape[-2:], stored.pixel, stored.origin)
    raw = raw.noting(grid=flat, truth=None)

    def detector(geometry: Geometry3D, line: Array | None = None, **settings: Any) -> Scan:
        row = geometry.middle_row if isinstance(geometry, TurningBeam) else geometry.around_axis
        of_rows = replace(recipe, center=row.center, slices=None, **settings)
        return prepare(raw, row, unit, of_rows, poll, rows_are_slices=False, central_line=line)

    views, notes = selected_views(recipe, geometry.shape[0]), list[str]()
    if isinstance(turning := geometry, TurningBeam):
        rough = partial(detector, turning, stripes="keep", outliers="keep", padding="none")
        geometry, notes = aligned(turning, raw, recipe, cache(rough), poll)
    stack = detector(geometry, central_line(geometry))
    geometry = geometry.select_views(views).binned(recipe.binning)
    if geometry.rows != stack.slices:
        raise InputError(f"--binning {recipe.binning} needs a detector with that many rows.")
    flat = stack.image_grid(recipe)
    grid = replace(geometry.image_grid(flat.shape, flat.pixel), origin=flat.origin)
    if stored and len(stored.shape) == 3:
        slices = math.ceil(stored.shape[0] * stored.pixel / flat.pixel - 1e-6)
        grid = replace(grid, shape=(slices, *flat.shape), height=stored.height)
    margin = stack.margin
    if recipe.padding == "auto":
        margin = min(margin, math.ceil(WIDEST_MARGIN * max(flat.shape)))
    said = (
        note.replace(f"by {stack.margin} pixels", f"by {margin} pixels") for note in stack.notes
    )
    scan = replace(
        stack, geometry=geometry, grid=grid, margin=margin, notes=(*said, *notes), recipe=recipe
    )
    if truth is not None and grid == stored:
        scan = replace(scan, truth=truth.read(list(range(grid.shape[0]))).swapaxes(0, 1))
    return placed(scan, recipe)


def placed(scan: Scan, recipe: Recipe) -> Scan:
    """With its slices selected, and room for an object that goes on above or below them."""
    geometry = scan.geometry
    assert isinstance(geometry, Geometry3D)
    grid = scan.image_grid(recipe)
    first, last = slices_seen(geometry, grid.padded(scan.margin))
    beyond = np.clip([-first, last - grid.shape[0]], 0, 2 * grid.shape[0])
    if beyond.any():
        detector = scan.detector()
        rows = detector.read(spread(5, geometry.rows)) + detector.read([0, geometry.rows - 1])
        thickest = max(contrast(row.sinogram) for row in rows)
        if max(contrast(row.sinogram) - row.sigma.mean() for row in rows[-2:]) < 0.01 * thickest:
            # The first and the last row see air, so the object ends where they are.
            beyond = np.minimum(beyond, np.clip(_beyond_at_axis(geometry, grid), 0, None))
    slices = selected(recipe.slices, grid.shape[0], "--slices").tolist()
    overhang = int(beyond[0]), int(beyond[1])
    return replace(scan, grid=grid, overhang=overhang, rows=slices, row_pitch=grid.pixel)


def _beyond_at_axis(geometry: Geometry3D, grid: Grid) -> Array:
    """The slices by which the detector's view of the axis reaches above and below the grid."""
    first, last = slices_seen(geometry, replace(grid, shape=(grid.shape[0], 1, 1)))
    return np.array([-first, last - grid.shape[0]]) - 1
