"""The paper's method as it stands: cycles until every row is met, or that is proved impossible."""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.solver.certificate import certificate, empty_row_certificate, lone_row
from recon_app.solver.cycles import Cycler, CycleStats
from recon_app.solver.names import Status


class Search:
    """Watches a `Cycler`, and gives the status after each of its cycles.

    Looking for a proof costs up to three more back projections in some cycles; `prove` says so.
    """

    def __init__(self, cycler: Cycler, prove: bool = True) -> None:
        self.cycler, self._system, self._prove = cycler, cycler.system, prove
        self.certificate = empty_row_certificate(cycler.system)
        self.status: Status = "running" if self.certificate is None else "infeasible"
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

    def _judge(self) -> Status:
        cycler, system = self.cycler, self._system
        x, multipliers = cycler.state.x, cycler.state.multipliers
        if not np.isfinite(x).all():  # the solutions, if any, are beyond the range of floats
            x[:] = self._x
            return "converged"
        still = bool(np.all(abs(x - self._x) <= 2 * np.finfo(x.dtype).eps * abs(x)))
        bounded = np.isfinite(system.low).any() or np.isfinite(system.high).any()
        due = self._cycles % max(2 ** (self._cycles.bit_length() - 4), 1) == 0  # 8 per doubling

        candidates: list[Array | None] = [
            cycler.contradiction,
            lone_row(system, cycler.pool) if self._prove and self._cycles == 1 else None,
            multipliers - self._multipliers if still else None,
            multipliers if self._prove and bounded and due else None,
        ]
        cycler.contradiction = None
        for y in candidates:
            self.certificate = None if y is None else certificate(system, y, cycler.pool)
            if self.certificate is not None:
                return "infeasible"
        return "converged" if still else "running"
