"""NeXus: frames that an image_key sorts, and what NXtomo and ESRF's additions say of them."""

import math
import posixpath
from typing import Any

import h5py
import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Frames, RawScan
from recon_app.formats.readers.acquisition import are_unknown, with_acquisition
from recon_app.formats.readers.beamline import propagation_in
from recon_app.formats.readers.hdf5_datasets import as_text, number, pixel_size
from recon_app.formats.readers.named_arrays import NamedArrays, group_of
from recon_app.formats.units import METRES, angle_unit, length_unit, with_angle_unit

PROJECTION, FLAT, DARK = 0, 1, 2  # of image_key; 3 marks an invalid frame
ALIGNMENT = -1  # of image_key_control
ROWS, BINS = 1, 2
# Which of a frame's axes half a turn of the detector about x, y and z mirrors
_NEXUS_TURNS = ({ROWS}, {BINS}, {ROWS, BINS})  # z is the beam, and y is up
_ESRF_TURNS = ({ROWS, BINS}, {ROWS}, {BINS})  # x is the beam, and z is up


def frame_names(file: NamedArrays, broken: list[str]) -> list[str]:
    """The frames of each entry, the largest first. They may be a link that leads nowhere."""
    found = file.arrays
    keyed = [f"{group_of(x)}data" for x in (*found, *broken) if x.endswith("/image_key")]
    entries = tuple(_tomo_entries(file))
    keyed = [name for name in keyed if name.startswith(entries)] or keyed
    present = [name for name in keyed if name in found and len(found[name].shape) == 3]
    first: dict[str, str] = {}
    for name in sorted(present, key=lambda name: -math.prod(found[name].shape)):
        first.setdefault(name.partition("/")[0], name)
    has_frames = any(len(dataset.shape) in (2, 3) for dataset in found.values())
    linked = keyed + [name for name in broken if name.endswith("/data") and not has_frames]
    return list(first.values()) or [name for name in linked if name in broken][:1]


def image_key(file: NamedArrays, name: str, broken: dict[str, str]) -> str | None:
    key = _nearest([x for x in _one_per_frame(file, name) if x.endswith("image_key")], name)
    if key is None and (lost := _nearest([x for x in broken if x.endswith("image_key")], name)):
        raise InputError(f"{file.path} keeps its image_key in {broken[lost]}, which is missing.")
    return key


def read_entry(
    stored: h5py.File, file: NamedArrays, name: str, key: str, broken: dict[str, str]
) -> tuple[RawScan, list[str | None]]:
    """The scan in the frames `name`, and the other datasets that it took."""
    frames, keys, per_frame = file.frames(name), file.numbers(key), _one_per_frame(file, name)
    angles = _angles_name(file, per_frame, name, keys == PROJECTION)
    notes = [f"Took the frames from {name}" + (f" and angles from {angles}." if angles else ".")]
    if not angles and (lost := _nearest([x for x in broken if x.endswith("rotation_angle")], name)):
        notes.append(f"The angles are in {broken[lost]}, which is missing.")
    if invalid := np.count_nonzero(~np.isin(keys, (PROJECTION, FLAT, DARK, ALIGNMENT))):
        notes.append(f"Left out {invalid} frames that image_key marks as invalid.")
    if control := _nearest([x for x in per_frame if x.endswith("image_key_control")], name):
        keys = np.where(file.numbers(control) == ALIGNMENT, ALIGNMENT, keys)
    if returns := np.count_nonzero(keys == ALIGNMENT):
        notes.append(f"Left out {returns} alignment frames.")
    picks = {role: np.flatnonzero(keys == role) for role in (PROJECTION, FLAT, DARK)}
    if not (views := picks[PROJECTION]).size:
        raise InputError(f"The image_key of {file.path} marks no frame as a projection.")

    entry = _entry_of(file, name)
    detector = _detector(file, entry, key)
    mirrored = _mirrored(stored, file, entry, detector, notes)
    for axis in mirrored:
        frames = frames.mirrored(axis)
    # Behind a lens the sample's pixel is the image's, and the detector's is the camera's.
    sizes = [(f"{x}x_pixel_size", f"{x}y_pixel_size") for x in (f"{entry}sample/", detector)]
    said, beam = pixel_size(file, sizes)
    beam |= propagation_in(file, entry)
    values, unit = (None, None)
    if angles:
        values, unit = with_angle_unit(file.numbers(angles)[views], file.arrays[angles].units)
    position = number(file, f"{detector}x_rotation_axis_pixel_position")
    arc = 0 if values is None else np.ptp(np.degrees(values) if unit == "radians" else values)
    beam |= _center(position, frames, arc, BINS in mirrored, notes)
    raw = RawScan(
        frames.pick(views),
        is_stack=len(file.arrays[name].shape) == 3,
        oriented=True,
        flats=frames.pick(picks[FLAT]) if picks[FLAT].size else None,
        darks=frames.pick(picks[DARK]) if picks[DARK].size else None,
        angles=values,
        angle_unit=unit,
        beam=beam,
        notes=(*notes, *said, *_movements(file, entry, per_frame, views, beam)),
    )
    return with_acquisition(raw, file, name)[0], [angles, key]


