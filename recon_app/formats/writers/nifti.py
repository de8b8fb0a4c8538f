"""A result as NIfTI-1, for 3D Slicer and ITK."""

import gzip
import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.own_files import RESULT_FORMAT
from recon_app.formats.readers.lazy_arrays import LazyArray, MappedArray
from recon_app.formats.reading import reading
from recon_app.formats.result_file import ResultHeader, not_a_result
from recon_app.formats.units import METRES, length_unit
from recon_app.formats.writers.levels import as_values
from recon_app.formats.writers.spool import Spool

UNITS = {"m": "meter", "mm": "mm", "um": "micron"}  # all that the format has
NEAREST = {"km": "m", "cm": "mm", "nm": "um"}
FASTEST = 1  # of gzip's levels; the others gain little on noisy values


def write(path: Path, images: Iterator[Array], header: ResultHeader) -> None:
    nifti = _nifti_header(header)
    for text in (header.recipe or "", json.dumps(header.facts)):
        nifti.extensions.append(nibabel.nifti1.Nifti1Extension("comment", text.encode() or b"\n"))
    with path.open("wb") as plain:
        is_packed = path.suffix == ".gz"
        with gzip.GzipFile("", "wb", FASTEST, plain, mtime=0) if is_packed else plain as file:
            nifti.write_to(file)
            for image in images:
                file.write(image.tobytes())


def read(path: Path) -> tuple[ResultHeader, Any]:
    is_packed = path.suffix.lower() == ".gz"
    with gzip.open(path) if is_packed else path.open("rb") as file:
        nifti = nibabel.Nifti1Header.from_fileobj(file)
    if nifti["descrip"] != RESULT_FORMAT.encode() or len(nifti.extensions) != 2:
        raise not_a_result(path)
    recipe, facts = (extension.get_content().decode() for extension in nifti.extensions)
    header = ResultHeader.of(json.loads(facts), recipe if recipe.strip() else "")
    # Other programs keep our extensions, whatever they do to the voxels.
    expected, fields = _nifti_header(header), ("dim", "datatype", "pixdim", "scl_slope")
    if not all(np.array_equal(nifti[name], expected[name]) for name in fields):
        raise not_a_result(path)
    place = path.absolute(), nifti.get_data_offset(), header.volume_shape, header.dtype
    return header, as_values(_unpacked(*place) if is_packed else MappedArray(*place), header)


def _unpacked(path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype) -> LazyArray:
    """A gzip stream gives no slice without all before it, so the first read unpacks it to disk."""

    @cache
    def spooled() -> Spool:
        size = shape[1] * shape[2] * dtype.itemsize
        with reading(path, "NIfTI"), gzip.open(path) as file:
            file.seek(offset)
            flat = (np.frombuffer(file.read(size), dtype) for _ in range(shape[0]))
            spool = Spool(image.reshape(shape[1:]) for image in flat)
            file.read()  # which tests the checksum
        return spool

    return LazyArray(shape, lambda index: spooled()[index], dtype)


def _nifti_header(header: ResultHeader) -> Any:
    nifti: Any = nibabel.Nifti1Header(endianness="<")
    nifti.set_data_dtype(header.dtype)
    nifti.set_data_shape(header.volume_shape[::-1])
    nifti.set_slope_inter(*header.scale[::-1])
    nifti["descrip"] = RESULT_FORMAT
    affine = np.diag([*header.voxel[::-1], 1.0])
    affine[:3, 3] = header.origin[::-1]
    affine[:2] *= -1  # half a turn about z, which ITK undoes on its way from RAS to LPS
    if unit := length_unit(header.unit or ""):
        stated = NEAREST.get(unit, unit)
        affine[:3] *= METRES[unit] / METRES[stated]
        nifti.set_xyzt_units(UNITS[stated])
    nifti.set_qform(affine, "scanner")
    nifti.set_sform(affine, "scanner")
    return nifti
