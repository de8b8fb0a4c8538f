"""A reconstruction's system of inequalities, for other solvers and for `recon solve`."""

from pathlib import Path

import numpy as np

from recon_app.crew import Crew
from recon_app.formats.output import check_output
from recon_app.formats.system import SYSTEM_ENDINGS, write_system
from recon_app.memory import require_memory
from recon_app.pipeline.snapshot import Snapshot
from recon_app.projection.geometry import GivenMatrix
from recon_app.projection.matrix import store, stored_bytes
from recon_app.projection.tracer import Rays


def save_system(path: Path, snapshot: Snapshot, memory: int | None = None) -> list[Path]:
    """Write `lower <= A x <= upper` and `min <= x <= max`, and return the files written.

    Row `view * bins + bin` is that ray; one that was not used has both sides open.
    """
    path, problem = Path(path), snapshot.problem
    geometry, grid = problem.scan.geometry, problem.grid
    check_output(path, (), SYSTEM_ENDINGS)
    if isinstance(geometry, GivenMatrix):
        A = geometry.matrix
    else:
        rays = Rays.of(geometry, grid, problem.recipe.model)
        copies = 1 if path.suffix.lower() == ".npz" else 2  # Matrix Market goes by coordinates
        require_memory(f"The matrix for {path.name}", copies * stored_bytes(rays), memory)
        A = store(rays, Crew(snapshot.threads))
        A.sort_indices()
    vectors = {
        "lower": problem.bands.lower,
        "upper": problem.bands.upper,
        "min": np.broadcast_to(problem.prior.low, grid.shape),
        "max": np.broadcast_to(problem.prior.high, grid.shape),
    }
    flat = {role: values.astype(np.float64).ravel() for role, values in vectors.items()}
    return write_system(path, A, flat, grid.shape)
