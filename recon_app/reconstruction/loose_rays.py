"""What an image says of each loose ray, and how many of them cross each pixel."""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.projection.matrix import matrix_of
from recon_app.reconstruction.snapshot import Snapshot

RAYS_AT_ONCE = 20_000


def coverage(snapshot: Snapshot) -> Array:
    """For each pixel of the result, the number of rays that cross it and were used."""
    problem, pool = snapshot.problem, ThreadPool(snapshot.threads)
    used, counts = np.flatnonzero(problem.bands.used), np.zeros(problem.grid.pixels, int)
    for start, stop in pool.chunks(range(len(used)), RAYS_AT_ONCE):
        rays = problem.scan.geometry.select_views(used[start:stop])
        A = matrix_of(rays, problem.grid, "line", pool)
        counts += np.bincount(A.indices[A.data > 0], minlength=len(counts))
    return problem.cropped(counts)
