"""`solve`: the paper's methods on any system of linear inequalities."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import ceil, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.settings import checked, choice, number, whole
from recon_app.base.threads import ThreadPool, cores
from recon_app.solver.cycles import Cycler, even_cuts
from recon_app.solver.feasibility import Search
from recon_app.solver.names import METHODS, Status
from recon_app.solver.surrogate import Rule
from recon_app.solver.system import checked_system, checked_vector


@dataclass(frozen=True, eq=False)
class Solution:
    """Where a run stands. docs/method.md explains each status."""

    x: Array
    status: Status
    cycles: int
    projections: int
    max_violation: float  # the largest distance from this x to a row's band
    certificate: Array | None  # multipliers of the rows that prove `infeasible`
    history: list[dict[str, float]] = field(repr=False)  # what each cycle met on its way


def solve(
    A: Any,
    upper: ArrayLike | None,
    lower: ArrayLike | None = None,
    *,
    method: str = "sequential",
    blocks: int | None = None,
    relaxation: float = 1.7,
    alpha: float = 0.2,
    epsilon: float = 1e-9,
    bounds: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    x0: ArrayLike | None = None,
    max_cycles: int = 10_000,
    tau: ArrayLike | None = None,
    threads: int | None = None,
) -> Solution:
    """Find x with `lower <= A x <= upper`, in float64. Equal sides make a row an equation.

    A is dense or sparse. A side is one number per row, one for all, or None; it may be infinite.
    `method` is basic, sequential, parallel, combined, relaxation or cimmino. `blocks` is the number
    of consecutive, near-equal groups of rows: by default the root of their number, and at most one
    per row. `relaxation` lies between 0 and 2. `alpha` weighs violated rows by their violation (1),
    equally (0) or in between. A row counts as met within the distance `epsilon`. `bounds` is
    (low, high) for x, which starts from `x0` or zero. `tau` gives the `parallel` method's weight
    of each block, equal by default. `threads` defaults to every core.
    """
    run = _Run(**locals())
    while run.status == "running":
        run.cycle()
    return run.solution()


def iterate_solve(
    A: Any, upper: ArrayLike | None, lower: ArrayLike | None = None, **options: Any
) -> Iterator[Solution]:
    """`solve`, yielding after each cycle. The status is `running` in all but the last."""
    run = _Run(A, upper, lower, **((solve.__kwdefaults__ or {}) | options))

    def solutions() -> Iterator[Solution]:
        while True:
            if run.status == "running":
                run.cycle()
            yield run.solution()
            if run.status != "running":
                return

    return solutions()


class _Run:
    def __init__(
        self,
        A: Any,
        upper: ArrayLike | None,
        lower: ArrayLike | None,
        method: str,
        blocks: int | None,
        relaxation: float,
        alpha: float,
        epsilon: float,
        bounds: Any,
        x0: ArrayLike | None,
        max_cycles: int,
        tau: ArrayLike | None,
        threads: int | None,
    ) -> None:
        method = checked("method", method, choice(*METHODS))
        rule = Rule(
            checked("relaxation", relaxation, number(0, 2, strict=True)),
            checked("alpha", alpha, number(0, 1)),
            checked("epsilon", epsilon, number(0)),
        )
        self.max_cycles = checked("max_cycles", max_cycles, whole())
        pool = ThreadPool(cores() if threads is None else checked("threads", threads, whole()))
        system = checked_system(A, upper, lower, bounds, pool)
        rows, unknowns = system.A.shape
        blocks = ceil(sqrt(rows)) if blocks is None else checked("blocks", blocks, whole())
        x = checked_vector("x0", 0.0 if x0 is None else x0, unknowns, "column")
        if not np.isfinite(x).all():
            raise InputError("x0 must be finite.")
        self.cycler = Cycler(system, method, even_cuts(rows, blocks), rule, x, pool)
        if tau is not None:
            self.cycler.tau = _checked_tau(tau, len(self.cycler.tau))
        self.search = Search(self.cycler)
        self.status = self.search.status
        self.history: list[dict[str, float]] = []
        self.projections = 0

    def cycle(self) -> None:
        met = self.search.cycle()
        self.history.append({"cycle": len(self.history) + 1, **met._asdict()})
        self.projections += met.projections
        self.status = self.search.status
        if self.status == "running" and len(self.history) == self.max_cycles:
            self.status = "cycle-limit"
        if self.status in ("cycle-limit", "converged"):
            met_all = self._max_violation() <= self.cycler.rule.epsilon
            self.status = "feasible" if met_all else self.status

    def solution(self) -> Solution:
        return Solution(
            self.cycler.state.x.copy(),
            self.status,
            len(self.history),
            self.projections,
            self._max_violation(),
            self.search.certificate,
            self.history.copy(),
        )

    def _max_violation(self) -> float:
        cycler = self.cycler
        return float(cycler.system.violations(cycler.state.x, cycler.pool).max(initial=0))


def _checked_tau(tau: ArrayLike, blocks: int) -> Array:
    weights = checked_vector("tau", tau, blocks, "block")
    if not (np.all(weights > 0) and np.isclose(weights.sum(), 1)):
        raise InputError("tau must be positive and add up to 1.")
    return weights
