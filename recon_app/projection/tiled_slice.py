"""A slice so large that threads can share each view: every tile of rows has its own operator."""

from typing import NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import kernel
from recon_app.base.simd import aligned_zeros
from recon_app.base.threads import ThreadPool
from recon_app.projection.beam_views import BeamViews
from recon_app.projection.tracer import Rays
from recon_app.solver import rows
from recon_app.solver.rows import Iterate
from recon_app.solver.surrogate import banded_length

TILE = 1 << 19  # pixels; under four tiles, waking the threads would cost what they gain


class TiledSlice(NamedTuple):
    whole: BeamViews
    parts: int = 1

    @property
    def shape(self) -> tuple[int, int]:
        return self.whole.shape

    @property
    def entries(self) -> int:
        return self.whole.entries

    @property
    def group(self) -> int:
        return self.whole.group

    def absolute(self) -> "TiledSlice":
        return self

    def by_rows(self) -> Rays:
        return self.whole.rays

    def hold(self, x: Array | None, low: Array, high: Array, pool: ThreadPool) -> "HeldSlice":
        return HeldSlice(self.whole, x, low, high, pool)

    def view_norms(self, view: int, out: Array) -> None:
        out[:] = np.sqrt(self.whole.view_band(view)[:, 0])


class HeldSlice:
    """The tiles are the same for any number of threads, and so is the order of every sum."""

    def __init__(
        self, A: BeamViews, x: Array | None, low: Array, high: Array, pool: ThreadPool
    ) -> None:
        self._A, self._bounds, self._pool = A, (low, high), pool
        self._free, self._clipped = aligned_zeros(A.shape[1]), aligned_zeros(A.shape[1])
        self._free[:] = 0 if x is None else x
        self._x = np.clip(self._free, low, high, out=self._clipped)
        count = max(A.shape[1] // TILE // 2 * 2, 2)
        self._cuts = [A.rays.grid[0] * n // count for n in range(count + 1)]

    def project(self, view: int, out: Array) -> None:
        self._pool.check()
        sums = np.empty((len(self._cuts) - 1, len(out)))

        def work(span: range) -> None:
            for n in span:
                tile, pixels = self._tile(view, n)
                rows.call_project(tile, 0, len(out), self._x[pixels], sums[n])

        self._pool.share(len(sums), work)
        out[:] = sums.sum(axis=0)

    def squared_normals(self, view: int, weights: Array) -> Array:
        return np.array([banded_length(self._A.view_band(view), weights)])

    def add(self, view: int, weights: Array, clip: bool) -> None:
        self._x, weights = self._free if clip else self._clipped, weights.astype(np.float64)

        def work(span: range) -> None:
            for n in span:
                tile, pixels = self._tile(view, n)
                low, high = (side[pixels] if len(side) > 1 else side for side in self._bounds)
                _add(tile, weights, Iterate(self._x[pixels], self._free[pixels], low, high))

        self._pool.share(len(self._cuts) - 1, work)

    def write(self, x: Array) -> None:
        x[:] = self._free

    def _tile(self, view: int, n: int) -> tuple[BeamViews, slice]:
        rays, (top, bottom) = self._A.rays, self._cuts[n : n + 2]
        (row, column), width = rays.axis, rays.grid[1]
        turns, axis, grid = rays.turns[view : view + 1], (row - top, column), (bottom - top, width)
        tile = self._A._replace(rays=rays._replace(turns=turns, axis=axis, grid=grid))
        return tile, slice(top * width, bottom * width)


@kernel
def _add(A: BeamViews, weights: Array, image: Iterate) -> None:
    rows.descend(A, 0, weights, -1.0, image)
