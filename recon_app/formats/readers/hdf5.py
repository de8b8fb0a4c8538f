"""HDF5: Data Exchange, NeXus (with or without an NXtomo entry), and any other layout by name."""

import math
import posixpath
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.own_files import RESULT_FORMAT
from recon_app.formats.raw_scan import Poll, RawScan
from recon_app.formats.readers.named_arrays import NamedArrays, named_scan, scan_name
from recon_app.formats.reading import reading
from recon_app.formats.units import METRES, angle_unit, length_unit
from recon_app.recipe.recipe import Recipe

MOST_ENTRIES, DEEPEST = 50_000, 12  # links can form cycles
PROJECTION, FLAT, DARK = 0, 1, 2  # NXtomo's image_key; 3 marks an invalid frame


@dataclass(frozen=True)
class Dataset:
    """A dataset that is opened for each read."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    units: str = ""

    def __getitem__(self, index: Any) -> Array:
        with reading(self.path, "HDF5"), h5py.File(self.path, "r") as file:
            return np.asarray(file[self.name][index])


def datasets(path: Path, file: h5py.File) -> tuple[dict[str, Dataset], dict[str, str]]:
    """Every dataset by name, through links; and for each broken link, the file it leads to."""
    found: dict[str, Dataset] = {}
    broken: dict[str, str] = {}
    groups = [("", file)]
    for prefix, group in groups:
        for key in group:
            name, entry = f"{prefix}{key}", _entry(group, key)
            if entry is None:
                broken[name] = _link_target(group, key)
            elif isinstance(entry, h5py.Dataset) and entry.shape is not None:
                units = _text(entry.attrs.get("units", entry.attrs.get("unit", "")))
                found[name] = Dataset(path.absolute(), name, entry.shape, entry.dtype, units)
            elif isinstance(entry, h5py.Group) and name.count("/") < DEEPEST and key != "#refs#":
                groups.append((f"{name}/", entry))
            if len(found) + len(groups) > MOST_ENTRIES:
                raise InputError(f"{path} has over {MOST_ENTRIES:,} entries, or links in circles.")
    return found, broken


def read_arrays(path: Path) -> NamedArrays:
    with reading(path, "HDF5"), h5py.File(path, "r") as file:
        return NamedArrays(path, datasets(path, file)[0])


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    dataset = recipe.dataset
    with reading(path, "HDF5"), h5py.File(path, "r") as file:
        if _text(file.attrs.get("format", "")) == RESULT_FORMAT and not dataset:
            raise InputError(f"{path} is a result, not a scan; --recipe replays its settings.")
        found, broken = datasets(path, file)
        arrays = NamedArrays(path, found)
        name = dataset.strip("/") if dataset else _standard_name(found, broken)
        if name in broken:
            raise InputError(f"{path} keeps its images in {broken[name]}, which is missing.")
        if name is None:
            name = scan_name(arrays)
        name = arrays.chosen(name, "--dataset")
        if key := _image_key(found, name):
            raw, angles = _nexus(arrays, name, key, broken)
        else:
            raw, angles = _exchange(arrays, name, _text(file[name].attrs.get("axes", ""))), None
        linked = [x for used in (name, angles) if used for x in _files_of(path, file[used])]
        return raw.noting(files=tuple(dict.fromkeys([path, *linked])))


def _entry(group: h5py.Group, key: str) -> Any:
    try:
        return group[key]
    except (KeyError, OSError, RuntimeError):
        return None


def _link_target(group: h5py.Group, key: str) -> str:
    for _ in range(DEEPEST):
        link = group.get(key, getlink=True)
        if isinstance(link, h5py.ExternalLink):
            return link.filename
        if not isinstance(link, h5py.SoftLink):
            break
        key = link.path
    return key


def _text(value: Any) -> str:
    values = np.ravel(value)
    return ":".join(x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in values)


def _files_of(path: Path, dataset: h5py.Dataset) -> list[Path]:
    """The other files that hold a dataset. HDF5 reads zeros for a missing virtual source."""
    home = Path(dataset.file.filename)
    files = [] if home.samefile(path) else [home]
    sources = {x.file_name for x in dataset.virtual_sources()} if dataset.is_virtual else set()
    for name in sorted(sources - {"."}):
        places = (home.parent / name, home.parent / Path(name).name, Path(name))
        if not (present := [place for place in places if place.exists()]):
            raise InputError(f"{path} keeps its images in {name}, which is missing.")
        files.append(present[0])
    filters = dataset.id.get_create_plist()
    for code, *_, label in map(filters.get_filter, range(filters.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{path} is compressed with the filter {code} {_text(label)[:30]!r}; "
                "point HDF5_PLUGIN_PATH at a plugin for it."
            )
    return files


def _standard_name(found: dict[str, Dataset], broken: dict[str, str]) -> str | None:
    """Where Data Exchange or NeXus puts the frames, if the file is either."""
    if "exchange/data" in found or "exchange/data" in broken:
        return "exchange/data"
    keyed = [f"{posixpath.dirname(x)}/data" for x in found if x.endswith("/image_key")]
    entries = tuple(
        name.removesuffix("definition")
        for name, dataset in found.items()
        if name.endswith("/definition") and _text(dataset[()]) == "NXtomo"
    )
    keyed = [name for name in keyed if name.startswith(entries)] or keyed
    present = [name for name in keyed if name in found and len(found[name].shape) == 3]
    if present:
        return max(present, key=lambda name: math.prod(found[name].shape))
    linked = keyed + [name for name in broken if name.endswith("/data")]
    has_frames = any(len(dataset.shape) in (2, 3) for dataset in found.values())
    return next((x for x in linked if x in broken and (x in keyed or not has_frames)), None)


def _nearest(names: list[str], to: str) -> str | None:
    """The name that shares the most groups with `to`."""
    return max(names, key=lambda name: len(posixpath.commonpath([name, to])), default=None)


def _one_per_frame(found: dict[str, Dataset], name: str) -> list[str]:
    return [other for other in found if found[other].shape == found[name].shape[:1]]


def _image_key(found: dict[str, Dataset], name: str) -> str | None:
    return _nearest([x for x in _one_per_frame(found, name) if x.endswith("image_key")], name)


def _nexus(
    file: NamedArrays, name: str, key: str, broken: dict[str, str]
) -> tuple[RawScan, str | None]:
    found, frames, keys = dict(file.arrays), file.frames(name), file.numbers(key)
    picks = {role: np.flatnonzero(keys == role) for role in (PROJECTION, FLAT, DARK)}
    if not picks[PROJECTION].size:
        raise InputError(f"The image_key of {file.path} marks no frame as a projection.")
    per_frame = _one_per_frame(found, name)
    angles = _nearest([x for x in per_frame if x.endswith("rotation_angle")], name) or _nearest(
        [x for x in per_frame if any(word in x.lower() for word in ("theta", "angle", "_rot"))],
        name,
    )
    notes = [f"Took the frames from {name}" + (f" and angles from {angles}." if angles else ".")]
    notes += [
        f"The angles are in {target}, which is missing."
        for link, target in broken.items()
        if not angles and link.endswith("sample/rotation_angle")
    ]
    if invalid := len(keys) - sum(map(len, picks.values())):
        notes.append(f"Left out {invalid} frames that image_key marks as invalid.")

    detector = posixpath.dirname(key)
    beam = _pitch(file, f"{detector}/x_pixel_size")
    center = _number(file, f"{detector}/x_rotation_axis_pixel_position")
    if 0 < center < frames.shape[2]:
        beam["center"] = center
    raw = RawScan(
        frames.pick(picks[PROJECTION]),
        is_stack=len(found[name].shape) == 3,
        oriented=True,
        flats=frames.pick(picks[FLAT]) if picks[FLAT].size else None,
        darks=frames.pick(picks[DARK]) if picks[DARK].size else None,
        angles=file.numbers(angles)[picks[PROJECTION]] if angles else None,
        angle_unit=angle_unit(found[angles].units) if angles else None,
        beam=beam,
        notes=tuple(notes),
    )
    return raw, angles


def _exchange(file: NamedArrays, name: str, axes: str) -> RawScan:
    """Data Exchange uses the usual names, and may state its axes as "theta:y:x"."""
    raw = named_scan(file, name)
    order = axes.lower().split(":")
    if sorted(order) == ["theta", "x", "y"] and raw.is_stack:
        moved = [order.index(axis) for axis in ("theta", "y", "x")]
        frames = raw.frames.transposed(*moved)
        references = {
            role: stored if stored.shape[1:] == frames.shape[1:] else stored.transposed(*moved)
            for role, stored in (("flats", raw.flats), ("darks", raw.darks))
            if stored is not None
        }
        raw = raw.noting(frames=frames, oriented=True, **references)
    pitch = _pitch(file, "measurement/instrument/detector/actual_pixel_size_x")
    return raw.noting(beam=pitch | raw.beam)


def _number(file: NamedArrays, name: str) -> float:
    """NaN unless the dataset is there and is a number; beamlines fill these with anything."""
    dataset = file.arrays.get(name)
    if dataset is None or dataset.dtype.kind not in "iuf" or 0 in dataset.shape:
        return math.nan
    return float(file.numbers(name).flat[0])


def _pitch(file: NamedArrays, name: str) -> dict[str, Any]:
    pitch = _number(file, name)
    unit = length_unit(file.arrays[name].units) if 0 < pitch < math.inf else None
    if unit == "m":
        return {"pitch": pitch / METRES["mm"], "unit": "mm"}
    return {"pitch": pitch, "unit": unit} if unit else {}
