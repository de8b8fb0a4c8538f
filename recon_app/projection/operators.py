"""The choice between a stored matrix and a matrix-free operator."""

import pickle
from dataclasses import dataclass, replace

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.memory import default_budget, require_memory
from recon_app.base.threads import ThreadPool
from recon_app.geometry.geometry import Beam, Geometry
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid
from recon_app.projection.beam_views import BeamViews
from recon_app.projection.fourier_slices import FourierSlices
from recon_app.projection.matrix import store, stored_bytes
from recon_app.projection.overlaps import neighbours, overlaps
from recon_app.projection.parallel_views import PITCHES, ParallelViews
from recon_app.projection.shear_warp import entries
from recon_app.projection.shear_warp.operator import ShearWarp
from recon_app.projection.slice_stack import SliceStack
from recon_app.projection.slices import on_one_detector, parallel_slices
from recon_app.projection.tracer import Rays
from recon_app.solver.rows import Rows, SparseRows, row_norms

RESAMPLED_FROM = 48  # pixels across; fewer are quick anyway, and would show its error
MOST_NEIGHBOURS = 15  # with more rays to a pixel, a stored matrix is the better choice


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
            norms = rows.row_norms() if isinstance(rows, FourierSlices) else row_norms(rows, pool)
            self._last = last = key, Operator(rows, norms, size)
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
    if matrix == "fourier" and (slices := parallel_slices(geometry, grid)):
        return FourierSlices(slices, grid), 0
    if geometry.matrix is not None:
        return SparseRows.of(geometry.matrix, np.float32), 8 * geometry.matrix.nnz
    if isinstance(geometry, Geometry3D):
        A = ShearWarp.of(geometry, grid, model)
        if matrix != "stored":
            return _stack(geometry, grid, model, matrix, A, pool) or A, 0
        size = entries.stored_bytes(A)
        require_memory("The reconstruction with a stored matrix", other_bytes + size, budget)
        return SparseRows.of(entries.store(A, pool), np.float32), size
    if matrix != "stored" and (views := _whole_views(geometry.beam, grid, model, pool)):
        return views, 0  # which is quicker than reading a stored matrix
    rays = Rays.of(geometry, grid, model)
    size = 0 if matrix == "free" else stored_bytes(rays)
    if matrix == "free" or (matrix == "auto" and other_bytes + size > (budget or default_budget())):
        return rays, 0
    require_memory("The reconstruction with a stored matrix", other_bytes + size, budget)
    return SparseRows.of(store(rays, pool), np.float32), size


def _whole_views(beam: Beam | None, grid: Grid, model: str, pool: ThreadPool) -> BeamViews | None:
    if not beam or model != "linear" or (count := neighbours(beam, grid)) > MOST_NEIGHBOURS:
        return None
    rays, pitch = Rays.of(beam, grid, model), beam.axis_pitch / grid.pixel
    band = overlaps(rays, max(int(count), 1), pool)
    if not beam.source and PITCHES[0] < pitch < PITCHES[1]:
        return ParallelViews(rays, band, beam.center, max(pitch, 1.0))
    return BeamViews(rays, band, beam.center, pitch)


def _stack(
    geometry: Geometry3D, grid: Grid, model: str, matrix: str, general: ShearWarp, pool: ThreadPool
) -> SliceStack | None:
    if model != "linear" or not (slices := parallel_slices(geometry, grid)):
        return None
    beam, resampling = on_one_detector(slices, grid.pixel)
    if resampling is not None and (matrix == "unresampled" or max(grid.shape[1:]) < RESAMPLED_FROM):
        return None
    views = _whole_views(beam, replace(grid, shape=grid.shape[1:]), model, pool)
    return views and SliceStack(views, geometry.rows, general, resampling)
