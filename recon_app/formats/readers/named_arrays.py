"""Files that hold arrays by name (.npz, MATLAB, HDF5): which array is which."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.memory import require_loadable
from recon_app.formats.own_files import PER_RAY, SCAN_FORMAT, SCAN_VERSION
from recon_app.formats.raw_scan import Frames, RawScan
from recon_app.formats.reading import LONGEST_AXIS, check_array, too_new
from recon_app.formats.units import angle_unit
from recon_app.geometry.grid import Grid
from recon_app.geometry.ray_set import RaySet
from recon_app.recipe.scan_settings import KINDS

# The usual names, best first, in lower case and without underscores.
_SCAN = ("sinogram", "sino", "sinograms", "projections", "projs", "proj", "data", "tomo", "r")
_ANGLES = ("angles", "theta", "thetas", "angle", "rotationangle", "tiltangles", "anglesdeg")
_FLATS = ("flats", "flat", "flatfield", "datawhite", "white")
_DARKS = ("darks", "dark", "darkfield", "datadark")
_BEAM = {  # the second names are those of the Helsinki structs
    "pitch": ("pitch", "pixelsizepost"),
    "center": ("center",),
    "source_distance": ("sourcedistance", "distancesourceorigin"),
    "detector_distance": ("detectordistance", "distancesourcedetector"),
    "unit": ("unit", "distanceunit"),
    "curved": ("curved",),
}


class NamedArrays:
    """A file's arrays by their full names, such as "scan/angles". Each is read by `[...]`."""

    def __init__(self, path: Path, arrays: Mapping[str, Any]) -> None:
        self.path, self.arrays = path, arrays

    def find(self, *names: str, beside: str = "") -> str | None:
        """The first of `names` that ends an array's name, in or below the group of `beside`."""
        group = beside.rpartition("/")[0]
        for name in names:
            found = [x for x in self.arrays if _plain(x) == name and x.startswith(group)]
            if found:
                return min(found, key=len)
        return None

    def chosen(self, name: str, flag: str) -> str:
        """The array that the user named."""
        for spelling in (name, name.strip("/"), name.replace(".", "/")):
            if spelling in self.arrays:
                return spelling
        raise InputError(f"{self.path} has no array {name!r} for {flag}; it has {self.listed()}.")

    def reference_name(self, role: str) -> str:
        """The array of flats or darks, in a file that was given for them."""
        return self.find(*(_FLATS if role == "flats" else _DARKS)) or scan_name(self)

    def listed(self, names: list[str] | None = None) -> str:
        names = names or sorted(self.arrays, key=lambda x: -math.prod(self.arrays[x].shape))
        shown = ", ".join(f"{name} {self.arrays[name].shape}" for name in names[:6])
        return shown + (" and more" if len(names) > 6 else "") if names else "none"

    def frames(self, name: str) -> Frames:
        return as_frames(f"{name} in {self.path}", self.arrays[name])

    def numbers(self, name: str) -> Array:
        array = self.arrays[name]
        if array.dtype.kind not in "biuf":
            raise InputError(f"{name} in {self.path} does not hold real numbers.")
        require_loadable(f"{name} in {self.path}", 8 * math.prod(array.shape))
        return np.asarray(array[...], float)

    def scalar(self, *names: str, beside: str = "") -> Any:
        name = self.find(*names, beside=beside)
        if name is None or math.prod(self.arrays[name].shape) != 1:
            return None
        value = np.asarray(self.arrays[name][...]).item()
        return value.decode(errors="replace") if isinstance(value, bytes) else value


def as_frames(name: object, array: Any) -> Frames:
    """A sinogram is read at once; a stack stays on disk."""
    check_array(name, array.shape, array.dtype)
    if len(array.shape) == 3:
        return Frames(array)
    require_loadable(name, 8 * math.prod(array.shape))
    return Frames.of(array[...])


def as_array(stack: Any) -> Any:
    """A file's only frame as a 2-D array; several stay on disk."""
    return stack if stack.shape[0] > 1 else stack[:, :, :][0]


def bare_scan(path: Path, array: Any) -> RawScan:
    """From a file that holds values and nothing else."""
    return RawScan(as_frames(path, array), is_stack=len(array.shape) == 3, files=(path,))


