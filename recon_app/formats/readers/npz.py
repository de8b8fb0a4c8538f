"""NumPy's .npz archives."""

import struct
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.raw_scan import Poll, RawScan
from recon_app.formats.readers.lazy_arrays import MappedArray, WholeArray
from recon_app.formats.readers.named_arrays import NamedArrays
from recon_app.formats.readers.named_scans import scan_among
from recon_app.formats.readers.npy import npy_header
from recon_app.formats.reading import reading
from recon_app.recipe.recipe import Recipe


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    with reading(path, ".npz"):
        return scan_among(read_arrays(path), recipe.dataset)


def read_arrays(path: Path) -> NamedArrays:
    """The arrays of an .npz file by name, not yet read."""
    arrays: dict[str, Any] = {}
    with reading(path, ".npz"), zipfile.ZipFile(path) as archive, path.open("rb") as file:
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                continue
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as content:
                shape, fortran, dtype = npy_header(f"{name} in {path}", content)
                header_size = content.tell()
            if member.compress_type == zipfile.ZIP_STORED and len(shape) == 3:
                file.seek(member.header_offset + 26)  # the lengths of the name and extra field
                start = file.tell() + 4 + sum(struct.unpack("<HH", file.read(4))) + header_size
                arrays[name] = MappedArray(path.absolute(), start, shape, dtype, fortran)
            else:
                arrays[name] = WholeArray(path.absolute(), member.filename, shape, dtype, _unpacked)
    return NamedArrays(path, arrays)


def _unpacked(path: Path, member: str) -> Array:
    with reading(path, ".npz"), zipfile.ZipFile(path) as archive:
        return np.lib.format.read_array(archive.open(member), allow_pickle=False)
