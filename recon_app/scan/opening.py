"""A file or a script's array, with the settings that describe it, as a `Scan`."""

import warnings
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from recon_app.base.errors import InputError, outside_package
from recon_app.base.settings import flag
from recon_app.base.threads import ThreadPool
from recon_app.formats.raw_scan import Frames, RawScan
from recon_app.formats.readers.angles import looks_like_radians
from recon_app.formats.readers.named_arrays import as_frames
from recon_app.formats.readers.scans import read_raw, with_given_references
from recon_app.geometry.geometry import Beam, Geometry
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid
from recon_app.geometry.turning import TurningBeam
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.simulation_settings import SimulationSettings
from recon_app.scan.arrangement import arranged, beam_of, in_layout, in_unit, turned
from recon_app.scan.beam_choice import (
    fan_notes,
    vector_geometry,
    volumetric_geometry,
)
from recon_app.scan.given import check_shape, ray_values, with_left_out
from recon_app.scan.scan import Scan
from recon_app.scan.series import prepare_series
from recon_app.scan.supplied import Supplied
from recon_app.scan.tilt_scan import Prepare, is_tilt_series, tilt_scan

OF_SIMULATIONS = {entry.name for entry in fields(SimulationSettings)} - {"seed"}
INSTEAD = {
    "views": "--keep-views picks some of a scan's views",
    "geometry": "--source-distance and --detector-distance make a scan a fan",
}
OF_FILES = {"input", "dataset", "angles", "endpoint", "angle_unit"}
OF_FILES |= {"pitch", "source_distance", "detector_distance", "curved", "cone", "tilt", "vectors"}


def file_scan(
    recipe: Recipe, pool: ThreadPool, supplied: Supplied, prepare: Prepare = prepare_series
) -> Scan:
    """The recipe's input, or a script's array in its place, as `prepare` makes it."""
    if (values := supplied.sinogram) is None:
        raw = read_raw(Path(recipe.input or ""), recipe, pool.check)
    elif recipe.angles is None and not recipe.vectors:
        raise InputError('An array does not say at which angles it was taken; give angles="0:180".')
    else:
        raw = RawScan(as_frames("The array", values), values.ndim == 3)
        raw = with_given_references(raw, recipe, pool.check)
    scan = _described(in_unit(supplied.added_to(raw), recipe.unit), recipe, pool, prepare)
    return replace(scan, from_script=supplied.names, supplied=supplied)


def _described(raw: RawScan, recipe: Recipe, pool: ThreadPool, prepare: Prepare) -> Scan:
    """With the rays that the file and the settings describe."""
    if idle := [name for name in recipe.changed() if name in OF_SIMULATIONS]:
        flags = ", ".join(flag(name) for name in idle)
        hint = "".join(f"; {words}" for name, words in INSTEAD.items() if name in idle)
        raw = raw.noting(f"Warning: only a simulation uses {flags}{hint}.")
    if (rays := raw.geometry) is not None:
        if recipe.angles is not None or recipe.center is not None or recipe.source_distance:
            raw = raw.noting("The file has its own rays, so angles, axis and fan were not used.")
        return prepare(raw, rays, recipe.unit or raw.beam.get("unit"), recipe, pool)
    if recipe.vectors or "vectors" in raw.beam:
        raw, path = vector_geometry(raw, recipe)
        return prepare(raw, path, recipe.unit or raw.beam.get("unit"), recipe, pool)
    raw = arranged(raw, recipe)
    beam, unit = beam_of(raw, recipe)
    if is_tilt_series(raw, beam, recipe):
        return tilt_scan(raw, beam, unit, recipe, pool, prepare)
    if volumetric := volumetric_geometry(raw, beam, recipe):
        return prepare(raw, volumetric, unit, recipe, pool)
    return prepare(raw.noting(*fan_notes(raw, beam, recipe)), beam, unit, recipe, pool)


def array_scan(
    array: ArrayLike,
    geometry: Geometry,
    recipe: Recipe,
    grid: Grid | None = None,
    pool: ThreadPool | None = None,
    supplied: Supplied | None = None,
    **per_ray: Any,
) -> Scan:
    """A script's sinogram (views, bins) or stack (views, rows, bins), of line integrals."""
    if idle := [name for name in recipe.changed() if name in OF_SIMULATIONS | OF_FILES]:
        raise InputError(
            f"{idle[0]} does not apply here, since the sinogram and its geometry are given."
        )
    values, pool = ray_values(array, geometry), pool or ThreadPool()
    if values.ndim not in (2, 3) or not values.size:
        check_shape("sinogram", values.shape, geometry)
    per_ray = {name: x for name, x in per_ray.items() if x is not None}
    if given := {name: per_ray[name] for name in ("sigma", "tolerance") if name in per_ray}:
        values, levels = with_left_out(values, **given)
        per_ray |= levels
    frames = {name: Frames.of(x) for name, x in per_ray.items()}
    raw = RawScan(Frames.of(values), values.ndim == 3, kind="line-integrals", per_ray=frames)
    raw = turned(in_layout(raw.noting(grid=grid), recipe.layout), recipe.turn)
    read = "" if recipe.layout == "auto" else f", read by the layout {recipe.layout},"
    check_shape(f"sinogram{read}", raw.frames.shape[:: 1 if raw.is_stack else 2], geometry)
    if recipe.flats or recipe.darks:
        raw = with_given_references(raw, recipe, lambda: None)
    raw = supplied.added_to(raw) if supplied else raw
    if isinstance(beam := geometry, Beam | TurningBeam):
        if looks_like_radians(beam.angles):
            note = "The angles span under 7 degrees; if they are radians, pass np.degrees(angles)."
            warnings.warn(note, stacklevel=outside_package())
            raw = raw.noting(f"Warning: {note}")
        if recipe.reverse:
            geometry = replace(beam, angles=-beam.angles)
        if recipe.layout != "skimage" or beam.center != (beam.bins - 1) / 2:
            raw = raw.noting(beam=beam.parameters())
    if is_tilt_series(raw, geometry, recipe):
        assert geometry.beam
        return tilt_scan(raw, geometry.beam, recipe.unit, recipe, pool, prepare_series)
    idle = [name for name in ("roll", "center_row") if name in recipe.changed()]
    if idle and not isinstance(geometry, Geometry3D):
        raise InputError(f"{idle[0]} needs a ConeBeam.")
    return prepare_series(raw, geometry, recipe.unit, recipe, pool)
