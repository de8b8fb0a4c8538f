"""The paper's method as it stands: cycles until every row is met, or that is proved impossible."""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import kernel
from recon_app.solver.certificate import empty_row_certificate, lone_row, prove
from recon_app.solver.cycles import Cycler, CycleStats
from recon_app.solver.names import Status
from recon_app.solver.rows import WORK_PER_CALL
from recon_app.solver.surrogate import TALLY, Rule, State, sequential_steps
from recon_app.solver.system import System


class Search:
    """Watches a `Cycler`, and gives the status after each of its cycles.

    Looking for a proof costs up to three more back projections in some cycles; `proving` says so.
    """

    def __init__(self, cycler: Cycler, proving: bool = True) -> None:
        self.cycler, self._system, self.proving = cycler, cycler.system, proving
        y = empty_row_certificate(cycler.system)
        self.proof = None if y is None else prove(cycler.system, y, cycler.pool)
        self.status: Status = "running" if self.proof is None else "infeasible"
        self._cycles = 0
        self._x = cycler.state.x.copy()
        self._multipliers = cycler.state.multipliers.copy()

    def aim_inside(self, share: float) -> None:
        """Narrow the bands by `share` of the narrowest, and widen epsilon by as much.

        The same points count as feasible, but the last steps no longer shrink to nothing.
        """
        cycler, system = self.cycler, self._system
        with np.errstate(divide="ignore", invalid="ignore"):
            margin = share * np.nanmin((system.upper - system.lower) / system.norms, initial=np.inf)
        if np.isfinite(margin):
            inset = margin * system.norms
            cycler.system = system._replace(lower=system.lower + inset, upper=system.upper - inset)
            cycler.rule = cycler.rule._replace(epsilon=cycler.rule.epsilon + float(margin))

    def cycle(self) -> CycleStats:
        met = self.cycler.cycle()
        self._cycles += 1
        self.status = self._judge() if met.violated else "feasible"
        x, multipliers = self.cycler.state.x, self.cycler.state.multipliers
        if self._cycles.bit_count() == 1 and self._cycles > 1:
            multipliers[:] = 0  # the early steps, which mostly find the solution, prove little
        self._x[:], self._multipliers[:] = x, multipliers
        return met

    def coast(self, cycles: int) -> list[CycleStats]:
        """Up to so many cycles in one call, short of any that might change the status.

        On a small system a cycle takes a tenth of the time that calling it from Python does.
        """
        cycler, state = self.cycler, self.cycler.state
        if self.proving or cycler.method != "sequential":
            return []
        tallies = np.zeros(min(cycles, WORK_PER_CALL // (cycler.system.A.entries + 1)), TALLY)
        done = _uneventful_cycles(
            cycler.system, cycler.rule, state, cycler.cuts, cycler.order, tallies
        )
        self._cycles += done
        self._x[:], self._multipliers[:] = state.x, state.multipliers
        rows = len(cycler.system.norms)
        return [
            CycleStats(violated, largest, (squares / rows) ** 0.5, projections)
            for violated, largest, squares, projections, _ in tallies[:done].tolist()
        ]

    def _judge(self) -> Status:
        cycler, system = self.cycler, self._system
        x, multipliers = cycler.state.x, cycler.state.multipliers
        if not np.isfinite(x).all():  # the solutions, if any, are beyond the range of floats
            x[:] = self._x
            return "converged"
        still = _still(x, self._x)
        bounded = np.isfinite(system.low).any() or np.isfinite(system.high).any()
        due = self._cycles % max(2 ** (self._cycles.bit_length() - 4), 1) == 0  # 8 per doubling

        candidates: list[Array | None] = [
            cycler.contradiction,
            lone_row(system, cycler.pool) if self.proving and self._cycles == 1 else None,
            multipliers - self._multipliers if still else None,
            multipliers if self.proving and bounded and due else None,
        ]
        cycler.contradiction = None
        for y in candidates:
            self.proof = None if y is None else prove(system, y, cycler.pool)
            if self.proof is not None:
                return "infeasible"
        return "converged" if still else "running"


@kernel
def _still(x: Array, before: Array) -> bool:
    """Whether x has moved by no more than rounding, or has left the range of floats."""
    rounding = 2 * np.finfo(x.dtype).eps
    return not (np.abs(x - before) > rounding * np.abs(x)).any() or not np.isfinite(x).all()


@kernel
def _uneventful_cycles(
    system: System, rule: Rule, state: State, cuts: Array, order: Array, tallies: Array
) -> int:
    """Returns how many were taken; the one that ended them is taken back."""
    normal = np.zeros_like(state.x)
    for cycle in range(len(tallies)):
        before = state.x.copy()
        sequential_steps(system, rule, state, cuts, order, normal, tallies[cycle : cycle + 1])
        if tallies[cycle].vanished or _still(state.x, before):
            state.x[:] = before
            return cycle
    return len(tallies)
