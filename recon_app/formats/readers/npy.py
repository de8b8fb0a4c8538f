"""NumPy's .npy files. Headers are checked first, and nothing is ever unpickled."""

from pathlib import Path
from typing import IO

import numpy as np

from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Poll, RawScan
from recon_app.formats.readers.lazy_arrays import MappedArray
from recon_app.formats.readers.named_arrays import bare_scan
from recon_app.formats.reading import quietly, reading
from recon_app.recipe.recipe import Recipe


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    return bare_scan(path, read_array(path))


def read_array(path: Path) -> MappedArray:
    with reading(path, ".npy"), path.open("rb") as file:
        shape, fortran, dtype = npy_header(path, file)
        return MappedArray(path.absolute(), file.tell(), shape, dtype, fortran)


def npy_header(name: object, file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    npy = np.lib.format
    is_first = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
    with quietly():
        shape, fortran, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError(
            f"{name} holds pickled Python objects, which are not safe to load; save plain arrays."
        )
    return shape, fortran, dtype
