"""The experiment of the paper's table 6.1: its sizes, its printed results, and our runs."""

import time
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.solver.cycles import Cycler, even_cuts
from recon_app.solver.surrogate import Rule
from recon_app.solver.system import System, checked_system

RULE = Rule(relaxation=1.7, alpha=0.2, epsilon=1e-9)
MOST_CYCLES = 5000
LOWEST_ENTRY = {"signed": -1.0, "non-negative": 0.0}
GENERATOR = (
    "Entries lie at random places, uniform in (-1, 1) or (0, 1); b = Az + s, with z uniform in "
    "(-1, 1) and the slack s uniform up to the row's length; x starts at 0."
)


class Size(NamedTuple):
    rows: int
    columns: int
    density: float  # in percent
    blocks: int


class Result(NamedTuple):
    """Means over the problems of one size."""

    projections: float  # of the relaxation method, like the next two
    sweeps: float
    relaxation_seconds: float
    cycles: float  # of the surrogate method, like the rest
    surrogate_seconds: float
    surrogate_projections: float | None = None

    @property
    def speedup(self) -> float:
        return self.relaxation_seconds / self.surrogate_seconds


PRINTED = {
    Size(5000, 2500, 2.0, 2): Result(10500, 4.9, 17.04, 3.4, 0.511),
    Size(5000, 5000, 1.0, 2): Result(10675, 5.2, 23.49, 3.2, 0.544),
    Size(10000, 2500, 1.0, 5): Result(22375, 6.3, 45.11, 2.7, 0.806),
    Size(10000, 5000, 0.4, 5): Result(20985, 5.9, 54.06, 3.7, 1.146),
    Size(10000, 10000, 0.4, 5): Result(23125, 7.1, 84.22, 2.8, 1.371),
    Size(18000, 5000, 0.5, 9): Result(41125, 8.4, 213.00, 3.4, 3.332),
    Size(18000, 9000, 0.2, 9): Result(44750, 9.3, 255.13, 3.8, 4.002),
}


class Run(NamedTuple):
    projections: int
    cycles: int  # with the last, which finds nothing violated
    seconds: float
    feasible: bool


def random_system(size: Size, entries: str, seed: int) -> tuple[Any, Array]:
    """A and b, as GENERATOR says."""
    random = np.random.default_rng([seed, size.rows, size.columns])
    shape = size.rows, size.columns
    count = round(size.rows * size.columns * size.density / 100)
    places = np.sort(random.choice(size.rows * size.columns, count, replace=False, shuffle=False))
    values = random.uniform(LOWEST_ENTRY[entries], 1, count)
    A = sparse.csr_array((values, np.unravel_index(places, shape)), shape=shape)
    slack = random.random(size.rows) * np.sqrt(A.power(2).sum(axis=1))
    return A, A @ random.uniform(-1, 1, size.columns) + slack


def measure(
    size: Size, entries: str, problems: int, repeats: int, pool: ThreadPool
) -> tuple[Result, int]:
    """The means, and how many runs did not end feasible. A time is the least of `repeats`."""
    runs: dict[str, list[Run]] = {"relaxation": [], "sequential": []}
    for seed in range(problems):
        system = checked_system(*random_system(size, entries, seed), None, None, pool)
        # In turns, so that a busy moment of the machine slows both alike.
        tries = [{x: _run(system, x, size.blocks, pool) for x in runs} for _ in range(repeats)]
        for method, done in runs.items():
            done.append(min((each[method] for each in tries), key=lambda run: run.seconds))
    (projections, sweeps, by_row, _), (steps, cycles, by_block, _) = (
        np.mean(done, axis=0).tolist() for done in runs.values()
    )
    unsolved = sum(not run.feasible for done in runs.values() for run in done)
    return Result(projections, sweeps, by_row, cycles, by_block, steps), unsolved


def _run(system: System, method: str, blocks: int, pool: ThreadPool) -> Run:
    """The cycles of `solve`, on one thread, timed without the checks that come before them."""
    rows, columns = system.A.shape
    cuts, alone = even_cuts(rows, blocks), ThreadPool(1, pool.cancelled)
    cycler = Cycler(system, method, cuts, RULE, np.zeros(columns), alone)
    began, passes = time.perf_counter(), [cycler.cycle()]
    while passes[-1].violated and len(passes) < MOST_CYCLES:
        passes.append(cycler.cycle())
    seconds = time.perf_counter() - began
    return Run(
        sum(met.projections for met in passes), len(passes), seconds, not passes[-1].violated
    )
