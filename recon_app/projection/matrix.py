"""The stored system matrix, traced straight into CSR."""

import numpy as np
from scipy.sparse import csr_matrix

from recon_app.base.arrays import GOLDEN, Array
from recon_app.base.compiled import kernel
from recon_app.base.memory import require_memory
from recon_app.base.settings import checked, choice
from recon_app.base.threads import ThreadPool
from recon_app.geometry.geometry import Geometry, checked_geometry
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid, Size
from recon_app.projection.shear_warp import entries
from recon_app.projection.shear_warp.operator import ShearWarp
from recon_app.projection.tracer import Rays, room_for, trace
from recon_app.solver.rows import rows_per_call

BYTES_PER_ENTRY = 8
SAMPLED_RAYS = 2000


def system_matrix(
    geometry: Geometry,
    size: Size = None,
    model: str = "line",
    *,
    pixel_size: float | None = None,
) -> csr_matrix:
    """The float32 matrix that turns a flattened image into a flattened sinogram.

    Parameters
    ----------
    geometry : ParallelBeam, FanBeam, RaySet, ConeBeam or VectorBeam
    size : int or tuple of int, optional
        N, (rows, columns), or for a volume also (slices, rows, columns). The image spans the
        detector's width at the axis unless `pixel_size` is given too.
    model : {"line", "linear"}
        A ray's exact length in each pixel, or that length shared by linear interpolation. From
        slice to slice of a volume, both interpolate.
    pixel_size : float, optional
        In the geometry's unit of length.

    Returns
    -------
    scipy.sparse.csr_matrix, (rays, pixels)
        Both in C order: row ``view * bins + bin`` and column ``i * columns + j`` for a slice.

    Examples
    --------
    >>> from recon_app import ParallelBeam, system_matrix
    >>> system_matrix(ParallelBeam([0, 90], bins=2)).toarray()[0]
    array([1., 0., 1., 0.], dtype=float32)
    """
    grid = checked_geometry(geometry).image_grid(size, pixel_size)
    model = checked("model", model, choice("line", "linear"))
    return matrix_of(geometry, grid, model, ThreadPool())


def matrix_of(
    geometry: Geometry, grid: Grid, model: str, pool: ThreadPool, memory: int | None = None
) -> csr_matrix:
    if geometry.matrix is not None:
        return geometry.matrix.copy()
    if isinstance(geometry, Geometry3D):
        A = ShearWarp.of(geometry, grid, model)
        require_memory("The matrix", entries.stored_bytes(A), memory)
        return entries.store(A, pool)
    rays = Rays.of(geometry, grid, model)
    require_memory("The matrix", stored_bytes(rays), memory)
    return store(rays, pool)


def stored_bytes(rays: Rays) -> int:
    """What `store` would take, to a few percent, from an even sample of the rays."""
    count = rays.shape[0]
    sample = (np.arange(min(SAMPLED_RAYS, count)) * GOLDEN % 1 * count).astype(np.int64)
    return int((_count(rays, sample).mean() + 2) * count * BYTES_PER_ENTRY)


def store(rays: Rays, pool: ThreadPool) -> csr_matrix:
    starts = np.zeros(rays.shape[0] + 1, np.int64)

    def count(start: int, stop: int) -> None:
        starts[start + 1 : stop + 1] = _count(rays, np.arange(start, stop))

    def fill(start: int, stop: int) -> None:
        _fill(rays, start, stop, starts, indices.view(np.uint32), values)

    pool.map_chunks(count, rays.shape[0], rows_per_call(rays))
    np.cumsum(starts, out=starts)
    indices, values = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
    pool.map_chunks(fill, rays.shape[0], rows_per_call(rays))
    return csr_matrix((values, indices, starts), shape=rays.shape)


@kernel
def _count(rays: Rays, chosen: Array) -> Array:
    counts = np.zeros(len(chosen), np.int64)
    _, near, far = crossings = room_for(rays)
    for k, ray in enumerate(chosen):
        count = np.int32(0)
        for n in range(trace(rays, ray, crossings)[0]):
            count = np.int32(count + (near[n] > 0) + (far[n] > 0))
        counts[k] = count
    return counts


@kernel
def _fill(rays: Rays, start: int, stop: int, starts: Array, indices: Array, values: Array) -> None:
    pixel, near, far = crossings = room_for(rays)
    for ray in range(start, stop):
        slabs, apart = trace(rays, ray, crossings)
        at, end = np.uint64(starts[ray]), np.uint64(starts[ray + 1])
        for n in range(slabs):
            # Write, and move on only past a real entry: a branch on that would be mispredicted.
            if at < end:
                indices[at], values[at] = pixel[n], near[n]
                at += np.uint64(near[n] > 0)
            if at < end:
                indices[at], values[at] = pixel[n] + apart, far[n]
                at += np.uint64(far[n] > 0)
