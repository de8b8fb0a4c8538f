"""The choice between a stored matrix and a matrix-free operator."""

import pickle
from dataclasses import dataclass

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.memory import default_budget, require_memory
from recon_app.base.threads import ThreadPool
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid
from recon_app.projection.matrix import store, stored_bytes
from recon_app.projection.parallel_views import ParallelViews
from recon_app.projection.shear_warp import entries
from recon_app.projection.shear_warp.operator import ShearWarp
from recon_app.projection.tracer import Rays
from recon_app.solver.rows import Rows, SparseRows, row_norms


@dataclass(frozen=True, eq=False)
class Operator:
    rows: Rows
    norms: Array
    bytes: int

    @property
    def stored(self) -> bool:
        return isinstance(self.rows, SparseRows)


class Operators:
    """Makes operators, and keeps the last: the slices of a volume share it."""

    def __init__(self) -> None:
        self._last: tuple[bytes, Operator] | None = None

    def get(
        self,
        geometry: Geometry,
        grid: Grid,
        model: str,
        matrix: str,
        other_bytes: int,
        budget: int | None,
        pool: ThreadPool,
    ) -> Operator:
        """The quickest that `matrix` allows and that fits in `budget`, beside `other_bytes`."""
        key = pickle.dumps((geometry, grid, model, matrix))
        last = self._last
        if last is None or last[0] != key:
            self._last = last = None  # free it first
            rows, size = _rows(geometry, grid, model, matrix, other_bytes, budget, pool)
            self._last = last = key, Operator(rows, row_norms(rows, pool), size)
        return last[1]


def _rows(
    geometry: Geometry,
    grid: Grid,
    model: str,
    matrix: str,
    other_bytes: int,
    budget: int | None,
    pool: ThreadPool,
) -> tuple[Rows, int]:
    if geometry.matrix is not None:
        return SparseRows.of(geometry.matrix, np.float32), 8 * geometry.matrix.nnz
    if isinstance(geometry, Geometry3D):
        A = ShearWarp.of(geometry, grid, model)
        if matrix != "stored":
            return A, 0
        size = entries.stored_bytes(A)
        require_memory("The reconstruction with a stored matrix", other_bytes + size, budget)
        return SparseRows.of(entries.store(A, pool), np.float32), size
    if matrix != "stored" and (views := ParallelViews.of(geometry, grid, model)):
        return views, 0  # quicker than reading a stored matrix
    rays = Rays.of(geometry, grid, model)
    size = 0 if matrix == "free" else stored_bytes(rays)
    if matrix == "free" or (matrix == "auto" and other_bytes + size > (budget or default_budget())):
        return rays, 0
    require_memory("The reconstruction with a stored matrix", other_bytes + size, budget)
    return SparseRows.of(store(rays, pool), np.float32), size
