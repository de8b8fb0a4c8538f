"""The descent that runs beside stalled cycles, until it has a solution or a proof."""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.solver.certificate import Proof, strengths
from recon_app.solver.least_violation import LeastViolation
from recon_app.solver.system import System

FIRST_CYCLE = 32  # most systems that suit the cycles are done by then
CYCLES_PER_TURN = 4
STALLED = 0.25  # the later half of the cycles must shrink the violations by more than this
FINAL_TURNS = 2500  # in all, once the cycles have no more to give
RESTARTS = 3  # each clears the rounding that the steps have gathered


class Decision:
    """It starts from `x` as that is at its first turn, and never changes it."""

    def __init__(self, system: System, x: Array, epsilon: float, pool: ThreadPool) -> None:
        self.system, self._x, self._epsilon, self._pool = system, x, epsilon, pool
        self._descent: LeastViolation | None = None
        self._turns = self._restarts = 0
        self.solution: Array | None = None
        self.proof: Proof | None = None

    @property
    def hopeless(self) -> bool:
        """Whether the proof also rules out coming within epsilon of every row."""
        if (proof := self.proof) is None:
            return False
        return bool(proof.gap > self._epsilon * strengths(self.system, proof.y).sum())

    def follow(self, history: list[dict[str, float]]) -> None:
        """Take a turn if one is due after these cycles."""
        cycles = len(history)
        if cycles >= FIRST_CYCLE and cycles % CYCLES_PER_TURN == 0 and self._open:
            now, earlier = history[-1]["rms_violation"], history[cycles // 2]["rms_violation"]
            if now > STALLED * earlier:
                self._take_turn()

    def finish(self) -> None:
        while self._open and self._turns < FINAL_TURNS:
            self._take_turn()

    @property
    def _open(self) -> bool:
        return self.solution is None and not self.hopeless and self._restarts < RESTARTS

    @np.errstate(all="ignore")  # what overflows passes neither test
    def _take_turn(self) -> None:
        if self._descent is None:
            self._descent = LeastViolation(self.system, self._x, self._pool)
        self._descent.advance()
        self._turns += 1
        x = self._descent.x
        met = self.system.violations(x, self._pool).max() <= self._epsilon
        if met and np.isfinite(x).all():
            self.solution = x
            return
        self.proof = self._descent.proof() or self.proof
        if self._descent.settled:
            self._restarts += 1
            self._descent.restart()
