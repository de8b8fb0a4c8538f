"""Systems of inequalities, and their solutions, as Matrix Market, .npz and MATLAB files."""

import bz2
import gzip
import math
import re
from collections.abc import Mapping
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, sparse

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.memory import require_loadable
from recon_app.formats.readers import matlab, npy, npz
from recon_app.formats.readers.named_arrays import NamedArrays
from recon_app.formats.readers.tables import read_table
from recon_app.formats.reading import quietly, reading, too_new
from recon_app.formats.system_programs import PROGRAM_ENDINGS, program_arrays
from recon_app.formats.system_tables import table_arrays
from recon_app.formats.writers.output import written_whole

SYSTEM_ENDINGS = (".npz", ".mtx")
VECTOR_ENDINGS = (".npy", ".npz", ".mat", ".mtx", ".csv", ".txt")
SYSTEM_VERSION = 1

_MARKET = (".mtx", ".mm", ".mtx.gz", ".mtx.bz2")
_SPARSE_PARTS = {"format", "shape", "data", "indices", "indptr", "row", "col", "coords", "offsets"}
_OWN_PARTS = {"recon_system_version", "image_shape", "_is_array"}


def read_arrays(
    path: Path, notes: list[str], warnings: list[str] | None = None, *, matrix: bool = False
) -> NamedArrays:
    """A file's arrays; one that has no name is "A".

    What is guessed is added to `notes`, and what may be a constraint but is left out to `warnings`,
    which by default are notes too.
    """
    name, warnings = path.name.lower(), notes if warnings is None else warnings
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file.")
    if name.endswith(".npz"):
        return NamedArrays(path, _npz(path))
    if name.endswith(".mat"):
        arrays = {**matlab.read_arrays(path).arrays, **_matlab_cells(path)}
        return NamedArrays(path, {key: x for key, x in arrays.items() if math.prod(x.shape)})
    if name.endswith(".npy"):
        return NamedArrays(path, {"A": npy.read_array(path)})
    if name.endswith(PROGRAM_ENDINGS):
        return NamedArrays(path, program_arrays(path, notes, warnings))
    if name.endswith(_MARKET) or _has_market_banner(path):
        return NamedArrays(path, {"A": _market(path)})
    if matrix:
        return NamedArrays(path, table_arrays(path, notes, warnings))
    table = read_table(path)
    notes += table.notes
    return NamedArrays(path, {"A": table.values})


def read_numbers(file: NamedArrays, name: str) -> Any:
    """The dense or sparse array of that name."""
    if not sparse.issparse(array := file.arrays[name]):
        return file.numbers(name)
    with reading(file.path, "a sparse matrix"):
        if hasattr(array, "check_format"):
            array.check_format(full_check=True)  # scipy's conversions trust every index
    return array


def companion(path: Path, role: str) -> Path:
    """A Matrix Market file holds one array, so NAME.mtx has NAME_upper.mtx and so on beside it."""
    ending = next((x for x in _MARKET if path.name.lower().endswith(x)), path.suffix)
    stem = path.name[: len(path.name) - len(ending)]
    return path.with_name(f"{stem}_{role}{path.name[len(stem) :]}")


def write_system(
    path: Path, A: Any, vectors: Mapping[str, Array], image_shape: tuple[int, ...]
) -> list[Path]:
    """Write the CSR matrix A with its sides and bounds, and return the files written."""
    if path.suffix.lower() == ".npz":
        # The layout of scipy's save_npz, so that load_npz reads the matrix.
        parts = {"format": b"csr", "shape": A.shape, "image_shape": image_shape}
        parts |= {"data": A.data, "indices": A.indices, "indptr": A.indptr, **vectors}
        with written_whole(path) as temporary:
            np.savez(temporary, recon_system_version=SYSTEM_VERSION, **parts)  # type: ignore[arg-type]
        return [path]
    comment = " lower <= A x <= upper, min <= x <= max; x is a {} x {} image, row by row"
    files = {path: A} | {companion(path, role): x[:, None] for role, x in vectors.items()}
    with ExitStack() as temporaries:
        for target, array in files.items():
            temporary = temporaries.enter_context(written_whole(target))
            _write_market(temporary, array, comment.format(*image_shape))
    return list(files)


def write_vectors(path: Path, vectors: Mapping[str, Array]) -> None:
    """All of `vectors` by name in .npz and .mat; the first one in the other formats."""
    ending, first = path.suffix.lower(), next(iter(vectors.values()))
    with written_whole(path) as temporary:
        if ending == ".npz":
            np.savez(temporary, **vectors)  # type: ignore[arg-type]
        elif ending == ".mat":
            io.savemat(temporary, vectors, oned_as="column")
        elif ending == ".npy":
            np.save(temporary, first)
        elif ending == ".mtx":
            _write_market(temporary, first[:, None], "")
        else:
            np.savetxt(temporary, first, fmt="%.17g")


def _write_market(path: Path, array: Any, comment: str) -> None:
    with path.open("wb") as file:
        io.mmwrite(file, array, comment=comment, symmetry="general")


def _has_market_banner(path: Path) -> bool:
    with reading(path, "a table"), path.open("rb") as file:
        return file.read(14).lower() == b"%%matrixmarket"


def _market(path: Path) -> Any:
    with reading(path, "Matrix Market"), quietly():
        rows, columns, entries, layout, *_ = io.mminfo(path)
        require_loadable(path, 8 * rows * columns if layout == "array" else 32 * entries)
        return io.mmread(_with_e_exponents(path)) if rows and columns else np.empty((rows, columns))


def _with_e_exponents(path: Path) -> Path | BytesIO:
    """Fortran writes ten as 0.1D+02, which scipy would read as 0.1."""
    unpack: Any = {".gz": gzip.open, ".bz2": bz2.open}.get(path.suffix.lower(), open)
    with unpack(path, "rb") as file:
        if not re.search(rb"^[^%\n]*[\d.][dD][-+]?\d", file.read(2**20), re.MULTILINE):
            return path
        file.seek(0)
        return BytesIO(file.readline() + file.read().translate(bytes.maketrans(b"dD", b"eE")))


def _matlab_cells(path: Path) -> dict[str, Array]:
    """The cell arrays of a version 5 file, which hold names or else something that is not read."""
    with path.open("rb") as file:
        if file.read(10).startswith((b"MATLAB 7.3", b"\x89HDF")):
            return {}
    with reading(path, "a MATLAB file"), quietly():
        names = [name for name, _, kind in io.whosmat(path) if kind == "cell"]
        cells = io.loadmat(path, variable_names=names, squeeze_me=True) if names else {}
    arrays = {name: np.ravel(cells[name]) for name in names}
    return {
        name: x.astype(str) if all(isinstance(cell, str) for cell in x) else x
        for name, x in arrays.items()
    }


def _npz(path: Path) -> dict[str, Any]:
    file = npz.read_arrays(path)
    if file.scalar("reconsystemversion") not in (None, SYSTEM_VERSION):
        raise too_new(path)
    arrays = dict(file.arrays)
    if not {"data", "shape"} <= arrays.keys():
        return arrays
    require_loadable(path, sum(8 * math.prod(array.shape) for array in arrays.values()))
    with reading(path, "a sparse matrix"):
        matrix = sparse.load_npz(path)
    others = arrays.keys() - _SPARSE_PARTS - _OWN_PARTS
    return {"A": matrix} | {name: arrays[name] for name in sorted(others)}
