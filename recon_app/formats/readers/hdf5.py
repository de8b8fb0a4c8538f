"""HDF5: Data Exchange, NeXus (with or without an NXtomo entry), and any other layout by name."""

import re
from pathlib import Path

import h5py
import numpy as np

from recon_app.base.errors import InputError
from recon_app.base.wording import listed
from recon_app.formats.raw_scan import Frames, Poll, RawScan
from recon_app.formats.readers import nexus
from recon_app.formats.readers.beamline import propagation_in
from recon_app.formats.readers.hdf5_datasets import as_text, datasets, files_of, number, pixel_size
from recon_app.formats.readers.headings import names_angles
from recon_app.formats.readers.named_arrays import NamedArrays, group_of, plain
from recon_app.formats.readers.named_scans import REFERENCES, angles_name, named_scan, scan_name
from recon_app.formats.readers.named_series import ArraySeries, with_series
from recon_app.formats.reading import reading
from recon_app.formats.result_file import is_result
from recon_app.formats.units import with_angle_unit
from recon_app.recipe.recipe import Recipe

_INSTRUMENT = "measurement/instrument/"
_IMAGE_PIXEL = (  # in Data Exchange, and as APS's beamlines write it
    ("detector/actual_pixel_size_x", "detector/actual_pixel_size_y"),
    ("detection_system/objective/resolution", ""),
    ("objective/resolution", ""),
)
_CAMERA_PIXEL = ("detector/pixel_size_x", "detector/pixel_size")
_SCALES = ("scale_factor", "scaling_factor", "add_offset", "offset")


def read_arrays(path: Path) -> NamedArrays:
    with reading(path, "HDF5"), h5py.File(path, "r") as file:
        return NamedArrays(path, datasets(path, file)[0])


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    if not recipe.dataset and is_result(path):
        raise InputError(f"{path} is a result, not a scan; --recipe replays its settings.")
    with reading(path, "HDF5"), h5py.File(path, "r") as file:
        found, broken = datasets(path, file)
        arrays, name, notes = _chosen(NamedArrays(path, found), broken, recipe.dataset)
        if isinstance(arrays, ArraySeries) and name in arrays.members:
            return _with_view_angles(named_scan(arrays, name), file, arrays.members[name])
        if key := nexus.image_key(arrays, name, broken):
            raw, used = nexus.read_entry(file, arrays, name, key, broken)
        else:
            raw = _exchange(arrays, name, as_text(file[name].attrs.get("axes", "")))
            used = [arrays.find(*names, beside=name) for names in REFERENCES.values()]
            used = [angles_name(arrays, name), *used]
            notes += _missing_beside(name, broken, recipe)
        if scales := [x for x in _SCALES if not np.isin(file[name].attrs.get(x, 0), (0, 1)).all()]:
            notes.append(f"Warning: took {name} as stored, without its {' and '.join(scales)}.")
        linked = [x for part in (name, *used) if part in found for x in files_of(path, file[part])]
        return raw.noting(*notes, files=tuple(dict.fromkeys([path, *linked])))


def keyed_references(path: Path, role: str) -> tuple[Frames, list[str]] | None:
    """The flats or darks that an image_key marks, with notes; None if the file has no such key."""
    with reading(path, "HDF5"), h5py.File(path, "r") as file:
        found, broken = datasets(path, file)
        arrays = NamedArrays(path, found)
        names = [name for name in nexus.frame_names(arrays, list(broken)) if name in found]
        if names and (key := nexus.image_key(arrays, names[0], broken)):
            return nexus.keyed_references(file, arrays, names[0], key, role)
    return None


def _chosen(
    file: NamedArrays, broken: dict[str, str], dataset: str | None
) -> tuple[NamedArrays, str, list[str]]:
    """The scan's name: `dataset`, or the usual one in the group that it names, or in the file."""
    name, notes = (dataset or "").strip("/"), []
    group = name and f"{name}/"
    if inside := {key: x for key, x in file.arrays.items() if key.startswith(group)}:
        lost = [key for key in broken if key.startswith(group)]
        standard = [x for x in (*inside, *lost) if re.fullmatch(r"exchange(_?\d+)?/data", x)]
        standard = standard or nexus.frame_names(NamedArrays(file.path, inside), lost)
        if standard:
            name, *others = standard
            if others:
                entries = listed([other.partition("/")[0] for other in others], 6)
                notes.append(
                    f"The file has {len(standard)} entries; --dataset chooses among the others, "
                    f"{entries}."
                )
        else:
            name = scan_name(with_series(NamedArrays(file.path, inside)))
    elif not name:
        name = next((x for x in broken if plain(x) == "data"), "") or scan_name(file)
    if name in broken:
        raise InputError(f"{file.path} keeps its images in {broken[name]}, which is missing.")
    file = with_series(file, name)
    return file, file.chosen(name, "--dataset"), notes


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
    raw = raw.noting(beam=propagation_in(file, "measurement/") | raw.beam)
    if "pitch" in raw.beam:
        return raw
    sizes = [(_INSTRUMENT + across, _INSTRUMENT + up) for across, up in _IMAGE_PIXEL]
    notes, pitch = pixel_size(file, sizes, usual_unit="m")
    camera = [_INSTRUMENT + x for x in _CAMERA_PIXEL if number(file, _INSTRUMENT + x) > 0]
    if camera and not pitch and not notes:
        notes = [f"Did not use {camera[0]}, the camera's pixel and not the image's (--pitch)."]
    return raw.noting(*notes, beam=pitch | raw.beam)


def _missing_beside(name: str, broken: dict[str, str], recipe: Recipe) -> list[str]:
    notes = []
    for link, target in broken.items():
        roles = [role for role, names in REFERENCES.items() if plain(link) in names]
        role = roles[0] if roles else "angles" if names_angles(plain(link)) == 2 else None
        if role and link.startswith(group_of(name)) and getattr(recipe, role) is None:
            if role == "angles":
                raise InputError(f"The angles of {name} are in {target}, which is missing.")
            notes.append(f"Warning: the {role} are in {target}, which is missing (--{role}).")
    return notes


def _with_view_angles(raw: RawScan, file: h5py.File, views: list[str]) -> RawScan:
    """A view that has a dataset of its own may have its angle as an attribute."""
    keys = [key for key in file[views[0]].attrs if names_angles(key) == 2]
    if raw.angles is not None or len(keys) != 1:
        return raw
    stated = np.array([np.ravel(file[view].attrs.get(keys[0], np.nan))[0] for view in views], float)
    angles, unit = with_angle_unit(stated, keys[0])
    note = f"Took the angles from the attribute {keys[0]}."
    return raw.noting(note, angles=angles, angle_unit=unit)
