"""A volume in memory, with the lines of a view's planes unbroken."""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.simd import WIDE, aligned_zeros
from recon_app.base.threads import ThreadPool


class Layout:
    """For the planes across one `axis`: (k, i, j) for slices, and (i, j, k) for the other two."""

    def __init__(self, shape: tuple[int, ...], axis: int) -> None:
        self._shape, self._order = shape, (1, 2, 0) if axis else (0, 1, 2)
        outer, inner, length = (shape[n] for n in self._order)
        self.lanes = length + -length % WIDE
        # Every line has a neighbour, and an odd stride spreads over the whole cache.
        self._padded = max(outer, 2), max(inner, 2) | 1, self.lanes

    def serves(self, axis: int) -> bool:
        return (axis == 0) == (self._order[0] == 0)

    def strides(self, axis: int) -> tuple[int, int]:
        """From plane to plane, and from line to line."""
        outer = self._padded[1] * self.lanes
        return (self.lanes, outer) if axis == 2 else (outer, self.lanes)

    def arranged(self, x: Array | None, pool: ThreadPool) -> Array:
        """A flat copy of a volume, or zeros."""
        values = aligned_zeros(*self._padded).ravel()
        if x is not None:
            copy_by_rows(x.reshape(self._shape), self.as_volume(values), pool)
        return values

    def write(self, values: Array, x: Array, pool: ThreadPool) -> None:
        copy_by_rows(self.as_volume(values), x.reshape(self._shape), pool)

    def as_volume(self, values: Array) -> Array:
        slices, rows, columns = self._shape
        padded = values.reshape(self._padded).transpose(np.argsort(self._order))
        return padded[:slices, :rows, :columns]


def copy_by_rows(source: Array, target: Array, pool: ThreadPool) -> None:
    """Row by row, so that what is transposed stays in the cache."""

    def work(span: range) -> None:
        for row in span:
            target[:, row] = source[:, row]

    pool.share(source.shape[1], work)
