"""Files that hold arrays by name (.npz, MATLAB, HDF5), and arrays as frames."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.memory import require_loadable
from recon_app.base.wording import listed
from recon_app.formats.raw_scan import Frames, RawScan
from recon_app.formats.reading import LONGEST_AXIS, check_array

_QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]*)")


class NamedArrays:
    """A file's arrays by their full names, such as "scan/angles". Each is read by `[...]`."""

    def __init__(self, path: Path, arrays: Mapping[str, Any]) -> None:
        self.path, self.arrays = path, arrays

    def find(self, *names: str, beside: str = "") -> str | None:
        """The first of `names` that ends an array's name, in or below the group of `beside`."""
        for name in names:
            found = [x for x in self.arrays if plain(x) == name and x.startswith(group_of(beside))]
            if found:
                return min(found, key=len)
        return None

    def spelled(self, name: str) -> str | None:
        """The array that a user's name stands for, if any."""
        spellings = (name, name.strip("/"), name.replace(".", "/"))
        return next((spelling for spelling in spellings if spelling in self.arrays), None)

    def chosen(self, name: str, flag: str) -> str:
        if found := self.spelled(name):
            return found
        raise InputError(f"{self.path} has no array {name!r} for {flag}; it has {self.listed()}.")

    def listed(self, names: list[str] | None = None) -> str:
        names = names or sorted(self.arrays, key=lambda x: -math.prod(self.arrays[x].shape))
        return listed([f"{name} {self.arrays[name].shape}" for name in names], 6) or "none"

    def frames(self, name: str) -> Frames:
        return as_frames(f"{name} in {self.path}", self.arrays[name])

    def numbers(self, name: str) -> Array:
        array = self.arrays[name]
        if array.dtype.kind not in "biuf":
            raise InputError(f"{name} in {self.path} does not hold real numbers.")
        require_loadable(f"{name} in {self.path}", 8 * math.prod(array.shape))
        return np.asarray(array[...], float)

    def scalar(self, plain_name: str) -> Any:
        name = self.find(plain_name)
        if name is None or math.prod(self.arrays[name].shape) != 1:
            return None
        return self.item(name)

    def quantity(self, name: str) -> tuple[float, str]:
        """An array's first number and its unit, also from text such as "6.5 um"; or else NaN."""
        array = self.arrays.get(name)
        if array is None or 0 in array.shape:
            return math.nan, ""
        units = getattr(array, "units", "")
        if array.dtype.kind in "biuf":
            return float(self.numbers(name).flat[0]), units
        text = str(self.item(name)) if math.prod(array.shape) == 1 else ""
        if not (parts := _QUANTITY.fullmatch(text.strip("\0 \t\r\n"))):
            return math.nan, units
        return float(parts[1].replace(",", ".")), parts[2] or units

    def item(self, name: str) -> Any:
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


def reference_frames(raw: RawScan, name: object, array: Any) -> Frames:
    """Flats or darks. A 2-D array is one frame of a stack, or several rows of a sinogram."""
    if len(array.shape) == 1 and array.shape[0] <= LONGEST_AXIS:
        array = array[...][None]
    frames = as_frames(name, array)
    if len(array.shape) == 3:
        return frames
    if raw.is_stack:
        return frames.transposed(1, 0, 2)
    return frames.transposed(2, 1, 0) if frames.shape[2] == 1 else frames


def angle_vector(file: NamedArrays, name: str) -> Array:
    shape = file.arrays[name].shape
    if math.prod(shape) != max(shape, default=1) or math.prod(shape) > LONGEST_AXIS:
        raise InputError(f"{name} in {file.path} has the shape {shape}, not a list of angles.")
    return file.numbers(name).ravel()


def plain(name: str) -> str:
    return re.sub(r"[_ *]", "", name.rpartition("/")[2].lower())


def group_of(name: str) -> str:
    """With its final slash, so that scan1/ is no part of scan10/."""
    return name[: name.rfind("/") + 1]
