"""`solve`: the paper's methods on any system of linear inequalities."""

import time
from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from math import ceil, sqrt
from types import EllipsisType
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.settings import checked, choice, number, switch, whole
from recon_app.base.threads import ThreadPool, cores
from recon_app.solver.conflict import Conflict, conflict_of
from recon_app.solver.cycles import Cycler, CycleStats, even_cuts
from recon_app.solver.decision import Decision
from recon_app.solver.feasibility import Search
from recon_app.solver.names import METHODS, Status
from recon_app.solver.own_weights import OwnWeights, WeightRule
from recon_app.solver.surrogate import Rule
from recon_app.solver.system import (
    WholeSystem,
    checked_rows,
    checked_system,
    checked_vector,
    with_rows,
)
from recon_app.solver.widening import HardRows

MAX_CYCLES = 10_000
ALPHA = 0.2


@dataclass(frozen=True, eq=False)
class Solution:
    """Where a run of `solve` stands, for a system of m rows and n unknowns.

    Attributes
    ----------
    x : ndarray, shape (n,)
        A solution if the status is ``feasible``, else the last iterate; within the bounds.
    status : str
        ``feasible`` or ``infeasible``; undecided, ``converged`` (x stopped moving) or
        ``cycle-limit``; and ``running`` before the last result of `iterate_solve`.
    cycles, projections : int
        The passes over all rows, and the steps that the method took in them.
    max_violation : float
        The largest distance from x to a row's band, in the unit of x.
    certificate : ndarray, shape (m,), or None
        If infeasible, the proof: a multiplier y for each row, positive on an upper side and
        negative on a lower one. No x within the bounds brings ``(A.T @ y) @ x`` down to the sum of
        y times those sides. For an unknown that lacks a bound, an entry of ``A.T @ y`` counts as
        zero if it is below 1e-14 of that entry of ``abs(A).T @ abs(y)``.
    history : list of dict
        What each cycle met on its way: ``cycle``, ``violated``, ``max_violation``,
        ``rms_violation`` and ``projections``; and the ``seconds`` that the run had taken by its
        end, without set-up. A notebook draws it.
    radius : float or None
        If infeasible, what the proof covers: there is no solution with every ``abs(x[j])`` below
        this. It is ``inf`` unless an entry had to count as zero.
    found_by : str or None
        What gave the solution or the proof: the ``cycles``, or the ``descent`` beside them.
    conflict : Conflict or None
        If infeasible, the ``rows`` that conflict, the worst first, with their ``shares``; and the
        ``widening`` of the bands that is too little and that is enough, with an ``x`` for the
        latter. It is worked out when first read, which may take seconds on a large system.

    Examples
    --------
    >>> from recon_app import solve
    >>> result = solve([[1, 1], [-1, 0], [0, -1], [1, 0]], [1, -1, -1, 9])
    >>> result.status, sorted(result.conflict.rows.tolist())
    ('infeasible', [0, 1, 2])
    >>> [round(t, 2) for t in result.conflict.widening]
    [0.33, 0.33]
    """

    x: Array
    status: Status
    cycles: int
    projections: int
    max_violation: float
    certificate: Array | None
    history: list[dict[str, float]] = field(repr=False)
    radius: float | None = None
    found_by: Literal["cycles", "descent"] | None = None
    _find_conflict: Callable[[], Conflict] | None = field(default=None, repr=False)

    @cached_property
    def conflict(self) -> Conflict | None:
        return self._find_conflict() if self._find_conflict else None

    def _repr_png_(self) -> bytes:
        from recon_app.plots.history import history_figure
        from recon_app.plots.style import png_bytes

        return png_bytes(history_figure(self.history, self.status))