def keyed_references(
    stored: h5py.File, file: NamedArrays, name: str, key: str, role: str
) -> tuple[Frames, list[str]]:
    """The flats or darks among the frames `name`, in a file that was given for them."""
    keys, notes = file.numbers(key), []
    if not (picked := np.flatnonzero(keys == (FLAT if role == "flats" else DARK))).size:
        angles = [x for x in _one_per_frame(file, name) if x.endswith("rotation_angle")]
        turns = any(not are_unknown(file.numbers(x)) for x in angles)
        if turns or (keys != PROJECTION).any():
            raise InputError(f"The image_key of {file.path} marks no frame as a {role[:-1]}.")
        picked = np.arange(len(keys))  # a scan of their own, as some beamlines take them
        notes.append(f"Took all frames of {file.path.name} as {role}; image_key marks none so.")
    frames, entry = file.frames(name), _entry_of(file, name)
    for axis in _mirrored(stored, file, entry, _detector(file, entry, key), []):
        frames = frames.mirrored(axis)
    return frames.pick(picked), notes


def _angles_name(file: NamedArrays, per_frame: list[str], name: str, views: Array) -> str | None:
    """The rotation_angle, or else another list that is named for angles and is not constant."""
    standard = [x for x in per_frame if x.endswith("rotation_angle")]
    others = [x for x in per_frame if any(word in x.lower() for word in ("theta", "angle", "_rot"))]
    others = [x for x in others if file.arrays[x].dtype.kind in "iuf"]
    changing = [x for x in others if not are_unknown(file.numbers(x)[views])]
    choices = [x for x in standard if x in changing], changing, standard
    return next(filter(None, (_nearest(names, name) for names in choices)), None)


def _entry_of(file: NamedArrays, name: str) -> str:
    entry = max((x for x in _tomo_entries(file) if name.startswith(x)), key=len, default=None)
    return entry or name[: name.find("/") + 1]


def _tomo_entries(file: NamedArrays) -> list[str]:
    names = (name for name in file.arrays if name.endswith("/definition"))
    return [group_of(name) for name in names if as_text(file.arrays[name][()]) == "NXtomo"]


def _nearest(names: list[str], to: str) -> str | None:
    """The name that shares the most groups with `to`, and lies in no other entry."""
    entry = to[: to.find("/") + 1]
    names = [name for name in names if name.startswith(entry) or "/" not in name]
    return max(names, key=lambda name: len(posixpath.commonpath([name, to])), default=None)


def _one_per_frame(file: NamedArrays, name: str) -> list[str]:
    return [other for other, x in file.arrays.items() if x.shape == file.arrays[name].shape[:1]]


def _detector(file: NamedArrays, entry: str, key: str) -> str:
    """The detector's own group, where the frames were found through the links of NXdata."""
    inside = [x for x in file.arrays if x.startswith(f"{entry}instrument/")]
    keyed = [x for x in inside if x.endswith("/image_key") and x != key]
    keyed = [x for x in keyed if file.arrays[x].shape == file.arrays[key].shape]
    if key in inside or not inside or f"{group_of(key)}x_pixel_size" in file.arrays:
        return group_of(key)
    return group_of(keyed[0]) if len(keyed) == 1 else f"{entry}instrument/detector/"


