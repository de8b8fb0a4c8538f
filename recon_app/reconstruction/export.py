"""A problem as a matrix and its bands, for other solvers and for `recon solve`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np
from scipy.sparse import csr_matrix

from recon_app.base.arrays import Array
from recon_app.base.memory import require_memory
from recon_app.base.threads import ThreadPool
from recon_app.formats.system import SYSTEM_ENDINGS, write_system
from recon_app.formats.writers.output import check_output
from recon_app.projection.matrix import BYTES_PER_ENTRY, matrix_of
from recon_app.reconstruction.problem import Problem
from recon_app.reconstruction.snapshot import Snapshot


@dataclass(frozen=True, eq=False)
class Inequalities:
    """`lower <= A x <= upper` and `min <= x <= max`; `shape` is that of the image x."""

    A: csr_matrix
    lower: Array = field(repr=False)
    upper: Array = field(repr=False)
    min: Array = field(repr=False)
    max: Array = field(repr=False)
    shape: tuple[int, ...]

    @classmethod
    def of(cls, problem: Problem, pool: ThreadPool, memory: int | None) -> Self:
        grid, bands = problem.grid, problem.bands
        A = matrix_of(problem.scan.geometry, grid, problem.recipe.model, pool, memory)
        A.sort_indices()
        bounds = (np.broadcast_to(side, grid.shape) for side in problem.bounds[:2])
        lower, upper, low, high = (
            x.astype(float).ravel() for x in (bands.lower, bands.upper, *bounds)
        )
        return cls(A, lower, upper, low, high, grid.shape)


def save_system(path: Path, snapshot: Snapshot, memory: int | None = None) -> list[Path]:
    """Write the run's inequalities, and return the files written."""
    check_output(path := Path(path), (), SYSTEM_ENDINGS)
    system = Inequalities.of(snapshot.problem, ThreadPool(snapshot.threads), memory)
    if path.suffix.lower() == ".mtx":  # it goes by coordinates, which takes a second copy
        require_memory(f"The matrix for {path.name}", 2 * BYTES_PER_ENTRY * system.A.nnz, memory)
    vectors = {role: getattr(system, role) for role in ("lower", "upper", "min", "max")}
    return write_system(path, system.A, vectors, system.shape)
