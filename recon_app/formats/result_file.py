"""The formats of results, and the one way to open a saved result.

A new format is a module in `writers/`, and a line in `RESULT_FORMATS`. The module imports its
library itself, and has `write(path, images, header)`. It may also have:

- `read(path)`, which returns the header and an array that stays on the disk;
- `check(path, header)`, which refuses or returns warnings before the first slice is made;
- and for a folder, `is_own(folder, file)`, which tells the files that a new result may replace.
"""

from importlib import import_module
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.endings import HDF5_ENDINGS, TIFF_ENDINGS
from recon_app.formats.own_files import RESULT_VERSION
from recon_app.formats.reading import check_array, reading
from recon_app.recipe.output_settings import Range


class ResultFormat(NamedTuple):
    name: str
    module: str  # in writers/; it is loaded when a file needs it
    endings: tuple[str, ...]
    bits: tuple[int, ...] = (32,)
    holds: Literal["volume", "picture", "table", "surface"] = "volume"
    is_folder: bool = False
    has_time: bool = False  # it can hold a series of volumes

    @property
    def code(self) -> Any:
        try:
            return import_module(f"{__package__}.writers.{self.module}")
        except ImportError as error:
            raise InputError(
                f'{self.name} needs the package {error.name}, from recon\'s extra "formats": '
                "pip install 'recon-app[formats]'."
            ) from None


ANY_BITS = (8, 16, 32)
FOLDER = ResultFormat("a folder of TIFFs", "tiff_folder", (), ANY_BITS, is_folder=True)
RESULT_FORMATS = [
    ResultFormat("TIFF", "tiff", TIFF_ENDINGS, ANY_BITS, has_time=True),
    ResultFormat("HDF5", "hdf5", HDF5_ENDINGS, has_time=True),
    ResultFormat("NumPy", "npy", (".npy",), has_time=True),
    ResultFormat("OME-Zarr", "ome_zarr", (".ome.zarr", ".zarr"), ANY_BITS, is_folder=True),
    ResultFormat("NIfTI", "nifti", (".nii", ".nii.gz"), ANY_BITS),
    ResultFormat("CSV table", "cell_table", (".csv",), holds="table"),
    ResultFormat("NRRD", "nrrd", (".nrrd",), ANY_BITS),
    ResultFormat("MRC", "mrc", (".mrc",), ANY_BITS),
    ResultFormat("STL surface", "stl", (".stl",), holds="surface"),
    ResultFormat("PNG picture", "png", (".png",), (8, 32), "picture", has_time=True),
]


class ResultHeader(NamedTuple):
    """What a result's file says besides the image."""

    shape: tuple[int, ...]
    pixel_size: float = 1.0
    slice_spacing: float = 1.0
    unit: str | None = None
    recipe: str | None = None  # as TOML; None if nothing shows that recon wrote the file
    bits: int = 32
    range: Range | None = None  # the values of the lowest and highest level, or of black and white
    corner: tuple[int, ...] = (0, 0, 0)  # a region's first slice, row and column in the whole
    threshold: float | None = None  # the value on a surface, where the user gives it
    summary: dict[str, Any] | None = None  # while writing, complete only after the last slice

    @classmethod
    def of(cls, facts: dict[str, Any], recipe: str) -> "ResultHeader":
        """The inverse of `facts`."""
        if facts["format_version"] > RESULT_VERSION:
            raise ValueError("it was written by a later release of recon; please update")
        values: Any = {x: tuple(facts[x]) if type(facts[x]) is list else facts[x] for x in _FACTS}
        return cls(**values, recipe=recipe)

    @property
    def facts(self) -> dict[str, Any]:
        """For JSON, in a format whose own fields cannot hold them all."""
        return {"format_version": RESULT_VERSION} | {x: getattr(self, x) for x in _FACTS}

    @property
    def volume_shape(self) -> tuple[int, ...]:
        return (1, *self.shape)[-3:]

    @property
    def times(self) -> int:
        """The time points of a series, whose shape is (times, slices, rows, columns); else 0."""
        return self.shape[0] if len(self.shape) == 4 else 0

    @property
    def voxel(self) -> tuple[float, float, float]:
        """Its sides along slices, rows and columns, which are z, y and x."""
        return float(self.slice_spacing), float(self.pixel_size), float(self.pixel_size)

    @property
    def origin(self) -> tuple[float, ...]:
        """The first voxel's centre as (z, y, x). That of the whole volume is 0."""
        return tuple(start * side for start, side in zip(self.corner, self.voxel, strict=True))

    @property
    def dtype(self) -> np.dtype:
        return np.dtype({8: "u1", 16: "<u2", 32: "<f4"}[self.bits])

    @property
    def scale(self) -> tuple[float, float]:
        """The offset and the step in: value = offset + step * stored."""
        if self.bits == 32 or self.range is None:
            return 0.0, 1.0
        return self.range[0], (self.range[1] - self.range[0]) / (2**self.bits - 1)


_FACTS = ("shape", "pixel_size", "slice_spacing", "unit", "bits", "range", "corner")


class ResultFile(NamedTuple):
    path: Path
    header: ResultHeader
    # (slices, rows, columns), with the volumes of a series one after another. Indexing it with
    # three slices reads only that part.
    values: Any


class _OneAfterAnother:
    """A series (times, slices, rows, columns) on the disk, as one tall volume."""

    def __init__(self, series: Any) -> None:
        times, self._depth, *sides = series.shape
        self._series, self.shape, self.dtype = series, (times * self._depth, *sides), series.dtype

    def __getitem__(self, index: Any) -> Array:
        places = (divmod(k, self._depth) for k in range(self.shape[0])[index[0]])
        return np.stack([self._series[*place, *index[1:]] for place in places])


def result_format(path: Path) -> ResultFormat | None:
    """By the ending. Any other folder that exists would hold a TIFF for each slice."""
    named = (kind for kind in RESULT_FORMATS if path.name.lower().endswith(kind.endings))
    return next(named, FOLDER if path.is_dir() else None)


def open_result(path: Path) -> ResultFile:
    kind = result_format(path)
    if not path.exists():
        raise InputError(f"{path} does not exist.")
    if kind is None or not hasattr(kind.code, "read"):
        raise InputError(f"{path} is in no format that recon opens an image or a volume from.")
    with reading(path, kind.name):
        header, values = kind.code.read(path)
        values = _OneAfterAnother(values) if len(values.shape) == 4 else values
        check_array(path, values.shape, values.dtype)
        return ResultFile(path, header, values if len(values.shape) == 3 else values[:, :][None])


def not_a_result(path: Path) -> InputError:
    return InputError(f"{path} is not a result as recon writes it.")


def is_result(path: Path) -> bool:
    """Whether recon wrote this file as a result. What is wrong with another, its reader says."""
    try:
        return open_result(path).header.recipe is not None
    except InputError:
        return False
