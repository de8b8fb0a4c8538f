"""How far the bands must widen for a system to have a solution, and which rows are to blame."""

from dataclasses import dataclass

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.solver.certificate import Proof, lone_row, prove, strengths
from recon_app.solver.least_violation import LeastViolation
from recon_app.solver.rows import product
from recon_app.solver.system import System

WORK = 100_000_000  # calls of `narrow` for a conflict, times the entries of the matrix


class Widening:
    """Brackets the least t for which `lower - t <= A x <= upper + t` can be met within the bounds.

    Any x shows a t that is enough: its own largest miss. A proof shows one that is too little.
    """

    CALLS_PER_ROUND = 4  # of `narrow`
    VIOLATION_SHARE = 0.3

    def __init__(self, system: System, start: Array, pool: ThreadPool, close: float) -> None:
        self._system, self._pool, self._close = system, pool, close
        self._descent = LeastViolation(system, start, pool)
        self.too_little, self.enough = 0.0, np.inf
        self.proof: Proof | None = None
        self.x, self._calls = start, 0
        self.consider_point(self._descent.x)
        if (y := lone_row(system, pool)) is not None:  # often the very limit, in a noisy scan
            self.consider_proof(prove(system, y, pool))

    @property
    def narrow_enough(self) -> bool:
        return self.enough <= self._close * self.too_little

    def narrow(self) -> None:
        descent = self._descent
        descent.advance()
        self._calls += 1
        self.consider_point(descent.x)
        self.consider_proof(descent.proof())
        # Once the point is good, all that is missing is a proof, and a new round would set it back.
        point_is_good = self.enough <= self._close**0.5 * descent.estimate
        if descent.settled or (self._calls >= self.CALLS_PER_ROUND and not point_is_good):
            descent.charge_for_widening(self.VIOLATION_SHARE)
            self._calls = 0

    def consider_point(self, x: Array) -> None:
        misses = self._system.outside(product(self._system.A, x, self._pool))
        if (largest := float(abs(misses).max(initial=0))) < self.enough:
            self.enough, self.x = largest, x

    def consider_proof(self, proof: Proof | None) -> None:
        if proof and (widening := proof.gap / float(abs(proof.y).sum())) > self.too_little:
            self.too_little, self.proof = widening, proof


@dataclass(frozen=True, eq=False)
class Conflict:
    """Why a system has no solution, and what would give it one.

    Attributes
    ----------
    rows : ndarray of int, shape (k,)
        Rows that cannot be met together within the bounds, those that conflict most first.
    shares : ndarray, shape (k,)
        The part that each has in the proof, whatever its scale. They add up to 1.
    widening : (float, float)
        Two values of t, in the unit of the sides, for ``lower - t <= A x <= upper + t``. The first
        is proved too little, and the second is enough.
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


@np.errstate(all="ignore")
def conflict_of(system: System, x: Array, proof: Proof, cycles: int, pool: ThreadPool) -> Conflict:
    """Narrow the bracket to 1 %, or for a few seconds, or for as long as the `cycles` took."""
    widening = Widening(system, x, pool, 1.01)
    widening.consider_proof(proof)
    for _ in range(min(max(WORK // (system.A.entries + 1), cycles // 4, 20), 500)):
        if not widening.narrow_enough:
            widening.narrow()
    y = (widening.proof or proof).y
    shares = strengths(system, y)
    rows = np.argsort(-shares, kind="stable")[: np.count_nonzero(y)]
    bracket = widening.too_little, widening.enough
    return Conflict(rows, shares[rows] / shares.sum(), bracket, widening.x, y)
