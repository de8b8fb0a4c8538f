"""Which rows are to blame for a system having no solution, and how far they must give way."""

from dataclasses import dataclass, replace

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.solver.certificate import Proof, strengths
from recon_app.solver.cycles import Cycler, even_cuts
from recon_app.solver.decision import Decision
from recon_app.solver.surrogate import Rule
from recon_app.solver.system import System
from recon_app.solver.widening import HardRows, Widening

CLOSE = 1.01
WORK = 100_000_000  # calls of `narrow`, times the entries of the matrix
FEW_UNKNOWNS, FEW_ENTRIES = 500, 1_000_000  # up to these, the simplex method is the quicker way
MOST_ENTRIES = 10_000_000  # beyond these it is not tried
HARD_CYCLES = 200
MOST_LEADING, LEADING_SHARE = 8, 0.9


@dataclass(frozen=True, eq=False, repr=False)
class Conflict:
    """Why a system has no solution, and what would give it one.

    Attributes
    ----------
    rows : ndarray of int, shape (k,)
        Rows that cannot be met together within the bounds, those that conflict most first.
    shares : ndarray, shape (k,)
        The part that each has in the proof, whatever its scale. They add up to 1.
    leading : ndarray of int
        The first of `rows`: as many as carry nine tenths of the proof, but at most eight.
    widening : (float, float)
        Two values of t, in the unit of the sides, for ``lower - t <= A x <= upper + t`` in the
        rows that are not hard. The first is proved too little, and the second is enough. Both are
        infinite if the hard rows conflict among themselves.
    x : ndarray, shape (n,)
        A point within the bounds that meets the bands when they are widened by the second.
    certificate : ndarray, shape (m,)
        The multipliers that prove the first too little. They are zero outside `rows`.
    """

    rows: Array
    shares: Array
    widening: tuple[float, float]
    x: Array
    certificate: Array

    @property
    def leading(self) -> Array:
        count = np.searchsorted(self.shares.cumsum(), LEADING_SHARE) + 1
        return self.rows[: min(count, MOST_LEADING)]

    def __repr__(self) -> str:
        share = self.shares[: len(self.leading)].sum()
        return (
            f"<Conflict of {len(self.rows):,} rows, of which {self.leading.tolist()} carry "
            "{:.0%}; widening {:.4g} to {:.4g}>".format(share, *self.widening)
        )


@np.errstate(all="ignore")
def conflict_of(
    system: System, x: Array, proof: Proof, hard: HardRows | None, cycles: int, pool: ThreadPool
) -> Conflict:
    """Narrow the bracket to 1 %, by the simplex method or a descent; whichever suits goes first."""
    if hard:
        alone = _meet_hard_rows(system, hard, x, pool)
        if alone.hopeless and alone.proof:
            among_hard = conflict_of(alone.system, x, alone.proof, None, cycles, pool)
            return replace(among_hard, widening=(np.inf, np.inf))
        x = x if alone.solution is None else alone.solution
    widening = Widening(system, x, pool, CLOSE, hard)
    entries = system.A.entries

    def consider(point: Array) -> None:
        repaired = _meet_hard_rows(system, hard, point, pool).solution if hard else point
        if repaired is not None:
            widening.consider_point(repaired)

    def by_descent() -> None:
        """For a few seconds, or for as long as the cycles took."""
        for _ in range(min(max(WORK // (entries + 1), cycles // 4, 20), 500)):
            if not widening.narrow_enough:
                widening.narrow()
        consider(widening.descent.x)

    def by_simplex() -> None:
        from recon_app.solver.simplex import least_widening

        fixed = hard.rows if hard else np.zeros(len(system.norms), bool)
        if entries <= MOST_ENTRIES and (found := least_widening(system, fixed)):
            consider(found[0])
            widening.consider_proof(widening.descent.checked_proof(found[1], found[0]))

    is_small = system.A.shape[1] <= FEW_UNKNOWNS and entries <= FEW_ENTRIES
    first, second = (by_simplex, by_descent) if is_small else (by_descent, by_simplex)
    first()
    if not widening.narrow_enough:
        widening.consider_proof(proof)
        second()
    y = (widening.proof or proof).y
    shares = strengths(system, y)
    rows = np.argsort(-shares, kind="stable")[: np.count_nonzero(y)]
    bracket = widening.too_little, widening.enough
    return Conflict(rows, shares[rows] / shares.sum(), bracket, widening.x, y)


def _meet_hard_rows(system: System, hard: HardRows, start: Array, pool: ThreadPool) -> Decision:
    """A solution of the hard rows alone, near `start`; or the proof that they have none."""
    lower, upper = np.where(hard.rows, [system.lower, system.upper], [[-np.inf], [np.inf]])
    alone, rule = system._replace(lower=lower, upper=upper), Rule(1.5, 1.0, hard.epsilon)
    # Projections stay near the start, where a descent may overshoot by far.
    cycler = Cycler(alone, "relaxation", even_cuts(len(lower), 1), rule, start, pool)
    for _ in range(HARD_CYCLES):
        if not cycler.cycle().violated:
            break
    decision = Decision(alone, cycler.state.x, hard.epsilon, pool)
    decision.finish()
    return decision
