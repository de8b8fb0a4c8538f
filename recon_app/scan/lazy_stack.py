"""The arrays of a stack whose slices are read or simulated on demand."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.memory import require_memory
from recon_app.geometry.geometry import Geometry
from recon_app.scan.noise_level import with_noise
from recon_app.scan.projections import Projections

ROWS_PER_READ = 8


class Source(ABC):
    """Reads or simulates a stack's rows. It is sent to workers, so it holds no open file.

    All that is found automatically was found on opening: a row does not depend on which others
    are read with it.
    """

    geometry: Geometry  # of one row

    @property
    @abstractmethod
    def rows(self) -> Sequence[int]:
        """The number of every row that there is."""

    @abstractmethod
    def read(self, rows: Sequence[int]) -> Projections:
        """These increasing rows, with `sigma` only if it is known. The caller may change them."""

    def sinogram(self, rows: Sequence[int]) -> Array:
        return self.read(rows).values.swapaxes(0, 1)

    def sigma(self, rows: Sequence[int]) -> Array:
        return with_noise(self.read(rows), self.geometry).per_ray["sigma"].swapaxes(0, 1)

    def truth(self, rows: Sequence[int]) -> Array:
        raise NotImplementedError


@dataclass(frozen=True, eq=False, repr=False)
class LazyStack:
    """One array of every slice, side by side along `axis`. Indexing it reads what is asked for."""

    source: Source
    rows: Sequence[int]
    name: str  # of the source's method that gives it, with the rows first
    slice_shape: tuple[int, ...]
    axis: int = 1
    ndim, dtype = 3, np.dtype(np.float64)

    @property
    def shape(self) -> tuple[int, ...]:
        return *self.slice_shape[: self.axis], len(self.rows), *self.slice_shape[self.axis :]

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"<{self.name} of shape {self.shape}, read on demand>"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self[...].astype(dtype or self.dtype, copy=False)

    def __getitem__(self, index: Any) -> Array:
        parts = list(index) if isinstance(index, tuple) else [index]
        gap = next((i for i, part in enumerate(parts) if part is ...), len(parts))
        parts[gap : gap + 1] = [slice(None)] * (3 - len(parts) + (gap < len(parts)))
        if len(parts) != 3 or any(part is None or np.ndim(part) > 1 for part in parts):
            return self[...][index]
        wanted = np.arange(len(self.rows))[parts[self.axis]]
        needed, places = np.unique(wanted, return_inverse=True)
        if isinstance(parts[self.axis], slice):
            parts[self.axis] = slice(None, None, np.sign(parts[self.axis].step or 1))
        else:
            parts[self.axis] = places.reshape(wanted.shape)[()]
        return self._read([self.rows[number] for number in needed])[tuple(parts)]

    def _read(self, rows: list[int]) -> Array:
        shape = (len(rows), *self.slice_shape)
        require_memory(f"The {self.name} of {len(rows)} slices", 8 * math.prod(shape))
        values, read = np.empty(shape, self.dtype), getattr(self.source, self.name)
        for start in range(0, len(rows), ROWS_PER_READ):
            values[start : start + ROWS_PER_READ] = read(rows[start : start + ROWS_PER_READ])
        return np.moveaxis(values, 0, self.axis)
