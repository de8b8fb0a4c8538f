"""Quick looks at a scan: its raw frames, FBP with the axis here or there, and its volume."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.formats.raw_scan import RawScan
from recon_app.formats.readers.acquisition import are_unknown
from recon_app.formats.readers.scans import read_raw
from recon_app.geometry.geometry import Beam
from recon_app.geometry.grid import Grid
from recon_app.geometry.turning import TurningBeam
from recon_app.gui.engine.job import Job
from recon_app.gui.engine.messages import Picture, RawFrame, Stated, span_of
from recon_app.gui.engine.pictures import picture_of
from recon_app.gui.engine.sections import Sections
from recon_app.gui.engine.volume_run import volume_of
from recon_app.previewing import first_look
from recon_app.projection.fbp import fbp
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources
from recon_app.scan.scan import Scan
from recon_app.volumes.extent import Extent

FEWEST_ROWS = 8  # of a frame that is worth looking at


def stated_by(job: Job, recipe: Recipe) -> Stated:
    raw = read_raw(Path(recipe.input or ""), Recipe(dataset=recipe.dataset), job.pool().check)
    return Stated(
        raw.is_stack,
        has_frames=raw.is_stack and raw.frames.shape[1] >= FEWEST_ROWS,
        has_rays=raw.geometry is not None or "vectors" in raw.beam,
        has_angles=raw.angles is not None and not are_unknown(raw.angles),
        has_values=bool(raw.kind or raw.flats),
        beam={name: x for name, x in raw.beam.items() if np.isscalar(x)},
    )


def raw_frame(raw: RawScan, kind: str, index: int) -> RawFrame:
    """Frames of only a few rows are shown all at once, as the sinogram of their middle row."""
    kinds = {"projections": raw.frames, "flats": raw.flats, "darks": raw.darks}
    there = {name: frames for name, frames in kinds.items() if frames is not None}
    kind = kind if kind in there else "projections"
    count, rows, _ = (frames := there[kind]).shape
    is_frame, index = rows >= FEWEST_ROWS, min(index, count - 1)
    if is_frame:
        values = frames.frame(index)
    else:
        values, index, count = frames.read([rows // 2])[:, 0], 0, 1
    values = values.astype(np.float32)
    extent = None if is_frame else (1.0, 1.0)
    picture = Picture(values, Grid(values.shape), None, span_of(values), extent=extent)
    has_angle = is_frame and kind == "projections" and raw.angle_unit == "degrees"
    angle = float(raw.angles[index]) if has_angle and raw.angles is not None else None
    return RawFrame(picture, kind, tuple(there), index, count, is_frame, angle)


def preview(job: Job, scan: Scan, recipe: Recipe, **tried: float) -> Picture | None:
    """FBP, where the rays allow it. Another `center` or `roll` is tried without reading again."""
    geometry, grid = scan.geometry, scan.image_grid(recipe)
    if not isinstance(geometry, Beam | TurningBeam):
        return None
    changes: dict[str, Any] = tried
    if "center" in tried:
        moved = tried["center"] - (scan.detector_center or 0)
        changes["center"] = geometry.center + moved * scan.plan.file_bins.step / scan.binning
    if "roll" in tried:
        changes["roll"] = tried["roll"] * scan.plan.file_bins.step
    return picture_of(
        fbp(scan.sinogram, replace(geometry, **changes), grid, job.pool()), scan, grid
    )


def look_at(job: Job, stack: Scan) -> Sections:
    """The binned volume of the selected slices, without regard to any box."""
    binned = first_look(stack, Resources(), job.pool().cancelled).image
    if stack.is_volumetric:  # whose first look has every slice
        binned = binned[np.unique(np.multiply(stack.rows, len(binned)) // len(stack.all_rows))]
    return Sections.of_binned(volume_of(stack, Extent.of(stack, Recipe())), binned)