def solve(
    A: Any,
    upper: ArrayLike | EllipsisType | None = ...,
    lower: ArrayLike | None = None,
    *,
    method: str = "sequential",
    blocks: int | Iterable[Iterable[int]] | None = None,
    relaxation: float = 1.7,
    alpha: float = ALPHA,
    weights: WeightRule | None = None,
    epsilon: float = 1e-9,
    bounds: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    x0: ArrayLike | None = None,
    max_cycles: int = MAX_CYCLES,
    tau: ArrayLike | None = None,
    threads: int | None = None,
    descent: bool = True,
    shortcut: bool = False,
    hard: Iterable[int] | Iterable[bool] | None = None,
) -> Solution:
    """Find x with ``lower <= A x <= upper``, or prove that there is none.

    This runs one of Yang and Murty's methods, in float64. While its cycles stall, a descent to the
    point of least violation runs beside them and leaves their iterates alone. A proof from it ends
    the run. A solution from it is returned if the cycles stop moving, or fail after 10,000 or more.

    Parameters
    ----------
    A : array_like or sparse matrix, shape (m, n)
        Or what `inequalities` returns, which brings its own sides and bounds.
    upper, lower : array_like of shape (m,), float or None
        The sides, which may be infinite. Equal sides make a row an equation.
    method : {"sequential", "basic", "parallel", "combined", "relaxation", "cimmino"}
    blocks : int or list of lists of int, optional
        The number of consecutive, near-equal groups of rows: by default the root of m, at most m.
        Or each block's rows, in the order of their turns. Every row must be in one at least.
    relaxation : float
        The length of a step, between 0 and 2.
    alpha : float
        Weighs violated rows by their violation (1), equally (0) or in between.
    weights : callable, optional
        In place of `alpha`. It takes the distances from x to a block's violated rows, all above
        0, and returns a weight of 0 or more for each. They are then scaled to add up to 1.
    epsilon : float
        A row counts as met within this distance, in the unit of x.
    bounds : (low, high), optional
        Of x. Each is an array of shape (n,), one number or None.
    x0 : array_like, shape (n,), optional
        The start, zero by default. It is clipped to the bounds.
    max_cycles : int
        The last, clean pass counts as a cycle.
    tau : array_like, shape (blocks,), optional
        The ``parallel`` method's weight of each block, equal by default. They add up to 1.
    threads : int, optional
        By default one for each core.
    descent : bool
        False runs the cycles alone, so that each costs what it does in the paper.
    shortcut : bool
        Return the descent's solution as soon as it has one, without waiting for the cycles.
    hard : list of int, or array_like of bool, shape (m,), optional
        Rows that may not give way: the widening of a ``conflict`` moves only the others.

    Returns
    -------
    Solution
        With ``x`` of shape (n,) and the ``status``; if that is ``infeasible``, also with a
        ``certificate`` of shape (m,) and the ``conflict``.

    Raises
    ------
    InputError
        If the shapes disagree, or a value is NaN or out of its range.

    Examples
    --------
    >>> from recon_app import solve
    >>> result = solve([[1, 1], [1, -1]], upper=[3, 1], lower=[3, 1])
    >>> result.status, result.x.round(6).tolist()
    ('feasible', [2.0, 1.0])

    No two numbers of at least 1 add up to 1 or less. The sum of the three rows shows it:

    >>> result = solve([[1, 1], [-1, 0], [0, -1]], [1, -1, -1])
    >>> result.status, (result.certificate / result.certificate[0]).round(6).tolist()
    ('infeasible', [1.0, 1.0, 1.0])
    """
    run = _Run(**locals())
    while run.status == "running":
        run.coast()
        run.cycle()
    return run.solution()


