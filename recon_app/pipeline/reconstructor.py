"""One slice, cycle by cycle. The window, the command and scripts all run this."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

import numpy as np

from recon_app.arrays import Array, sum_of_squares
from recon_app.crew import Crew
from recon_app.errors import Cancelled
from recon_app.measurement.field_of_view import continued
from recon_app.measurement.scan import Scan
from recon_app.pipeline.courses import Course, Filtered, Plain, Tightest
from recon_app.pipeline.metrics import psnr
from recon_app.pipeline.priors import lowest_value
from recon_app.pipeline.problem import Problem
from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.snapshot import Snapshot
from recon_app.pipeline.steering.anchor import anchor_period
from recon_app.pipeline.steering.material import with_material
from recon_app.pipeline.steering.steered import Steered
from recon_app.pipeline.steering.two_levels import TwoLevels
from recon_app.projection.fbp import fbp
from recon_app.projection.geometry import Beam
from recon_app.projection.operators import Operators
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


class Reconstructor:
    """Setting up raises Cancelled if the crew is called off; after that the status says so."""

    def __init__(
        self,
        scan: Scan,
        recipe: Recipe,
        crew: Crew | None = None,
        memory: int | None = None,
        operators: Operators | None = None,
    ) -> None:
        began = time.perf_counter()
        self._recipe, self._crew = recipe, crew or Crew()
        self._history: list[dict[str, float]] = []
        problem = Problem.of(scan, recipe, self._crew, memory, operators or Operators())
        if recipe.single_material:
            problem = with_material(problem, self._crew)
        self._set_course(problem, _first_image(problem, self._crew))
        self._seconds = time.perf_counter() - began

    @property
    def problem(self) -> Problem:
        return self._course.problem

    def __iter__(self) -> Iterator[Snapshot]:
        """Each further cycle. The status is `running` in all but the last."""
        while True:
            yield (snapshot := self.cycle())
            if snapshot.status != "running":
                return

    def run(self, pause_at: int | None = None) -> Snapshot:
        """To the end, or to the cycle with the number `pause_at`."""
        while (snapshot := self.cycle()).status == "running" and snapshot.cycles != pause_at:
            if show := _watcher.get():
                show(snapshot)
        return snapshot

    def cycle(self) -> Snapshot:
        """Finish the present cycle, or take the next. After the end, this goes on beyond it."""
        began, course = time.perf_counter(), self._course
        before = course.x.copy()
        try:
            met = course.cycle()
        except Cancelled:
            return self.stop()
        self._seconds += time.perf_counter() - began
        row = {
            "cycle": len(self._history) + 1,
            "seconds": self._seconds,
            "outside": met.violated / self.problem.bands.rays,
            "max_violation": met.max_violation,
            "change": (sum_of_squares(course.x - before) / (sum_of_squares(course.x) or 1)) ** 0.5,
        }
        self._history.append(row)
        status = course.status
        if status == "running" and len(self._history) >= self._limit:
            course.finish()
            status = "cycle-limit"
        snapshot = self._snapshot(course.x, status)
        truth = snapshot.truth
        if truth is not None and (score := psnr(snapshot.attenuation, truth)) is not None:
            row["psnr"] = score
        if status != "running":
            row.update(snapshot.fit())
            if row["outside"] == 0:
                return self._snapshot(course.x, "feasible")
        return snapshot

    def block(self) -> BlockStep:
        """Take one block; the last one ends the cycle. Most methods have one step to a cycle."""
        cycler, problem = self._course.cycler, self.problem
        before, block, blocks = cycler.state.x.copy(), cycler.blocks_done, len(cycler.order)
        rays = problem.as_rows(np.arange(problem.sigma.size).reshape(problem.sigma.shape))
        if not cycler.in_turn:
            snapshot = self.cycle()
            return BlockStep(snapshot, 0, 1, rays, problem.cropped(snapshot.x - before))
        cycler.take_blocks(1)
        correction = problem.cropped(cycler.state.x - before)
        snapshot = (
            self.cycle() if block == blocks - 1 else self._snapshot(cycler.state.x, "running")
        )
        rays = rays[cycler.cuts[block] : cycler.cuts[block + 1]]
        return BlockStep(snapshot, block, blocks, rays, correction)

    def snapshot(self) -> Snapshot:
        return self._snapshot(self._course.x, "running")

    def stop(self) -> Snapshot:
        """The image as it stands; in the first cycle, as far as that has come."""
        course = self._course
        return self._snapshot(course.x if self._history else course.cycler.state.x, "cancelled")

    def retune(self, tolerance: float | str, smoothing: float) -> None:
        """Go on from the present image with other bands or another smoothing."""
        self._recipe = replace(self._recipe, tolerance=tolerance, smoothing=smoothing)
        self._set_course(replace(self.problem, recipe=self._recipe), self._course.x)

    def settled_recipe(self) -> Recipe:
        """The recipe with what was chosen for this slice, so that its neighbours can match it."""
        problem = self.problem
        return replace(
            self._recipe,
            min=lowest_value(problem.scan, problem.sigma, self._recipe),
            strength=self._course.choices.get("strength", self._recipe.strength),
            **problem.prior.findings(problem.cropped(self._course.x)),
        )

    def _set_course(self, problem: Problem, start: Array) -> None:
        recipe = problem.recipe
        kind = Steered if recipe.steered else Tightest if recipe.tolerance == "tightest" else Plain
        if recipe.steered and recipe.single_material:
            kind = TwoLevels
        self._course: Course = (Filtered if recipe.method == "fbp" else kind)(
            problem, start, self._crew
        )
        self._limit = len(self._history) + (recipe.cycles or self._course.cycle_limit)

    def _snapshot(self, x: Array, status: Status) -> Snapshot:
        course = self._course
        choices = {"relaxation": course.cycler.rule.relaxation, **course.choices}
        history = self._history.copy()
        return Snapshot(course.problem, x.copy(), status, history, choices, self._crew.threads)


def _first_image(problem: Problem, crew: Crew) -> Array:
    """Zero; but steering starts closer where its first cycle would not get there by itself."""
    scan, recipe, grid = problem.scan, problem.recipe, problem.grid
    if not recipe.steered:
        return np.zeros(grid.pixels, np.float32)
    if problem.prior.start is not None:
        return problem.prior.start.ravel()
    if not isinstance(scan.geometry, Beam):
        used = problem.bands.used
        lengths = problem.project(np.ones(grid.pixels, np.float32), crew)[used]
        level = np.sum(lengths * scan.sinogram[used]) / (np.sum(lengths**2) or 1)
        return np.full(grid.pixels, level, np.float32)
    if anchor_period(recipe) == 1:
        return np.zeros(grid.pixels, np.float32)
    return fbp(*continued(scan), grid, crew).ravel()