def named_scan(file: NamedArrays, name: str) -> RawScan:
    """The scan in the array `name`, with whatever lies beside it under a usual name."""
    ours = file.scalar("format") == SCAN_FORMAT
    if ours and file.scalar("formatversion") not in range(1, SCAN_VERSION + 1):
        raise too_new(file.path)
    segments = file.find("segments") if ours else None
    frames = Frames.of(file.numbers(name)) if segments else file.frames(name)

    def beside(*names: str) -> str | None:
        found = file.find(*names, beside=name)
        return None if found == name else found

    beam = {key: file.scalar(*names, beside=name) for key, names in _BEAM.items()}
    if beam["source_distance"] and not beam["pitch"]:  # Helsinki structs that were not binned
        beam["pitch"] = file.scalar("pixelsize", beside=name)
    if beam["curved"] is not None:
        beam["curved"] = bool(beam["curved"])
    is_helsinki = beside("distancesourceorigin") is not None
    if is_helsinki and len(file.arrays[name].shape) == 3:
        raise InputError(f"{file.path} is a cone-beam scan; recon takes parallel and fan beams.")
    if is_helsinki and beam["center"] is None:
        beam["center"] = "middle"

    angles, flats, darks = beside(*_ANGLES), beside(*_FLATS), beside(*_DARKS)
    kind = "line-integrals" if is_helsinki else file.scalar("inputkind")
    stated_unit = getattr(file.arrays[angles], "units", "") if angles else ""
    raw = RawScan(
        frames,
        is_stack=len(file.arrays[name].shape) == 3,
        oriented=ours,
        kind=kind if kind in KINDS else None,
        angles=angle_vector(file, angles) if angles else None,
        angle_unit="degrees" if ours or is_helsinki else angle_unit(stated_unit),
        beam={key: value for key, value in beam.items() if value is not None},
        geometry=RaySet(file.numbers(segments)) if segments else None,
        files=(file.path,),
    )
    raw = raw.noting(
        flats=reference_frames(flats, file.arrays[flats], raw.is_stack) if flats else None,
        darks=reference_frames(darks, file.arrays[darks], raw.is_stack) if darks else None,
    )
    if ours:
        return _with_what_we_stored(raw, file, file.arrays[name].shape)
    return raw.noting(
        f"Took the scan from {name}" + (f" and angles from {angles}." if angles else ".")
    )


def reference_frames(name: object, array: Any, is_stack: bool) -> Frames:
    """Flats or darks. A 2-D array is one frame of a stack, or several rows of a sinogram."""
    if len(array.shape) == 1 and array.shape[0] <= LONGEST_AXIS:
        array = array[...][None]
    frames = as_frames(name, array)
    if len(array.shape) == 2 and (is_stack or frames.shape[2] == 1):
        return frames.transposed(1, 0, 2) if is_stack else frames.transposed(2, 1, 0)
    return frames


def angle_vector(file: NamedArrays, name: str) -> Array:
    shape = file.arrays[name].shape
    if math.prod(shape) != max(shape, default=1) or math.prod(shape) > LONGEST_AXIS:
        raise InputError(f"{name} in {file.path} has the shape {shape}, not a list of angles.")
    return file.numbers(name).ravel()


def _plain(name: str) -> str:
    return re.sub(r"[_ ]", "", name.rpartition("/")[2].lower())


def scan_name(file: NamedArrays, dataset: str | None = None) -> str:
    """The array that the user chose, or has the most usual name, or is the only candidate."""
    if dataset:
        return file.chosen(dataset, "--dataset")
    if file.scalar("format") == SCAN_FORMAT and "sinogram" in file.arrays:
        return "sinogram"
    candidates = [
        name
        for name, array in file.arrays.items()
        if len(array.shape) in (2, 3)
        and sorted(array.shape)[-2] > 1
        and _plain(name) not in (*_FLATS, *_DARKS, *PER_RAY, "truth")
    ]
    for usual in _SCAN:
        if named := [name for name in candidates if _plain(name) == usual]:
            candidates = named
            break
    if not candidates:
        raise InputError(f"{file.path} holds no sinogram or stack; it has {file.listed()}.")
    if len(candidates) > 1:
        raise InputError(
            f"{file.path} holds {file.listed(candidates)}; say which is the scan with --dataset."
        )
    return candidates[0]


def _with_what_we_stored(raw: RawScan, file: NamedArrays, shape: tuple[int, ...]) -> RawScan:
    per_ray = {}
    for name in (name for name in PER_RAY if name in file.arrays):
        array = file.arrays[name]
        if array.shape != shape:
            raise InputError(f"{name} in {file.path} has the shape {array.shape}, not {shape}.")
        per_ray[name] = Frames(array) if raw.is_stack else Frames.of(file.numbers(name))
    truth = grid = None
    if "truth" in file.arrays:
        truth = file.frames("truth")
        truth = truth.transposed(1, 0, 2) if raw.is_stack else truth
    if "grid" in file.arrays:
        rows, columns, pixel, x, y = file.numbers("grid").tolist()
        check_array(f"The grid in {file.path}", (rows, columns), float)
        grid = Grid((int(rows), int(columns)), pixel, (x, y))
    return raw.noting(per_ray=per_ray, truth=truth, grid=grid)