def iterate_solve(
    A: Any,
    upper: ArrayLike | EllipsisType | None = ...,
    lower: ArrayLike | None = None,
    **options: Any,
) -> Iterator[Solution]:
    """`solve`, yielding after each cycle.

    Parameters
    ----------
    A : array_like or sparse matrix, shape (m, n)
    upper, lower : array_like of shape (m,), float or None
    **options
        Those of `solve`. They are checked at once, before the first cycle.

    Yields
    ------
    Solution
        With its own copy of ``x``, of shape (n,). The status is ``running`` in all but the last,
        which is what `solve` returns.

    Examples
    --------
    >>> from recon_app import iterate_solve
    >>> for step in iterate_solve([[1, 0], [0, 1]], [-1, -2], relaxation=1):
    ...     print(step.cycles, step.status, step.x.tolist())
    1 running [-1.0, -2.0]
    2 feasible [-1.0, -2.0]
    """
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
        upper: Any,
        lower: ArrayLike | None,
        method: str,
        blocks: Any,
        relaxation: float,
        alpha: float,
        weights: WeightRule | None,
        epsilon: float,
        bounds: Any,
        x0: ArrayLike | None,
        max_cycles: int,
        tau: ArrayLike | None,
        threads: int | None,
        descent: bool,
        shortcut: bool,
        hard: Any,
    ) -> None:
        method = checked("method", method, choice(*METHODS))
        rule = Rule(
            checked("relaxation", relaxation, number(0, 2, strict=True)),
            checked("alpha", alpha, number(0, 1)),
            checked("epsilon", epsilon, number(0)),
        )
        self.max_cycles = checked("max_cycles", max_cycles, whole())
        pool = ThreadPool(cores() if threads is None else checked("threads", threads, whole()))
        self.system = system = checked_system(*_parts(A, upper, lower, bounds), pool)
        rows, unknowns = system.A.shape
        self.order, cuts = _checked_blocks(blocks, rows)
        if self.order is not None:  # the kernels take consecutive rows
            system = with_rows(system, self.order)
        x = checked_vector("x0", 0.0 if x0 is None else x0, unknowns, "column")
        if not np.isfinite(x).all():
            raise InputError("x0 must be finite.")
        if weights is None:
            self.cycler = Cycler(system, method, cuts, rule, x, pool)
        elif rule.alpha == ALPHA:
            self.cycler = OwnWeights(system, method, cuts, rule, x, pool, weights)
        else:
            raise InputError("Give alpha or weights, not both: each is a rule for the weights.")
        if tau is not None:
            self.cycler.tau = _checked_tau(tau, len(self.cycler.tau))
        self.hard = None
        if hard is not None and len(hard := checked_rows("hard", hard, rows)):
            self.hard = HardRows(np.isin(np.arange(rows), hard), rule.epsilon)
        self.descends = checked("descent", descent, switch)
        self.shortcut = checked("shortcut", shortcut, switch)
        if self.shortcut and not self.descends:
            raise InputError("shortcut takes the descent's solution, so it needs the descent.")
        _load_kernels(method)
        self.search = Search(self.cycler)
        self.decision = Decision(system, self.cycler.state.x, rule.epsilon, pool)
        self.status, self.by_descent = self.search.status, False
        self.history: list[dict[str, float]] = []
        self.projections, self.seconds = 0, 0.0

    def coast(self) -> None:
        if isinstance(self.cycler, OwnWeights):
            return
        began = time.perf_counter()
        cycles = self.search.coast(self.max_cycles - len(self.history) - 1)
        seconds = time.perf_counter() - began
        for met in cycles:
            self._record(met, seconds / len(cycles))

    def cycle(self) -> None:
        began = time.perf_counter()
        self._record(self.search.cycle(), 0.0)
        self.status = self.search.status
        if self.status == "running" and len(self.history) == self.max_cycles:
            self.status = "cycle-limit"
        if self.status in ("cycle-limit", "converged"):
            met_all = self._max_violation(self.cycler.state.x) <= self.cycler.rule.epsilon
            self.status = "feasible" if met_all else self.status
        if self.descends and self.status not in ("feasible", "infeasible"):
            self._consult_descent()
        self.seconds += time.perf_counter() - began
        self.history[-1]["seconds"] = self.seconds

    def solution(self) -> Solution:
        cycler, decision = self.cycler, self.decision
        x, proof = cycler.state.x, self.search.proof
        if self.by_descent and decision.solution is not None:
            x, proof = decision.solution, None
        elif self.by_descent:
            proof = decision.proof
        cycles, history = len(self.history), self.history.copy()
        result = Solution(
            x.copy(), self.status, cycles, self.projections, self._max_violation(x), None, history
        )
        if self.status in ("feasible", "infeasible"):
            result = replace(result, found_by="descent" if self.by_descent else "cycles")
        if proof is None:
            return result
        if self.order is not None:
            proof = proof._replace(y=np.bincount(self.order, proof.y, len(self.system.norms)))
        # A copy, since the caller's arrays may have changed by the time that it is needed.
        find = partial(
            conflict_of, *deepcopy((self.system, x, proof)), self.hard, cycles, cycler.pool
        )
        return replace(result, certificate=proof.y, radius=proof.radius, _find_conflict=find)

    def _record(self, met: CycleStats, seconds: float) -> None:
        self.seconds += seconds
        row = {"cycle": len(self.history) + 1, **met._asdict(), "seconds": self.seconds}
        self.history.append(row)
        self.projections += met.projections

    def _consult_descent(self) -> None:
        decision, ended = self.decision, self.status != "running"
        # Whoever asks for only a few cycles wants the method's own iterate.
        spent = self.status == "converged" or (ended and len(self.history) >= MAX_CYCLES)
        if spent:
            decision.finish()
        else:
            decision.follow(self.history)
        if decision.solution is not None:
            self.search.proving = False
            if spent or self.shortcut:
                self.status, self.by_descent = "feasible", True
        elif decision.hopeless or (decision.proof and ended):
            self.status, self.by_descent = "infeasible", True

    def _max_violation(self, x: Array) -> float:
        return float(self.cycler.system.violations(x, self.cycler.pool).max(initial=0))


