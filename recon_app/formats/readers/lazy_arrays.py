"""Stand-ins for arrays on disk. They hold no open file, so they can be sent to workers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.memory import require_loadable
from recon_app.formats.reading import reading


@dataclass(frozen=True)
class MappedArray:
    """An array that lies in a file as it would in memory. Only the part asked for is read."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype
    fortran: bool = False
    is_mapped = True

    def __post_init__(self) -> None:
        needed = self.offset + math.prod(self.shape) * self.dtype.itemsize
        if (size := self.path.stat().st_size) < needed:
            raise InputError(
                f"{self.path} is truncated: its header claims the shape {self.shape}, "
                f"which takes {needed:,} bytes, but it has {size:,}."
            )

    @property
    def chunks(self) -> tuple[int, ...] | None:
        return (self.shape[0], 1, 1) if self.fortran else None

    def __getitem__(self, index: Any) -> Array:
        with reading(self.path, "an array"):
            order: Any = "F" if self.fortran else "C"
            mapped = np.memmap(self.path, self.dtype, "r", self.offset, self.shape, order)
            return np.array(mapped[index])


@dataclass(frozen=True, eq=False)
class LazyArray:
    """An array whose parts a function reads. To be sent to workers, that must be no closure."""

    shape: tuple[int, ...]
    read: Callable[[Any], Array]  # the part at an index with an entry for each axis
    dtype: np.dtype = np.dtype(float)  # noqa: RUF009 - it is immutable
    chunks: tuple[int, ...] | None = None  # the shape of the parts that it can only read whole
    is_mapped: bool = False  # a frame's rows come cheaply
    units: str = ""

    def __getitem__(self, index: Any) -> Array:
        return self.read((slice(None),) * len(self.shape) if index is ... else index)


@dataclass(frozen=True)
class WholeArray:
    """An array in a file that gives no part without the rest. It is loaded anew for each read."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[Path, str], Array]

    @property
    def chunks(self) -> tuple[int, ...]:
        return self.shape

    def __getitem__(self, index: Any) -> Array:
        require_loadable(self.path, math.prod(self.shape) * self.dtype.itemsize)
        return self.load(self.path, self.name)[index]


def converted(stored: Any, convert: Callable[[Array], Array]) -> LazyArray:
    """An array whose stored numbers stand for others, value by value, as under a calibration."""
    read = partial(_converted_part, stored, convert)
    chunks, is_mapped = getattr(stored, "chunks", None), getattr(stored, "is_mapped", False)
    return LazyArray(stored.shape, read, chunks=chunks, is_mapped=is_mapped)


def _converted_part(stored: Any, convert: Callable[[Array], Array], index: Any) -> Array:
    return convert(stored[index])


def polynomial(coefficients: tuple[float, ...], stored: Array) -> Array:
    """c0 + c1 x + ..., in single precision where that holds the stored numbers."""
    values = np.polynomial.polynomial.polyval(stored.astype(float), coefficients)
    return values.astype(np.float32) if stored.dtype.itemsize <= 2 else values
