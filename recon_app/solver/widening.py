"""How far the bands must widen for a system to have a solution."""

from typing import NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.solver.certificate import Proof, lone_row, prove
from recon_app.solver.least_violation import LeastViolation
from recon_app.solver.rows import product
from recon_app.solver.system import System


class HardRows(NamedTuple):
    """Rows whose bands do not widen."""

    rows: Array  # True for each
    epsilon: float  # they count as met within this distance


class Widening:
    """Brackets the least t for which `lower - t <= A x <= upper + t` can be met within the bounds.

    Any x shows a t that is enough: its own largest miss. A proof shows one that is too little.
    """

    CALLS_PER_ROUND = 4  # of `narrow`
    VIOLATION_SHARE = 0.3

    def __init__(
        self,
        system: System,
        start: Array,
        pool: ThreadPool,
        close: float,
        hard: HardRows | None = None,
    ) -> None:
        self._system, self._pool, self._close = system, pool, close
        self._hard = hard
        self.descent = LeastViolation(system, start, pool, hard.rows if hard else None)
        self.too_little, self.enough = 0.0, np.inf
        self.proof: Proof | None = None
        self.x, self._calls = start, 0
        self.consider_point(self.descent.x)
        if (y := lone_row(system, pool)) is not None:  # often the very limit, in a noisy scan
            self.consider_proof(prove(system, y, pool))

    @property
    def narrow_enough(self) -> bool:
        return self.enough <= self._close * self.too_little

    def narrow(self) -> None:
        descent = self.descent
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
        if hard := self._hard:
            if (abs(misses) > hard.epsilon * self._system.norms)[hard.rows].any():
                return
            misses = misses[~hard.rows]
        if (largest := float(abs(misses).max(initial=0))) < self.enough:
            self.enough, self.x = largest, x

    def consider_proof(self, proof: Proof | None) -> None:
        if proof is None:
            return
        widened = float(abs(proof.y[~self._hard.rows] if self._hard else proof.y).sum())
        if widened and proof.gap / widened > self.too_little:
            self.too_little, self.proof = proof.gap / widened, proof
