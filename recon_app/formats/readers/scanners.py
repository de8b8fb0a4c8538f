"""What the readers of laboratory scanners share: from a file's geometry and frames to a scan."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Frames, Poll, RawScan
from recon_app.formats.readers import folders
from recon_app.formats.readers.frame_series import open_series
from recon_app.formats.readers.levels import level_like
from recon_app.formats.readers.numbering import numbering
from recon_app.formats.readers.scanner_keys import logged_angles
from recon_app.formats.readers.series import listed, with_gaps
from recon_app.formats.units import square_pixels


@dataclass(frozen=True, eq=False, kw_only=True)
class Setup:
    """What a scanner's file states, in recon's conventions. Zero means that it does not say."""

    path: Path
    angles: Array  # degrees, one for each view of the complete scan
    pixel: tuple[float, float]  # width and height, on the detector
    unit: str = "mm"
    distances: tuple[float, float] | None  # from the source to the axis, and to the detector
    shape: tuple[float, float] = (0, 0)  # rows and bins
    offset: float = 0  # of the axis from the detector's middle, in bins
    row_offset: float = 0  # of the central ray from the middle row, downwards
    roll: float = 0
    tilt: float = 0
    first_number: int = 1  # in the frames' names
    white: float = 0  # what air reads in frames that the scanner has corrected
    notes: list[str] = field(default_factory=list)
    files: tuple[Path, ...] = ()  # others that were read


def scan_of(setup: Setup, stack: Any) -> RawScan:
    """No vendor publishes its signs, so each that the file gives is marked as unverified."""
    name, (_, rows, bins) = setup.path.name, stack.shape
    notes = [f"Took the frames and the geometry from {name}.", *setup.notes]
    binning = setup.shape[1] / bins or 1
    if binning % 1 or (setup.shape[0] and setup.shape[0] // binning != rows):
        raise InputError(
            f"{setup.path} describes frames of {setup.shape[0]:g} x {setup.shape[1]:g} pixels, "
            f"but they have {rows} x {bins}; give them as a quoted pattern, with the geometry."
        )
    if binning > 1:
        notes.append(
            f"Warning: took the frames, smaller than {name} says, as binned {binning:g} times."
        )
    said, beam = square_pixels(binning * setup.pixel[0], binning * setup.pixel[1], setup.unit)
    if setup.distances:
        source, detector = (x * beam["pitch"] / (binning * setup.pixel[0]) for x in setup.distances)
        if detector < source:
            raise InputError(f"{setup.path} puts the detector nearer to the source than the axis.")
        beam |= {"cone": True, "source_distance": source, "detector_distance": detector}
        stated = {
            "center": (setup.offset, (bins - 1) / 2 + setup.offset / binning),
            "center_row": (setup.row_offset, (rows - 1) / 2 + setup.row_offset / binning),
            "roll": (setup.roll, setup.roll),
            "tilt": (setup.tilt, setup.tilt),
        }
        beam |= {key: value for key, (is_stated, value) in stated.items() if is_stated}
    elif setup.offset:
        notes.append(f"Did not use the axis offset in {name}, {abs(setup.offset):.3g} bins.")
    if setup.tilt:
        notes.append(f"Took a tilt of {setup.tilt:g} degrees, whose sign is unverified (--tilt).")
    if setup.white > 0:
        notes.append(f"Took the white level, {setup.white:g}, as the flat (--flats).")
    return RawScan(
        Frames(stack),
        is_stack=True,
        oriented=True,
        kind="counts",
        flats=level_like(Frames(stack), setup.white) if setup.white > 0 else None,
        angles=setup.angles,
        angle_unit="degrees",
        beam=beam,
        unverified=("direction", *(x for x in ("center", "center_row", "roll") if x in beam)),
        files=(setup.path, *setup.files),
        notes=(*notes, *said),
    )


def scan_with_frames(
    setup: Setup, files: dict[int, Path], poll: Poll, opener: Any = None
) -> RawScan:
    """`files` by their numbers. One beyond the last view only closes the turn."""
    count, first = len(setup.angles), min(files)
    highest = setup.first_number + count - (len(files) >= count)
    if setup.first_number < first and max(files) <= highest:
        first = setup.first_number  # the first frames are missing
    views = {number - first: file for number, file in sorted(files.items())}
    if extra := [file for view, file in views.items() if view > count]:
        raise InputError(
            f"{setup.path} describes {count} views, but there are more frames: {listed(extra)}."
        )
    paths = [file for view, file in views.items() if view < count]
    raw = scan_of(setup, open_series(paths, poll, opener))
    if raw.frames.shape[0] != len(paths):
        raise InputError(
            f"The frames of {setup.path}, such as {paths[0].name}, have several pages."
        )
    missing = [view for view in range(count) if view not in views]
    raw = raw.noting(files=(*raw.files, *paths))
    return with_gaps(raw, [view + first for view in missing], missing)


def numbered_frames(path: Path, folder: Path, prefix: str, digits: int = 0) -> dict[int, Path]:
    """The pictures named `prefix` and a number; or else, as after renaming, the longest series."""
    pattern = re.compile(rf"{re.escape(prefix)}(\d{{{digits or '1,9'}}})", re.IGNORECASE)
    present = folders.frame_files(folder) if folder.is_dir() else []
    named = folders.of_one_format([file for file in present if pattern.fullmatch(file.stem)])
    if named:
        return {int(file.stem[len(prefix) :]): file for file in named}
    if present and len(series := folders.sort_frames(present)[0]) > 2:
        return by_counter(series)
    raise InputError(f"{path} names frames such as {prefix}0001.tif, but {folder} holds none.")


def by_counter(series: list[Path]) -> dict[int, Path]:
    numbers = numbering([file.stem for file in series])
    counter = numbers.counter or range(len(series))
    return {number: series[place] for number, place in zip(counter, numbers.order, strict=True)}


def refined(even: Array, logs: list[Path], notes: list[str]) -> tuple[Array, tuple[Path, ...]]:
    """The angles that the first of these logs has, where they are not the `even` ones."""
    beside = {file.name.lower(): file for file in folders.visible(logs[0].parent)}
    for log in filter(None, (beside.get(log.name.lower()) for log in logs)):
        angles = logged_angles(log)
        if len(angles) - len(even) not in (0, 1) or not np.isfinite(angles).all():
            notes.append(f"Did not use {log.name}, which has no angle for each of the views.")
            continue
        if not np.ptp(angles):
            notes.append(f"Did not use {log.name}, whose angles are all the same.")
            continue
        angles = np.unwrap(angles[: len(even)], period=360)
        angles *= -1 if (angles[-1] - angles[0]) * (even[-1] - even[0]) < 0 else 1
        if np.ptp(angles - even) <= 0.1 * np.ptp(even) / len(even):
            break
        notes.append(f"Took the angles from {log.name}, as they are not even steps.")
        return angles, (log,)
    return even, ()
