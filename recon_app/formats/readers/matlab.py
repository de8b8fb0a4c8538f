"""MATLAB files, v5 and v7.3: structs, a sinogram with its angles, or a matrix with its data."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.memory import require_loadable
from recon_app.formats.raw_scan import Frames, Poll, RawScan
from recon_app.formats.readers.lazy_arrays import LazyArray, WholeArray
from recon_app.formats.readers.named_arrays import NamedArrays
from recon_app.formats.readers.named_scans import scan_among
from recon_app.formats.reading import quietly, reading
from recon_app.geometry.given_matrix import GivenMatrix
from recon_app.recipe.recipe import Recipe

_MEASUREMENTS = ("m", "b", "sinogram", "sino", "y", "d", "data")


def read_arrays(path: Path) -> NamedArrays:
    """Every array, sparse matrix and string by name; a struct's fields are "struct/field"."""
    with reading(path, "a MATLAB file"), path.open("rb") as file:
        start = file.read(128)
    if start.startswith((b"#", b"Octave-1-", b"\x1f\x8b")):
        raise InputError(f"{path} is in a format of Octave's own; save it there with `save -v7`.")
    if start and not start.strip(b"0123456789+-.eE \t\r\n"):
        raise InputError(f"{path} is text, as from `save -ascii`; name it .txt.")
    if start.startswith((b"MATLAB 7.3", b"\x89HDF")):
        return NamedArrays(path, _version_7_3(path))
    arrays = {
        name: WholeArray(path.absolute(), name, x.shape, x.dtype, _reloaded) if x.ndim == 3 else x
        for name, x in _version_5(path).items()
    }
    return NamedArrays(path, arrays)


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    arrays, dataset, size = read_arrays(path).arrays, recipe.dataset, recipe.size
    dense = NamedArrays(path, {name: x for name, x in arrays.items() if not sparse.issparse(x)})
    matrices = [name for name, x in arrays.items() if sparse.issparse(x) or name == "A"]
    with reading(path, "a MATLAB file"):
        for matrix in sorted(matrices, key=lambda name: name != "A"):
            names = [dense.find(name, beside=matrix) for name in _MEASUREMENTS]
            for name in [dense.chosen(dataset, "--dataset")] if dataset else filter(None, names):
                if math.prod(arrays[name].shape) == arrays[matrix].shape[0]:
                    raw = _with_matrix(path, arrays[matrix], dense.numbers(name), size)
                    return raw.noting(f"Took the matrix from {matrix} and the scan from {name}.")
        if matrices and len(dense.arrays) < len(arrays) and not dataset:
            raise InputError(
                f"{path} has a matrix of {arrays[matrices[0]].shape[0]} rows, but no m or b with "
                "as many values; name the measurements with --dataset."
            )
        return scan_among(dense, dataset)


def _with_matrix(
    path: Path, matrix: Any, values: Array, size: int | tuple[int, int] | None
) -> RawScan:
    """MATLAB counts down the columns, of the sinogram (bins, views) and of the image alike."""
    pixels = matrix.shape[1]
    rows, columns = size if isinstance(size, tuple) else (math.isqrt(pixels),) * 2
    if rows * columns != pixels:
        raise InputError(
            f"The matrix in {path} has {pixels} columns, which is no image of {rows} x {columns}; "
            "give its shape with --size ROWSxCOLUMNS."
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"The matrix in {path} does not hold real numbers.")
    matrix = sparse.csc_array(matrix if sparse.issparse(matrix) else matrix[...], dtype=float)
    matrix.check_format()
    if not np.isfinite(matrix.data).all():
        raise InputError(f"The matrix in {path} holds NaN or infinite values.")
    by_rows = matrix[:, np.arange(pixels).reshape(columns, rows).T.ravel()].tocsr()
    sinogram = values.T if values.ndim == 2 and min(values.shape) > 1 else values.reshape(-1, 1)
    geometry = GivenMatrix(by_rows, sinogram.shape[1], (rows, columns))
    frames = Frames.of(sinogram)
    return RawScan(frames, False, kind="line-integrals", geometry=geometry, files=(path,))


def _version_5(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    with reading(path, "a MATLAB file"), quietly():
        for name, shape, kind in whosmat(path):
            if kind != "sparse":
                require_loadable(f"{name} in {path}", math.prod(shape))
        variables = loadmat(path)
    return dict(field for name, x in variables.items() for field in _fields(name, x))


def _reloaded(path: Path, name: str) -> Array:
    return _version_5(path)[name]


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if sparse.issparse(value):
        yield name, value
    elif isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}/{field}", value[field].item())
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield name, value


def _version_7_3(path: Path) -> dict[str, Any]:
    import h5py

    from recon_app.formats.readers.hdf5_datasets import datasets

    arrays: dict[str, Any] = {}
    with reading(path, "a MATLAB file"), h5py.File(path, "r") as file:
        for name, dataset in datasets(path, file)[0].items():
            entry = file[name]
            if "MATLAB_sparse" in entry.parent.attrs:
                if name.endswith("/data"):
                    require_loadable(f"{name} in {path}", 16 * entry.size)
                    arrays[name.removesuffix("/data")] = _sparse_matrix(entry.parent)
            elif entry.attrs.get("MATLAB_class") in (b"char", "char"):
                if entry.size < 1000:
                    arrays[name] = np.array("".join(map(chr, entry[...].ravel())))
            elif not entry.attrs.get("MATLAB_empty"):
                read = partial(_read_reversed, dataset)
                arrays[name] = LazyArray(dataset.shape[::-1], read, dataset.dtype)
    return arrays


def _read_reversed(stored: Any, index: Any) -> Array:
    """Part of a v7.3 array as MATLAB sees it: HDF5 holds it with its axes in the opposite order."""
    return stored[index[::-1]].T


def _sparse_matrix(group: Any) -> Any:
    rows, starts = group["ir"][...].astype(np.int64), group["jc"][...].astype(np.int64)
    shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
    return sparse.csc_array((group["data"][...], rows, starts), shape=shape)
