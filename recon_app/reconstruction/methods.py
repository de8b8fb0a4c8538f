"""The ways from a problem to an image that do no steering, and what all such ways offer."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.projection.fbp import fbp
from recon_app.reconstruction.problem import Problem
from recon_app.scan.field_of_view import continued
from recon_app.solver.cycles import Cycler, CycleStats
from recon_app.solver.feasibility import Search
from recon_app.solver.names import Status


class Method(Protocol):
    problem: Problem
    cycler: Cycler
    status: Status
    cycle_limit: int  # where the recipe gives none

    def cycle(self) -> CycleStats: ...

    def finish(self) -> None:
        """No more cycles will come."""

    @property
    def x(self) -> Array:
        """The image that would be returned now, flat."""

    @property
    def choices(self) -> dict[str, Any]:
        """What was chosen or found, for the summary."""


class Plain:
    """The paper's method, with nothing added."""

    STALLED = 0.8  # a cycle must shrink the violations by more than this

    def __init__(self, problem: Problem, start: Array, pool: ThreadPool) -> None:
        self.problem, self.cycler = problem, problem.cycler(start, pool)
        recipe = problem.recipe
        self.search = Search(self.cycler, prove=recipe.seeks_feasible)
        if recipe.seeks_feasible:
            self.search.aim_inside(0.02)
        self.status = self.search.status
        self.cycle_limit = 1000 if recipe.seeks_feasible else 100
        # Noisy bands have no common point, and from then on the cycles only add noise.
        in_turn = self.cycler.in_turn and len(self.cycler.order) > 1
        self._stops_at_stall = in_turn and recipe.cycles is None and recipe.until == "settled"
        self._last_rms = np.inf

    def cycle(self) -> CycleStats:
        met = self.search.cycle()
        self.status = self.search.status
        stalled = met.rms_violation > self.STALLED * self._last_rms
        if self.status == "running" and stalled and self._stops_at_stall:
            self.status = "converged"
        self._last_rms = met.rms_violation
        return met

    def finish(self) -> None:
        pass

    @property
    def x(self) -> Array:
        return self.cycler.state.x

    @property
    def choices(self) -> dict[str, Any]:
        return {}


class FBP(Plain):
    """FBP, as a method of one cycle."""

    def cycle(self) -> CycleStats:
        scan, recipe, x = self.problem.scan, self.problem.recipe, self.x
        x[:] = fbp(*continued(scan), self.problem.grid, self.cycler.pool).ravel()
        # Left unclipped, FBP's noise keeps a mean of zero; only bounds that were asked for apply.
        low, high = self.cycler.system.low, self.cycler.system.high
        np.clip(x, np.where(low < high, -np.inf, low) if recipe.min == "auto" else low, high, out=x)
        self.status = "converged"
        return CycleStats(0, 0.0, 0.0, 0)


class Tightest:
    """Brackets the least absolute tolerance that can be met, by trying one after another.

    Any image shows a tolerance that can be met: its own largest error. A certificate shows one
    that cannot. A trial that ends with neither moves the search away from its tolerance.
    """

    TRIALS, CLOSE = 12, 1.03
    WORK_PER_TRIAL = 500_000_000  # entries of the matrix, in 100 to 1000 cycles

    def __init__(self, problem: Problem, start: Array, pool: ThreadPool) -> None:
        self.problem, self._pool = problem, pool
        self.status: Status = "running"
        cycles = self.WORK_PER_TRIAL // problem.operator.rows.entries
        self._cycles_per_trial = min(max(cycles, 100), 1000)
        self.cycle_limit = self.TRIALS * self._cycles_per_trial
        self._exact = self._at(0.0).bands
        self._unmet, self._met, self._undecided = 0.0, np.inf, list[float]()
        self._best, self._trials = start, 0
        self._begin(2 * float(np.median(problem.sigma)), start)

    def cycle(self) -> CycleStats:
        met = self._trial.cycle()
        self._cycles_left -= 1
        if self._trial.status != "running" or not self._cycles_left:
            self._learn()
            if (tolerance := self._next_tolerance()) is None:
                self.finish()
                self.status = "feasible"
            else:
                self._begin(tolerance, self.x)
        return met

    def finish(self) -> None:
        self._keep_if_best()
        self._begin(self._met, self._best)

    @property
    def x(self) -> Array:
        return self._trial.x

    @property
    def choices(self) -> dict[str, Any]:
        return {"tightest": [self._unmet, self._met]} if np.isfinite(self._met) else {}

    def _at(self, tolerance: float) -> Problem:
        recipe = replace(self.problem.recipe, tolerance=tolerance, until="feasible")
        return replace(self.problem, recipe=recipe)

    def _begin(self, tolerance: float, start: Array) -> None:
        self.problem, self._tolerance = self._at(tolerance), tolerance
        self._trial = Plain(self.problem, start, self._pool)
        self.cycler, self._cycles_left = self._trial.cycler, self._cycles_per_trial

    def _keep_if_best(self) -> None:
        error = float(
            abs(
                self._exact.outside(self.problem.project(self.x, ThreadPool(self._pool.threads)))
            ).max()
        )
        if error < self._met:
            self._met, self._best = error, self.x.copy()

    def _learn(self) -> None:
        self._trials += 1
        self._keep_if_best()
        if self._trial.status == "infeasible":
            self._unmet = self._tolerance
        elif self._trial.status != "feasible":
            self._undecided.append(self._tolerance)

    def _next_tolerance(self) -> float | None:
        """The middle of the wider of the two stretches beside the undecided trials."""
        floor = max(self._unmet, self._met / 16)
        inside = sorted(t for t in self._undecided if floor < t < self._met)
        ends = [(floor, inside[0]), (inside[-1], self._met)] if inside else [(floor, self._met)]
        low, high = max(ends, key=lambda pair: pair[1] / (pair[0] or 1))
        resolved = self._met <= 2 * self.problem.epsilon * self.problem.norms.max()
        if self._trials == self.TRIALS or high <= self.CLOSE * low or resolved:
            return None
        return float(np.sqrt(low * high))
