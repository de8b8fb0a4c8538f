"""The datasets of an HDF5 file by name, through its links and its compression filters."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.readers.named_arrays import NamedArrays
from recon_app.formats.reading import reading
from recon_app.formats.units import FULL_HEADER, length_unit, square_pixels

MOST_ENTRIES, DEEPEST = 50_000, 12  # links can form cycles
LARGEST_PIXEL = 0.01  # metres; a larger number without a unit was meant in another


@dataclass(frozen=True)
class Dataset:
    """A dataset that is opened for each read."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    units: str = ""
    chunks: tuple[int, ...] | None = None  # where they are compressed

    def __getitem__(self, index: Any) -> Array:
        # With a cache of chunks, HDF5 would read all of a plain chunk for one of its rows.
        with reading(self.path, "HDF5"), h5py.File(self.path, "r", rdcc_nbytes=0) as file:
            return np.asarray(_decodable(self.path, file[self.name])[index])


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
                units = as_text(entry.attrs.get("units", entry.attrs.get("unit", "")))
                about = entry.shape, entry.dtype, units, _chunks(entry)
                found[name] = Dataset(path.absolute(), name, *about)
            elif isinstance(entry, h5py.Group) and name.count("/") < DEEPEST and key != "#refs#":
                groups.append((f"{name}/", entry))
            if len(found) + len(groups) > MOST_ENTRIES:
                raise InputError(f"{path} has over {MOST_ENTRIES:,} entries, or links in circles.")
    return found, broken


def _chunks(dataset: h5py.Dataset) -> tuple[int, ...] | None:
    if dataset.is_virtual:  # its sources are a detector's files, and may hold compressed frames
        return 1, *dataset.shape[1:]
    return dataset.chunks if dataset.id.get_create_plist().get_nfilters() else None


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


def as_text(value: Any) -> str:
    values = np.ravel(value)
    return ":".join(x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in values)


def files_of(path: Path, dataset: h5py.Dataset) -> list[Path]:
    """The other files that hold a dataset. HDF5 reads zeros for a missing virtual source."""
    home = Path(dataset.file.filename)
    files = [] if home.samefile(path) else [home]
    sources = {x.file_name for x in dataset.virtual_sources()} if dataset.is_virtual else set()
    for name in sorted(sources - {"."}):
        places = (home.parent / name, home.parent / Path(name).name, Path(name))
        if not (present := [place for place in places if place.exists()]):
            raise InputError(f"{path} keeps its images in {name}, which is missing.")
        files.append(present[0])
    return files


def _decodable(path: Path, dataset: h5py.Dataset) -> h5py.Dataset:
    """The dataset, with its filters loaded. A virtual one does not say which its sources need."""
    settings = dataset.id.get_create_plist()
    filters = {x[0]: x[-1] for x in map(settings.get_filter, range(settings.get_nfilters()))}
    if dataset.is_virtual or not all(map(h5py.h5z.filter_avail, filters)):
        import hdf5plugin  # noqa: F401 - registers them
    for code, label in filters.items():
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{path} is compressed with the filter {code} {as_text(label)[:30]!r}; "
                "point HDF5_PLUGIN_PATH at a plugin for it."
            )
    return dataset


def number(file: NamedArrays, name: str) -> float:
    """NaN unless the dataset is there and is a number; beamlines fill these with anything."""
    return file.quantity(name)[0]


def pixel_size(
    file: NamedArrays, names: list[tuple[str, str]], usual_unit: str = ""
) -> tuple[list[str], dict[str, Any]]:
    """The pitch from the first of these datasets of a pixel's width and height that has one."""
    for place, (across, up) in enumerate(names):
        (width, stated), (height, of_height) = file.quantity(across), file.quantity(up)
        if 0 < width < math.inf:
            unit = length_unit(stated or (usual_unit if width < LARGEST_PIXEL else ""))
            if unit is None:
                unknown = f"{stated!r} is unknown" if stated else "is not stated"
                notes = [f"Did not use {across}, {width:g}, as its unit {unknown} (--pitch)."]
                beam: dict[str, Any] = {}
            else:
                notes, beam = square_pixels(width, height if of_height == stated else width, unit)
            if file.arrays[across].dtype.kind not in "biuf":
                beam = pixel_size(file, names[place + 1 :], usual_unit)[1] | {FULL_HEADER: beam}
            return notes, beam
    return [], {}
