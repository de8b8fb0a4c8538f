"""One slice, cycle by cycle. The window, the command and scripts all run this."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import Cancelled
from recon_app.base.threads import ThreadPool
from recon_app.projection.operators import Operators
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.bounds import lowest_value
from recon_app.reconstruction.held_out import checked_choices
from recon_app.reconstruction.material.single_material import with_material
from recon_app.reconstruction.methods import Method
from recon_app.reconstruction.metrics import psnr, squares_of_change
from recon_app.reconstruction.problem import Checked, Problem
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.reconstruction.starting import first_image, method_for
from recon_app.scan.scan import Scan
from recon_app.solver.names import Status

_watcher = ContextVar[Callable[[Snapshot], None] | None]("watcher", default=None)


@contextmanager
def on_cycle(show: Callable[[Snapshot], None]) -> Iterator[None]:
    """Call `show` between the cycles of any `Reconstructor.run` inside this block."""
    token = _watcher.set(show)
    try:
        yield
    finally:
        _watcher.reset(token)


@dataclass(frozen=True, eq=False)
class BlockStep:
    """What one block did."""

    snapshot: Snapshot
    block: int
    blocks: int
    rays: Array  # each as view * bins + bin
    correction: Array  # of the image
    pulls: Array | None = None  # on each ray: its weight, times the step, over its row's length


def problem_of(
    scan: Scan, recipe: Recipe, pool: ThreadPool, memory: int | None, operators: Operators
) -> Problem:
    problem = Problem.of(scan, recipe, pool, memory, operators)
    return with_material(problem, pool) if recipe.single_material else problem


class Reconstructor:
    """Setting up raises Cancelled if the pool is called off; after that the status says so."""

    def __init__(
        self,
        scan: Scan,
        recipe: Recipe,
        pool: ThreadPool | None = None,
        memory: int | None = None,
        operators: Operators | None = None,
        check: bool = True,
    ) -> None:
        began = time.perf_counter()
        self._recipe, self._pool = recipe, pool or ThreadPool()
        self._history: list[dict[str, float]] = []
        checked = checked_choices(scan, recipe, self._solve, self._pool) if check else Checked()
        self._recipe = recipe = replace(recipe, min="none") if checked.lifts_floor else recipe
        problem = problem_of(scan, recipe, self._pool, memory, operators or Operators())
        problem = replace(problem, checked=checked)
        self._set_method(problem, first_image(problem, self._pool))
        self._seconds = time.perf_counter() - began

    @property
    def problem(self) -> Problem:
        return self._method.problem

    def __iter__(self) -> Iterator[Snapshot]:
        """Each further cycle. The status is `running` in all but the last."""
        while True:
            yield (snapshot := self.cycle())
            if snapshot.status != "running":
                return

    def run(
        self, pause_at: int | None = None, show: Callable[[Snapshot], None] | None = None
    ) -> Snapshot:
        """To the end, or to the cycle with the number `pause_at`. `show` sees those before it."""
        while (snapshot := self.cycle()).status == "running" and snapshot.cycles != pause_at:
            for watcher in filter(None, (show, _watcher.get())):
                watcher(snapshot)
            del snapshot
        return snapshot

    def cycle(self) -> Snapshot:
        """Finish the present cycle, or take the next. After the end, this goes on beyond it."""
        began, method = time.perf_counter(), self._method
        before = _kept(method.x)
        try:
            met = method.cycle()
        except Cancelled:
            return self.stop()
        self._seconds += time.perf_counter() - began
        moved, size = (squares_of_change(method.x, x, self._pool) for x in (before, None))
        del before  # a volume has no room for it
        row = {
            "cycle": len(self._history) + 1,
            "seconds": self._seconds,
            "outside": met.violated / self.problem.bands.rays,
            "max_violation": met.max_violation,
            "change": (moved / (size or 1)) ** 0.5,
        }
        self._history.append(row)
        status = method.status
        if status == "running" and len(self._history) >= self._limit:
            status = "cycle-limit"
        snapshot = self._snapshot(method.x, status)
        truth = snapshot.truth
        if truth is not None and (score := psnr(snapshot.attenuation, truth)) is not None:
            row["psnr"] = score
        if status != "running":
            row.update(snapshot.fit())
            if row["outside"] == 0:
                return self._snapshot(method.x, "feasible")
        return snapshot

    def block(self) -> BlockStep:
        """Take one block; the last one ends the cycle. Most methods have one step to a cycle."""
        cycler, problem = self._method.cycler, self.problem
        before, block, blocks = cycler.state.x.copy(), cycler.blocks_done, len(cycler.order)
        rays = problem.as_rows(np.arange(problem.sigma.size).reshape(problem.sigma.shape))
        if not cycler.in_turn:
            snapshot = self.cycle()
            return BlockStep(snapshot, 0, 1, rays, problem.cropped(snapshot.x - before))
        rows = slice(cycler.cuts[block], cycler.cuts[block + 1])
        pulls = -cycler.state.multipliers[rows]
        cycler.take_blocks(1)
        pulls += cycler.state.multipliers[rows]
        correction = problem.cropped(cycler.state.x - before)
        snapshot = (
            self.cycle() if block == blocks - 1 else self._snapshot(cycler.state.x, "running")
        )
        return BlockStep(snapshot, block, blocks, rays[rows], correction, pulls)

    def snapshot(self) -> Snapshot:
        return self._snapshot(self._method.x, "running")

    def stop(self) -> Snapshot:
        """The image as it stands; in the first cycle, as far as that has come."""
        method = self._method
        return self._snapshot(method.x if self._history else method.cycler.state.x, "cancelled")

    def retune(self, tolerance: float | str, smoothing: float) -> None:
        """Go on from the present image with other bands or another smoothing."""
        self._recipe = replace(self._recipe, tolerance=tolerance, smoothing=smoothing)
        self._set_method(replace(self.problem, recipe=self._recipe), self._method.x)

    def chosen_recipe(self) -> Recipe:
        """The recipe with what was chosen for this slice, so that its neighbours can match it."""
        problem, steer = self.problem, self._recipe.steer
        return replace(
            self._recipe,
            steer=self._method.choices.get("prior", steer) if steer == "auto" else steer,
            min=lowest_value(problem.scan, self._recipe),
            strength=self._method.choices.get("strength", self._recipe.strength),
            **problem.findings(problem.cropped(self._method.x)),
        )

    def _solve(self, sample: Scan, recipe: Recipe) -> Snapshot:
        last = deque(Reconstructor(sample, recipe, self._pool, check=False), maxlen=1).pop()
        self._pool.check()
        return last

    def _set_method(self, problem: Problem, start: Array) -> None:
        recipe = problem.recipe
        self._method: Method = method_for(problem)(problem, start, self._pool)
        self._limit = len(self._history) + (recipe.cycles or self._method.cycle_limit)

    def _snapshot(self, x: Array, status: Status) -> Snapshot:
        method = self._method
        choices = {"relaxation": method.cycler.rule.relaxation, **method.choices}
        history = self._history.copy()
        return Snapshot(method.problem, _kept(x), status, history, choices, self._pool.threads)


def _kept(x: Array) -> Array:
    """As it is now. A method that will not change an image says so by making it read-only."""
    return x.copy() if x.flags.writeable else x
