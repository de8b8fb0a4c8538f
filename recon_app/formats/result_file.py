"""The formats of results, and the one way to open a saved result.

A new format is a module in `writers/`, and a line in `RESULT_FORMATS`. The module has
`write(path, images, header)`, and may have `read(path)`, which returns the header and an array
that stays on the disk. It imports its library itself.
"""

from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from recon_app.base.errors import InputError
from recon_app.formats.endings import HDF5_ENDINGS, TIFF_ENDINGS
from recon_app.formats.reading import check_array, reading


class ResultFormat(NamedTuple):
    name: str
    module: str  # in writers/; it is loaded when a file needs it
    endings: tuple[str, ...]
    is_picture: bool = False  # it shows one slice

    @property
    def code(self) -> Any:
        return import_module(f"{__package__}.writers.{self.module}")


RESULT_FORMATS = [
    ResultFormat("TIFF", "tiff", TIFF_ENDINGS),
    ResultFormat("HDF5", "hdf5", HDF5_ENDINGS),
    ResultFormat("NumPy", "npy", (".npy",)),
    ResultFormat("PNG picture", "png", (".png",), is_picture=True),
]


class ResultHeader(NamedTuple):
    """What a result's file says besides the image."""

    shape: tuple[int, ...]
    pixel_size: float = 1.0
    slice_spacing: float = 1.0
    unit: str | None = None
    recipe: str | None = None  # as TOML; None if nothing shows that recon wrote the file
    bits: int = 32
    summary: dict[str, Any] | None = None  # while writing, complete only after the last slice


class ResultFile(NamedTuple):
    path: Path
    header: ResultHeader
    values: Any  # (slices, rows, columns), of which only the part asked for is read


def result_endings() -> tuple[str, ...]:
    return tuple(ending for kind in RESULT_FORMATS for ending in kind.endings)


def result_format(path: Path) -> ResultFormat | None:
    return next((x for x in RESULT_FORMATS if path.name.lower().endswith(x.endings)), None)


def open_result(path: Path) -> ResultFile:
    kind = result_format(path)
    if kind is None or not hasattr(kind.code, "read"):
        raise InputError(f"{path} is in no format that recon opens a result from.")
    with reading(path, kind.name):
        header, values = kind.code.read(path)
        check_array(path, values.shape, values.dtype)
        return ResultFile(path, header, values if len(values.shape) == 3 else values[:, :][None])


def is_result(path: Path) -> bool:
    """Whether recon wrote this file as a result. What is wrong with another, its reader says."""
    try:
        return open_result(path).header.recipe is not None
    except InputError:
        return False
