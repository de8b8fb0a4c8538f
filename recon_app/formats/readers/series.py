"""A folder of projections, or those that match a pattern, with the flats and darks near them."""

from pathlib import Path
from typing import Any

from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Frames, Poll, RawScan
from recon_app.formats.readers import folders
from recon_app.formats.readers.frame_series import open_series
from recon_app.formats.readers.named_arrays import as_array, bare_scan
from recon_app.formats.readers.numbering import in_numeric_order, numbering
from recon_app.formats.readers.registry import format_of
from recon_app.recipe.scan_settings import ScanSettings


def read_series(path: Path, matches: list[Path], settings: ScanSettings, poll: Poll) -> RawScan:
    projections, strays = _projections(path, matches, settings)
    numbers = numbering([file.stem for file in projections])
    projections = [projections[place] for place in numbers.order]
    raw = scan_in_files(projections, poll).noting(*numbers.notes)
    if strays:
        raw = raw.noting(
            f"Left out {listed(strays)}, not named like {projections[0].name} (--flats, --darks)."
        )
    if raw.frames.shape[0] == len(projections):
        raw = with_gaps(raw, *numbers.gaps())
        if numbers.degrees is not None:
            said = ["Took the angles from the files' names (--angles)."] * (not settings.angles)
            raw = raw.noting(*said, angles=numbers.degrees, angle_unit="degrees", is_labelled=True)
    raw = with_references_near(raw, projections[0], settings, poll)
    # Files that have flats are projections, whatever the number of angles suggests.
    is_known = raw.is_stack and (raw.flats or raw.angles is not None)
    return raw.noting(oriented=True) if is_known and settings.layout == "auto" else raw


def scan_in_files(paths: list[Path], poll: Poll) -> RawScan:
    """The frames of one or more picture files. A single frame is a sinogram."""
    raw = bare_scan(paths[0], as_array(open_series(paths, poll)))
    notes, beam = format_of(paths[0]).reader.describe(paths[0])
    return raw.noting(*notes, beam=beam, files=tuple(paths))


def with_gaps(raw: RawScan, numbers: list[int], places: list[int]) -> RawScan:
    if not numbers:
        return raw
    shown = ", ".join(map(str, numbers[:8])) + (" and more" if len(numbers) > 8 else "")
    gap = f"Warning: the frames' numbering has a gap; missing: {shown}."
    return raw.noting(gap, missing=tuple(places))


def with_references_near(
    raw: RawScan, projection: Path, settings: ScanSettings, poll: Poll
) -> RawScan:
    for role in ("flats", "darks"):
        if getattr(settings, role) is None and (found := folders.references_near(projection, role)):
            changes: dict[str, Any] = {role: series_references(found, raw, poll)}
            raw = raw.noting(
                f"Took the {role} from {listed(found)}.", files=(*raw.files, *found), **changes
            )
    return raw


def series_references(files: list[Path], raw: RawScan, poll: Poll) -> Frames:
    if others := [file for file in files if format_of(file).role != "frames"]:
        raise InputError(
            f"{others[0]} is no picture, so it cannot be one of several flats or darks."
        )
    stack = open_series(files, poll)
    return Frames(stack) if raw.is_stack else Frames.of(stack[...].reshape(-1, stack.shape[2]))


def listed(paths: list[Path]) -> str:
    return paths[0].name + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")


def _projections(
    path: Path, matches: list[Path], settings: ScanSettings
) -> tuple[list[Path], list[Path]]:
    folder = matches[0] if matches[0].is_dir() and len(matches) == 1 else matches[0].parent
    present = folders.frame_files(folder)
    files = present if folder in matches else sorted(set(present) & set(matches))
    given = {
        other.resolve()
        for pattern in filter(None, (settings.flats, settings.darks))
        for other in folders.matching_paths(Path(pattern))
    }
    if not (files := [file for file in files if file.resolve() not in given]):
        raise InputError(f"{path} holds no TIFF, FITS or picture files{_inner_folder(folder)}.")
    projections, strays = folders.sort_frames(in_numeric_order(files))
    if folder in matches and len(projections) < 3:
        if folders.roles(projections[0]):
            raise InputError(f"{path} holds only flats or darks{_inner_folder(folder)}.")
        if format_of(projections[0]).name == "picture":  # a photograph of the sample, or a result
            raise InputError(f"{path} holds no series of frames{_inner_folder(folder)}.")
    return projections, strays


def _inner_folder(folder: Path) -> str:
    inner = [x for x in folders.visible(folder) if x.is_dir() and folders.frame_files(x)]
    inner = [x for x in inner if not folders.roles(x)]
    return f"; give the folder of the projections, such as {inner[0]}" if inner else ""
