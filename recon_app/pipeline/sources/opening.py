"""Opening a scan: read its headers, look at a few rows, and settle all that must be found."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from recon_app.arrays import Array, real_array
from recon_app.errors import Cancelled, InputError
from recon_app.formats.angles import looks_like_radians
from recon_app.formats.endings import DICOM_ENDINGS
from recon_app.measurement.axis import Axis
from recon_app.measurement.calibration import calibrate, read_rows
from recon_app.measurement.raw import Frames, Poll, RawScan
from recon_app.measurement.selection import sample_rows, selected, selected_views
from recon_app.measurement.simulation_settings import SimulationSettings
from recon_app.measurement.stripes import has_stripes
from recon_app.memory import require_loadable
from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.sources.arrangement import arranged, beam_of, in_layout
from recon_app.pipeline.sources.centering import settle_axis
from recon_app.pipeline.sources.framing import Framing, frame, resized
from recon_app.pipeline.sources.measured import STRIPES_NOTE, MeasuredSource
from recon_app.pipeline.sources.protocol import Source
from recon_app.projection.geometry import (
    Beam,
    Geometry,
    RaySet,
    select_views,
)

OF_SIMULATIONS = {entry.name for entry in fields(SimulationSettings)} - {"seed"}
INSTEAD = {
    "views": "--keep-views picks some of a scan's views",
    "geometry": "--source-distance and --detector-distance make a scan a fan",
}
OF_FILES = {"input", "dataset", "angles", "endpoint", "angle_unit"}
OF_FILES |= {"pitch", "source_distance", "detector_distance", "curved"}


def open_source(recipe: Recipe, cancelled: Callable[[], bool] = lambda: False) -> Source:
    """The recipe's input, or its simulation. Raises Cancelled once `cancelled` says so."""
    if recipe.input is None or _is_dicom(Path(recipe.input)):
        from recon_app.pipeline.sources.simulation import simulated_source

        return simulated_source(recipe)
    from recon_app.formats.readers import read_scan

    def poll() -> None:
        if cancelled():
            raise Cancelled

    raw = read_scan(Path(recipe.input), recipe, recipe.size, poll)
    if idle := [name for name in recipe.changed() if name in OF_SIMULATIONS]:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in idle)
        hint = "".join(f"; {words}" for name, words in INSTEAD.items() if name in idle)
        raw = raw.noting(f"Warning: only a simulation uses {flags}{hint}.")
    if (rays := raw.geometry) is not None:
        if recipe.angles is not None or recipe.center is not None or recipe.source_distance:
            raw = raw.noting("The file has its own rays, so angles, axis and fan were not used.")
        return _prepared(raw, rays, recipe.unit or raw.beam.get("unit"), recipe, poll)
    raw = arranged(raw, recipe)
    return _prepared(raw, *beam_of(raw, recipe), recipe, poll)


def array_source(array: ArrayLike, geometry: Geometry, recipe: Recipe) -> Source:
    """A script's sinogram (views, bins) or stack (views, rows, bins), of line integrals."""
    if idle := [name for name in recipe.changed() if name in OF_SIMULATIONS | OF_FILES]:
        raise InputError(
            f"{idle[0]} does not apply here, since the sinogram and its geometry are given."
        )
    values = array
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
    elif not isinstance(values, np.ndarray) or values.dtype.kind not in "biuf":
        values = real_array("The sinogram", values)
    values = np.asarray(values)
    if values.ndim == 1 and values.size == np.prod(geometry.shape):
        values = values.reshape(geometry.shape)

    def mismatch(shape: tuple[int, ...]) -> InputError:
        turned = "" if recipe.layout == "auto" else f", read by the layout {recipe.layout},"
        return InputError(
            f"The sinogram{turned} has the shape {shape}, but the geometry's "
            f"(views, bins) is {geometry.shape}."
        )

    if values.ndim not in (2, 3) or not values.size:
        raise mismatch(values.shape)
    raw = RawScan(Frames.of(values), is_stack=values.ndim == 3, kind="line-integrals")
    raw = in_layout(raw, recipe.layout)
    if raw.frames.shape[::2] != geometry.shape:
        raise mismatch(raw.frames.shape if raw.is_stack else raw.frames.shape[::2])
    if recipe.flats or recipe.darks:
        from recon_app.formats.readers import with_given_references

        raw = with_given_references(raw, recipe, lambda: None)
    if isinstance(geometry, Beam):
        if looks_like_radians(geometry.angles):
            note = "The angles span under 7 degrees; if they are radians, pass np.degrees(angles)."
            warnings.warn(note, stacklevel=4)
            raw = raw.noting(f"Warning: {note}")
        if recipe.reverse:
            geometry = replace(geometry, angles=-geometry.angles)
        if recipe.layout != "skimage" or geometry.center != (geometry.bins - 1) / 2:
            raw = raw.noting(beam={"center": geometry.center})
    return _prepared(raw, geometry, recipe.unit, recipe, lambda: None)


