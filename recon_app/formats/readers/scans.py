"""From a path to a raw scan: pick the reader, and find the flats and darks."""

from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Frames, Poll, RawScan
from recon_app.formats.readers import folders
from recon_app.formats.readers.named_arrays import (
    NamedArrays,
    reference_frames,
)
from recon_app.formats.readers.registry import format_of
from recon_app.formats.readers.tiff import tiff_stack
from recon_app.formats.reading import check_array
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.scan_settings import ScanSettings


def read_raw(path: Path, settings: Recipe, poll: Poll) -> RawScan:
    """Headers only, except for a single sinogram."""
    paths = folders.matching_paths(path)
    if not paths:
        raise InputError(f"{path} does not exist.")
    if len(paths) > 1 or paths[0].is_dir():
        raw = _read_series(path, paths, settings, poll)
    else:
        reader = format_of(paths[0]).reader
        if settings.dataset and not hasattr(reader, "read_arrays"):
            raise InputError(
                f"{paths[0]} holds one array only, so --dataset has nothing to choose."
            )
        raw = reader.read_scan(paths[0], settings, poll)
    return with_given_references(raw, settings, poll)


def with_given_references(raw: RawScan, settings: ScanSettings, poll: Poll) -> RawScan:
    """The flats and darks that the settings name, in place of any that were found."""
    for role in ("flats", "darks"):
        given = getattr(settings, role)
        if given is not None and given.lower() == "none":
            raw = raw.noting(**{role: None})
        elif given is not None:
            frames, files = _given_references(given, role, raw, poll)
            raw = raw.noting(files=(*raw.files, *files), **{role: frames})
    return raw


def _read_series(path: Path, matches: list[Path], settings: ScanSettings, poll: Poll) -> RawScan:
    """A folder of projections, or those that match a pattern."""
    folder = matches[0] if matches[0].is_dir() and len(matches) == 1 else matches[0].parent
    present = folders.frame_files(folder)
    files = present if folder in matches else sorted(set(present) & set(matches))
    given = {
        other.resolve()
        for pattern in filter(None, (settings.flats, settings.darks))
        for other in folders.matching_paths(Path(pattern))
    }
    if not (files := [file for file in files if file.resolve() not in given]):
        raise InputError(f"{path} holds no TIFF files{_inner_folder(folder)}.")
    projections, strays = folders.sort_frames(folders.in_numeric_order(files))
    if folder in matches and len(projections) < 3 and folders.roles(projections[0]):
        raise InputError(f"{path} holds only flats or darks{_inner_folder(folder)}.")
    stack = tiff_stack(projections, poll)
    is_stack = stack.shape[0] > 1
    frames = Frames(stack) if is_stack else Frames(stack, (1, 0, 2))
    raw = RawScan(frames, is_stack, files=tuple(projections))
    if strays:
        raw = raw.noting(
            f"Left out {_listed(strays)}, not named like {projections[0].name} (--flats, --darks)."
        )
    numbers, places = folders.missing_numbers(projections)
    if numbers and stack.shape[0] == len(projections):
        shown = ", ".join(map(str, numbers[:8])) + (" and more" if len(numbers) > 8 else "")
        gap = f"Warning: the files' numbering has a gap; missing: {shown}."
        raw = raw.noting(gap, missing=tuple(places))

    for role in ("flats", "darks"):
        if getattr(settings, role) is None and (
            found := folders.references_near(projections[0], role)
        ):
            changes: dict[str, Any] = {role: _tiff_references(found, is_stack, poll)}
            raw = raw.noting(
                f"Took the {role} from {_listed(found)}.", files=(*raw.files, *found), **changes
            )
    # Files that have flats are projections, whatever the number of angles suggests.
    return (
        raw.noting(oriented=True) if is_stack and raw.flats and settings.layout == "auto" else raw
    )


def _inner_folder(folder: Path) -> str:
    inner = [x for x in folders.visible(folder) if x.is_dir() and folders.frame_files(x)]
    inner = [x for x in inner if not folders.roles(x)]
    return f"; give the folder of the projections, such as {inner[0]}" if inner else ""


def _listed(paths: list[Path]) -> str:
    return paths[0].name + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")


def _tiff_references(files: list[Path], is_stack: bool, poll: Poll) -> Frames:
    stack = tiff_stack(files, poll)
    return Frames(stack) if is_stack else Frames.of(stack[:, :, :].reshape(-1, stack.shape[2]))


def _given_references(given: str, role: str, raw: RawScan, poll: Poll) -> tuple[Frames, list[Path]]:
    """What --flats or --darks names: files, or an array of the input."""
    files = folders.matching_paths(Path(given))
    if len(files) == 1 and files[0].is_dir():
        files = folders.frame_files(files[0])
        files = [file for file in files if role in folders.roles(file)] or files
    if not files:
        inside = _named_arrays(raw.files[0]) if raw.files else None
        if inside is None:
            raise InputError(f"--{role} {given} names no file, and no folder with TIFF files.")
        array = inside.arrays[inside.chosen(given, f"--{role}")]
    elif len(files) > 1 or format_of(files[0]).name == "TIFF":
        return _tiff_references(files, raw.is_stack, poll), files
    elif (inside := _named_arrays(files[0])) is not None:
        array = inside.arrays[inside.reference_name(role)]
    else:
        array = read_array(files[0])
    return reference_frames(given, array, raw.is_stack), files


def read_array(path: Path) -> Any:
    """The one picture or stack in a file."""
    reader = format_of(path).reader
    if hasattr(reader, "read_array"):
        return reader.read_array(path)
    raw = reader.read_scan(path, Recipe(), lambda: None)
    values = raw.frames.read(list(range(raw.frames.shape[1])))
    return values if raw.is_stack else values[:, 0]


def read_picture(path: Path) -> Array:
    """A file's stored values as a 2-D array; colour becomes grey."""
    array = read_array(Path(path))
    check_array(path, array.shape, array.dtype)
    if len(array.shape) == 3 and array.shape[0] != 1:
        raise InputError(f"{path} holds {array.shape[0]} pictures, not one.")
    return np.reshape(array[...], array.shape[-2:])


def _named_arrays(path: Path) -> NamedArrays | None:
    reader = format_of(path).reader
    return reader.read_arrays(path) if hasattr(reader, "read_arrays") else None
