"""A file or a script's array, with the settings that describe it, as a `Scan`."""

import warnings
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from recon_app.base.arrays import real_array
from recon_app.base.errors import InputError
from recon_app.base.settings import flag
from recon_app.formats.raw_scan import Frames, Poll, RawScan
from recon_app.formats.readers.angles import looks_like_radians
from recon_app.formats.readers.scans import read_raw, with_given_references
from recon_app.geometry.geometry import Geometry
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.simulation_settings import SimulationSettings
from recon_app.scan.arrangement import arranged, beam_of, in_layout
from recon_app.scan.preparing import prepare
from recon_app.scan.scan import Scan

OF_SIMULATIONS = {entry.name for entry in fields(SimulationSettings)} - {"seed"}
INSTEAD = {
    "views": "--keep-views picks some of a scan's views",
    "geometry": "--source-distance and --detector-distance make a scan a fan",
}
OF_FILES = {"input", "dataset", "angles", "endpoint", "angle_unit"}
OF_FILES |= {"pitch", "source_distance", "detector_distance", "curved"}


def file_scan(recipe: Recipe, poll: Poll) -> Scan:
    """The recipe's input."""
    raw = read_raw(Path(recipe.input or ""), recipe, poll)
    if idle := [name for name in recipe.changed() if name in OF_SIMULATIONS]:
        flags = ", ".join(flag(name) for name in idle)
        hint = "".join(f"; {words}" for name, words in INSTEAD.items() if name in idle)
        raw = raw.noting(f"Warning: only a simulation uses {flags}{hint}.")
    if (rays := raw.geometry) is not None:
        if recipe.angles is not None or recipe.center is not None or recipe.source_distance:
            raw = raw.noting("The file has its own rays, so angles, axis and fan were not used.")
        return prepare(raw, rays, recipe.unit or raw.beam.get("unit"), recipe, poll)
    raw = arranged(raw, recipe)
    return prepare(raw, *beam_of(raw, recipe), recipe, poll)


def array_scan(array: ArrayLike, geometry: Geometry, recipe: Recipe) -> Scan:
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
        raw = with_given_references(raw, recipe, lambda: None)
    if beam := geometry.beam:
        if looks_like_radians(beam.angles):
            note = "The angles span under 7 degrees; if they are radians, pass np.degrees(angles)."
            warnings.warn(note, stacklevel=4)
            raw = raw.noting(f"Warning: {note}")
        if recipe.reverse:
            geometry = replace(beam, angles=-beam.angles)
        if recipe.layout != "skimage" or beam.center != (beam.bins - 1) / 2:
            raw = raw.noting(beam={"center": beam.center})
    return prepare(raw, geometry, recipe.unit, recipe, lambda: None)
