"""What an image says of each loose ray, and how many of them cross each pixel."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.geometry.geometry import Geometry
from recon_app.projection.matrix import matrix_of
from recon_app.reconstruction.snapshot import Snapshot

RAYS_AT_ONCE = 20_000


def coverage(snapshot: Snapshot) -> Array:
    """For each pixel of the result, the number of rays that cross it and were used."""
    problem = snapshot.problem
    used = problem.scan.geometry.select_views(np.flatnonzero(problem.bands.used))
    counts = np.zeros(problem.grid.pixels, int)
    for A in _matrices(snapshot, used, "line"):
        counts += np.bincount(A.indices[A.data > 0], minlength=len(counts))
    return problem.cropped(counts)


def predicted(snapshot: Snapshot, rays: Geometry) -> Array:
    """The image's integral along each of these rays."""
    parts = _matrices(snapshot, rays, snapshot.problem.recipe.model)
    return np.concatenate([A @ snapshot.x.astype(float) for A in parts])


def _matrices(snapshot: Snapshot, rays: Geometry, model: str) -> Iterator[Any]:
    """The rows of these rays on the solving grid, a part at a time."""
    pool = ThreadPool(snapshot.threads)
    for start, stop in pool.chunks(range(rays.shape[0]), RAYS_AT_ONCE):
        yield matrix_of(rays.select_views(slice(start, stop)), snapshot.problem.grid, model, pool)