def _mirrored(
    stored: h5py.File, file: NamedArrays, entry: str, detector: str, notes: list[str]
) -> set[int]:
    """The axes along which the frames are stored backwards."""
    turns = []
    for name in (x for x in file.arrays if group_of(x) == f"{detector}transformations/"):
        attributes = stored[name].attrs
        if as_text(attributes.get("transformation_type", "")) == "rotation":
            angle, is_radians = number(file, name), angle_unit(file.arrays[name].units) == "radians"
            vector = np.abs(np.ravel(attributes.get("vector", ())).astype(float))
            axis = int(vector.argmax()) if np.count_nonzero(vector) == 1 else None
            turns.append((name, math.degrees(angle) if is_radians else angle, axis))
    # Before it stated its axes, ESRF's library wrote its flips as turns about y and z, in files
    # of a version below 2 whose gravity points along -z.
    about, used = stored[entry or "/"].attrs, {axis for *_, axis in turns}
    system = as_text(about.get("NeXus_Coordinate_System", ""))
    gravity = stored.get(f"{detector}transformations/gravity")
    down = [] if gravity is None else np.ravel(gravity.attrs.get("vector", ())).tolist()
    is_early = down == [0, 0, -1] or as_text(about.get("version", "")).startswith("1.")
    is_esrf = system == "ESRF" or (not system and (used == {1, 2} or (is_early and 0 not in used)))
    axes: set[int] = set()
    for name, degrees, axis in turns:
        if axis is not None and abs(degrees % 360 - 180) < 0.01:
            axes ^= (_ESRF_TURNS if is_esrf else _NEXUS_TURNS)[axis]
        elif abs((degrees + 180) % 360 - 180) >= 0.01:
            notes.append(f"Warning: did not apply {name}, a turn of {degrees:g} degrees.")
    flags = {BINS: f"{detector}x_flipped", ROWS: f"{detector}y_flipped"}
    axes |= {axis for axis, name in flags.items() if _is_true(file, name)}
    if axes:
        ways = " and ".join({ROWS: "top to bottom", BINS: "left to right"}[x] for x in sorted(axes))
        notes.append(f"Mirrored the frames {ways}, as the file says that they are flipped.")
    return axes


def _is_true(file: NamedArrays, name: str) -> bool:
    is_single = name in file.arrays and math.prod(file.arrays[name].shape) == 1
    return is_single and str(file.item(name)).lower() in ("true", "1", "1.0")


def _center(
    position: float, frames: Frames, arc: float, is_mirrored: bool, notes: list[str]
) -> dict[str, Any]:
    """NXtomo's position is a bin, but ESRF's is the motors' estimate, counted from the middle.

    The reading nearer the middle is meant, unless a full turn has its axis near an edge. Where
    that leaves doubt, half a turn of data decides.
    """
    bins = frames.shape[2]
    middle = (bins - 1) / 2
    if not (position and -middle <= position < bins):
        return {}
    is_bin = position > middle / 2
    if is_bin and not is_mirrored and (position > middle or arc < 300):
        return {"center": position}
    stated = f"x_rotation_axis_pixel_position, {position:g},"
    if arc > 160 or is_mirrored:
        notes.append(f"The file's {stated} can be read in several ways, so the data decide.")
        return {}
    notes.append(f"Took the file's {stated} to count from the detector's middle (--center).")
    return {"center": middle + position}


def _movements(
    file: NamedArrays, entry: str, per_frame: list[str], views: Array, beam: dict[str, Any]
) -> list[str]:
    """A sample that is moved between projections, as in a helix, fits no plain turn."""
    notes = []
    for name in (f"{entry}sample/{axis}_translation" for axis in "xyz"):
        if name in per_frame and file.arrays[name].dtype.kind in "iuf":
            travel, unit = np.ptp(file.numbers(name)[views]), file.arrays[name].units
            scale = METRES.get(length_unit(unit) or "", 1) / METRES.get(beam.get("unit", ""), 1)
            if travel * scale > 0.5 * beam.get("pitch", 0):
                moved = f"{travel:.3g} {unit}".strip()
                notes.append(f"Warning: did not use {name}, which moves {moved} during the scan.")
    return notes
