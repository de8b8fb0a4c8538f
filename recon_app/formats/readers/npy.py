"""NumPy's .npy files. Headers are checked first, and nothing is ever unpickled."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Poll, RawScan
from recon_app.formats.readers.named_arrays import bare_scan
from recon_app.formats.reading import quietly, reading
from recon_app.recipe.recipe import Recipe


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


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    return bare_scan(path, read_array(path))


def read_array(path: Path) -> MappedArray:
    with reading(path, ".npy"), path.open("rb") as file:
        shape, fortran, dtype = npy_header(path, file)
        return MappedArray(path.absolute(), file.tell(), shape, dtype, fortran)


def npy_header(name: object, file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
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
