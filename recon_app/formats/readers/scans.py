"""From a path to a raw scan: pick the reader, and find the flats and darks."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Frames, Poll, RawScan
from recon_app.formats.readers import folders
from recon_app.formats.readers.levels import level_like
from recon_app.formats.readers.named_arrays import as_array, reference_frames
from recon_app.formats.readers.named_scans import reference_name
from recon_app.formats.readers.named_series import with_series
from recon_app.formats.readers.registry import format_of, named_arrays_of
from recon_app.formats.readers.series import read_series, series_references
from recon_app.formats.reading import check_array
from recon_app.formats.units import FULL_HEADER
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.scan_settings import ScanSettings


def read_raw(path: Path, settings: Recipe, poll: Poll) -> RawScan:
    """Headers only, except for a single sinogram."""
    paths = folders.matching_paths(path)
    if not paths:
        raise InputError(f"{path} does not exist.")
    if len(paths) == 1 and paths[0].is_dir():
        paths = [folders.scanner_file(paths[0]) or paths[0]]
    if tilts := folders.mrc_files(paths):
        from recon_app.formats.readers.mrc_folder import read_tilts

        raw = read_tilts(tilts, settings, poll)
    elif len(paths) > 1 or paths[0].is_dir():
        raw = read_series(path, paths, settings, poll)
    else:
        reader = format_of(paths[0]).reader
        if settings.dataset and not hasattr(reader, "read_arrays"):
            raise InputError(
                f"{paths[0]} holds one array only, so --dataset has nothing to choose."
            )
        raw = reader.read_scan(paths[0], settings, poll)
    return with_given_references(with_full_header(raw, settings), settings, poll)


def with_full_header(raw: RawScan, settings: ScanSettings) -> RawScan:
    """A recipe that was saved before these statements were read keeps its unit and its grid."""
    beam = dict(raw.beam)
    more = beam.pop(FULL_HEADER, {})
    if more and settings.header == "basic":
        return raw.noting(f"Did not use the file's {', '.join(more)} (--header).", beam=beam)
    return raw.noting(beam=beam | more)


def with_given_references(raw: RawScan, settings: ScanSettings, poll: Poll) -> RawScan:
    """The flats and darks that the settings name, in place of any that were found."""
    for role in ("flats", "darks"):
        given = getattr(settings, role)
        if given is not None and given.lower() == "none":
            raw = raw.noting(**{role: None})
        elif given is not None:
            frames, files, notes = _given_references(given, role, raw, poll)
            raw = with_references(raw.noting(*notes, files=(*raw.files, *files)), role, frames)
    return raw


def with_references(raw: RawScan, role: str, frames: Frames) -> RawScan:
    if not frames.backwards:  # they are from the same detector, whose flips were undone
        for axis in (1, 2):
            is_flipped = raw.frames.axes[axis] in raw.frames.backwards
            frames = frames.mirrored(axis) if is_flipped else frames
    return raw.noting(**{role: frames})


def _given_references(
    given: str, role: str, raw: RawScan, poll: Poll
) -> tuple[Frames, list[Path], list[str]]:
    """What --flats or --darks names: files, an array of the input, or what all pixels read."""
    files = folders.matching_paths(Path(given))
    if len(files) == 1 and files[0].is_dir():
        files = folders.of_one_format(folders.frame_files(files[0]))
        files = [file for file in files if role in folders.roles(file)] or files
    if not files and re.fullmatch(r"-?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", given):
        return level_like(raw.frames, float(given)), [], []
    if not files:
        inside = named_arrays_of(raw.files[0]) if raw.files else None
        if inside is None:
            raise InputError(f"--{role} {given} names no file, and no folder of pictures.")
        inside = with_series(inside, given)
        array = inside.arrays[inside.chosen(given, f"--{role}")]
    elif len(files) > 1 or format_of(files[0]).role == "frames":
        return series_references(files, raw, poll), files, []
    elif keyed := _keyed_references(files[0], role):
        return keyed[0], files, keyed[1]
    elif (inside := named_arrays_of(files[0])) is not None:
        array = inside.arrays[reference_name(inside, role)]
    else:
        array = read_array(files[0])
    return reference_frames(raw, given, array), files, []


def _keyed_references(path: Path, role: str) -> tuple[Frames, list[str]] | None:
    reader = format_of(path).reader
    return reader.keyed_references(path, role) if hasattr(reader, "keyed_references") else None


def read_array(path: Path) -> Any:
    """The one picture or stack in a file."""
    kind = format_of(path)
    if kind.role == "frames":
        return as_array(kind.reader.open_frames(path))
    if hasattr(kind.reader, "read_array"):
        return kind.reader.read_array(path)
    raw = kind.reader.read_scan(path, Recipe(), lambda: None)
    values = raw.frames.read(list(range(raw.frames.shape[1])))
    return values if raw.is_stack else values[:, 0]


def read_picture(path: Path) -> Array:
    """A file's stored values as a 2-D array; colour becomes grey."""
    array = read_array(Path(path))
    check_array(path, array.shape, array.dtype)
    if len(array.shape) == 3 and array.shape[0] != 1:
        raise InputError(f"{path} holds {array.shape[0]} pictures, not one.")
    return np.reshape(array[...], array.shape[-2:])