@cache
def _load_kernels(method: str) -> None:
    """Take a cycle on a tiny system, so that no history's seconds include compiling or loading."""
    pool = ThreadPool(1)
    system = checked_system(np.eye(2), -1, None, (-9, 9), pool)
    Search(Cycler(system, method, even_cuts(2, 2), Rule(1.0, 1.0, 0.0), np.zeros(2), pool)).cycle()


def _parts(A: Any, upper: Any, lower: Any, bounds: Any) -> tuple[Any, Any, Any, Any]:
    """The matrix, the upper and lower sides and the bounds, however they were given."""
    if isinstance(A, WholeSystem):
        if upper is not ... or lower is not None:
            raise InputError("This system has its own sides; to give others, pass its matrix A.")
        return A.A, A.upper, A.lower, (A.min, A.max) if bounds is None else bounds
    if upper is ... and lower is None:
        raise InputError("Give the upper side of A x, or the lower, or both.")
    return A, None if upper is ... else upper, lower, bounds


def _checked_blocks(blocks: Any, rows: int) -> tuple[Array | None, Array]:
    """The rows in the order of their turns, unless that is their own; and where blocks begin."""
    if isinstance(blocks, str) or not np.iterable(blocks):
        count = ceil(sqrt(rows)) if blocks is None else checked("blocks", blocks, whole())
        return None, even_cuts(rows, count)
    blocks = [checked_rows(f"Block {n}", block, rows) for n, block in enumerate(blocks)]
    sizes = [len(block) for block in blocks]
    if not sizes or 0 in sizes:
        raise InputError(f"Block {[*sizes, 0].index(0)} has no rows.")
    order = np.concatenate(blocks)
    for row in np.setdiff1d(np.arange(rows), order)[:1]:
        raise InputError(f"Row {row} is in no block, so it would never be met.")
    return order, np.cumsum([0, *sizes])


def _checked_tau(tau: ArrayLike, blocks: int) -> Array:
    weights = checked_vector("tau", tau, blocks, "block")
    if not (np.all(weights > 0) and np.isclose(weights.sum(), 1)):
        raise InputError("tau must be positive and add up to 1.")
    return weights
