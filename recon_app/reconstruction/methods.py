"""The ways from a problem to an image that use no prior, and what all such ways offer."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.memory import require_memory
from recon_app.base.threads import ThreadPool
from recon_app.reconstruction.direct import Direct
from recon_app.reconstruction.problem import Problem
from recon_app.solver.cycles import Cycler, CycleStats
from recon_app.solver.feasibility import Search
from recon_app.solver.names import Status
from recon_app.solver.widening import Widening


class Method(Protocol):
    problem: Problem
    cycler: Cycler
    status: Status
    cycle_limit: int  # where the recipe gives none

    def cycle(self) -> CycleStats: ...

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
        self.search = Search(self.cycler, proving=recipe.seeks_feasible)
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

    @property
    def x(self) -> Array:
        return self.cycler.state.x

    @property
    def choices(self) -> dict[str, Any]:
        return {}


class FBP(Plain):
    """FBP as one cycle on a problem, for those who want to see its rays against their bands."""

    def cycle(self) -> CycleStats:
        scan, recipe = self.problem.scan, self.problem.recipe
        self.x[:] = Direct(scan, recipe)(scan, self.cycler.pool).x.ravel()
        self.status = "converged"
        return CycleStats(0, 0.0, 0.0, 0)


class Tightest:
    """Brackets the least absolute tolerance that can be met: the widening of bands of no width.

    Each cycle is one of the paper's method and a few steps of that search. The image is the best
    that either has reached, and the problem's tolerance is the one that it meets.
    """

    CLOSE = 1.03
    WORK = 2_000_000_000  # entries of the matrix, in 200 to 2000 cycles
    BYTES_PER_RAY, BYTES_PER_PIXEL = 240, 280  # of the search

    def __init__(self, problem: Problem, start: Array, pool: ThreadPool) -> None:
        self.problem, self._pool = problem, pool
        self.status: Status = "running"
        rows = problem.operator.rows
        needed = self.BYTES_PER_RAY * rows.shape[0] + self.BYTES_PER_PIXEL * rows.shape[1]
        require_memory("The search for the tightest tolerance", needed)
        self.cycle_limit = min(max(self.WORK // rows.entries, 200), 2000)
        exact = self._at(0.0).cycler(start, pool)
        self._search = Widening(exact.system, exact.state.x, pool, self.CLOSE)
        self._aim()

    def cycle(self) -> CycleStats:
        search = self._search
        met = self.cycler.cycle()
        search.consider_point(self.cycler.state.x.copy())
        search.narrow()
        self._aim()
        resolved = search.enough <= 2 * self.problem.epsilon * self.problem.norms.max()
        if search.narrow_enough or resolved:
            self.status = "feasible"
        return met

    @property
    def x(self) -> Array:
        return self._search.x

    @property
    def choices(self) -> dict[str, Any]:
        return {"tightest": [self._search.too_little, self._search.enough]}

    def _at(self, tolerance: float) -> Problem:
        recipe = replace(self.problem.recipe, tolerance=tolerance, until="feasible")
        return replace(self.problem, recipe=recipe)

    def _aim(self) -> None:
        """Send the paper's method from the best image towards a somewhat narrower tolerance."""
        search = self._search
        self.problem = self._at(search.enough)
        narrower = self._at(0.75 * search.enough + 0.25 * search.too_little)
        self.cycler = narrower.cycler(search.x, self._pool)