def _is_dicom(path: Path) -> bool:
    if path.suffix.lower() in DICOM_ENDINGS:
        return True
    if not os.path.isfile(path) or not os.access(path, os.R_OK):  # noqa: PTH113 - never raises
        return False
    with path.open("rb") as file:
        return file.read(132)[128:] == b"DICM"


def _prepared(
    raw: RawScan, geometry: Geometry, unit: str | None, recipe: Recipe, poll: Poll
) -> MeasuredSource:
    raw = _with_usable_references(raw, recipe)
    views, height, bins = raw.frames.shape
    require_loadable(
        f"A slice of {recipe.input or 'the array'}, {views} x {bins} rays,", 64 * views * bins
    )
    kept = selected_views(recipe, views)
    if len(kept) < views:
        per_ray = {name: frames.pick(kept) for name, frames in raw.per_ray.items()}
        note = f"Used {len(kept)} of the {views} views."
        raw = raw.noting(note, frames=raw.frames.pick(kept), per_ray=per_ray)
        geometry = select_views(geometry, kept)
    if recipe.binning > (bins if isinstance(geometry, Beam) else 1):
        raise InputError(f"--binning {recipe.binning} needs a detector with that many bins.")
    rows = _first_rows(recipe, height)

    sampled = sample_rows(raw.frames)
    stored = read_rows(raw, sampled, poll)
    calibration, notes = calibrate(stored, raw.kind, recipe)
    sample = [calibration.line_integrals(row) for row in stored]
    if len(sampled) == height and not any(np.isfinite(rays.values).any() for rays in sample):
        raise InputError(
            f"No ray of {recipe.input or 'the sinogram'} is usable: all are NaN, infinite or dark."
        )
    sinograms = dict(zip(sampled, (rays.values for rays in sample), strict=True))

    axis, stripes, framing = None, recipe.stripes, Framing()
    if isinstance(geometry, Beam):
        axis, found = settle_axis(sinograms, geometry, raw.beam.get("center"), recipe, poll)
        geometry = replace(geometry, center=axis.center)
        if stripes == "auto" and _is_striped(sinograms, geometry, axis):
            stripes = "remove"
            found.append(STRIPES_NOTE)
        notes += found
        poll()
        framing = frame(list(sinograms.values()), geometry, raw.grid, recipe)
    elif isinstance(geometry, RaySet) and raw.grid is not None:
        framing = Framing(resized(raw.grid, geometry, recipe))
    source = MeasuredSource(
        raw.noting(*notes, *framing.notes, truth=raw.truth if framing.grid == raw.grid else None),
        rows,
        geometry,
        unit,
        calibration,
        axis,
        stripes,
        recipe.binning,
        framing,
    )
    if raw.is_stack:
        return source
    return replace(source, raw=replace(source.raw, notes=source.scans([0])[0].notes))


def _with_usable_references(raw: RawScan, recipe: Recipe) -> RawScan:
    if recipe.input_kind not in ("auto", "counts") and (raw.flats or raw.darks):
        note = f"Did not use flats or darks, as the values are {recipe.input_kind}."
        return raw.noting(note, flats=None, darks=None)
    _, rows, bins = raw.frames.shape
    for role, frames in (("flats", raw.flats), ("darks", raw.darks)):
        if frames is not None and frames.shape[1:] != (rows, bins):
            raise InputError(
                f"The {role} have {frames.shape[1]} x {frames.shape[2]} pixels, but the views "
                f"{rows} x {bins}; give others with --{role}, or --{role} none."
            )
    return raw


def _first_rows(recipe: Recipe, height: int) -> Sequence[int]:
    """Each selected slice's detector row; with binning, the first of those that it averages."""
    rows, step = selected(recipe.slices, height, "--slices"), min(recipe.binning, height)
    return np.unique(np.minimum(rows // step, height // step - 1) * step).tolist()


def _is_striped(sinograms: dict[int, Array], beam: Beam, axis: Axis) -> bool:
    """Whether the detector as a whole has stripes. Single rows are judged as they are read."""
    found = sum(has_stripes(x, replace(beam, center=axis.at(row))) for row, x in sinograms.items())
    return found > len(sinograms) / 6
