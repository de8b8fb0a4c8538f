"""NumPy's .npy and .npz files. Headers are checked first, and nothing is ever unpickled."""

import math
import struct
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from recon_app.arrays import Array
from recon_app.errors import InputError
from recon_app.formats.reading import WholeArray, check_array, quietly, reading


@dataclass(frozen=True)
class MappedArray:
    """An array that lies in a file as it would in memory. Only the part asked for is read."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype
    fortran: bool = False

    def __post_init__(self) -> None:
        needed = self.offset + math.prod(self.shape) * self.dtype.itemsize
        if (size := self.path.stat().st_size) < needed:
            raise InputError(
                f"{self.path} is truncated: its header claims the shape {self.shape}, "
                f"which takes {needed:,} bytes, but it has {size:,}."
            )

    def __getitem__(self, index: Any) -> Array:
        with reading(self.path, "an array"):
            order: Any = "F" if self.fortran else "C"
            mapped = np.memmap(self.path, self.dtype, "r", self.offset, self.shape, order)
            return np.array(mapped[index])


def npy_array(path: Path) -> MappedArray:
    with reading(path, ".npy"), path.open("rb") as file:
        shape, fortran, dtype = _header(path, file)
        return MappedArray(path.absolute(), file.tell(), shape, dtype, fortran)


def npy_stack(path: Path) -> MappedArray:
    """The array in a .npy file, which must be a sinogram, a picture or a stack of them."""
    array = npy_array(path)
    check_array(path, array.shape, array.dtype)
    return array


def npz_arrays(path: Path) -> dict[str, Any]:
    """The arrays of an .npz file by name, not yet read."""
    arrays: dict[str, Any] = {}
    with reading(path, ".npz"), zipfile.ZipFile(path) as archive, path.open("rb") as file:
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                continue
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as content:
                shape, fortran, dtype = _header(f"{name} in {path}", content)
                header_size = content.tell()
            if member.compress_type == zipfile.ZIP_STORED and len(shape) == 3:
                file.seek(member.header_offset + 26)  # the lengths of the name and extra field
                start = file.tell() + 4 + sum(struct.unpack("<HH", file.read(4))) + header_size
                arrays[name] = MappedArray(path.absolute(), start, shape, dtype, fortran)
            else:
                arrays[name] = WholeArray(path.absolute(), member.filename, shape, dtype, _unpacked)
    return arrays


def _unpacked(path: Path, member: str) -> Array:
    with reading(path, ".npz"), zipfile.ZipFile(path) as archive:
        return np.lib.format.read_array(archive.open(member), allow_pickle=False)


def _header(name: object, file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    npy = np.lib.format
    first = npy.read_magic(file) == (1, 0)
    with quietly():
        shape, fortran, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
            file
        )
    if dtype.hasobject:
        raise InputError(
            f"{name} holds pickled Python objects, which are not safe to load; save plain arrays."
        )
    return shape, fortran, dtype
