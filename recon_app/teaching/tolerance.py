"""One noisy scan with bands that are too narrow, about right and too wide."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.plots import style
from recon_app.solver.interface import Solution, solve
from recon_app.teaching.scans import HEAD_GREYS, NoisySystem, error_of
from recon_app.teaching.scene import Scene, panel

SIZE, VIEWS, SHOWN_VIEWS = 64, 120, 3
NARROW, WIDE = 0.25, 4  # times the noise's bound
BOUNDS = 0, 1  # the phantom's range
MOST_CYCLES = 600
VERDICTS = {
    "feasible": ("feasible", style.GREEN),
    "infeasible": ("proved infeasible", style.RED),
}


@dataclass(frozen=True, eq=False)
class Attempt:
    width: float
    solution: Solution
    error: float

    @property
    def verdict(self) -> tuple[str, str]:
        return VERDICTS.get(self.solution.status, ("undecided", style.GREY))


class Tolerance(Scene):
    def __init__(self, pool: ThreadPool, width: float, noise: float) -> None:
        self.system = system = NoisySystem.of(SIZE, VIEWS, noise)
        self.attempts = []
        for each in (NARROW, width, WIDE):
            pool.check()
            solution = solve(
                system.A,
                *system.sides(each),
                blocks=VIEWS,
                alpha=1,
                epsilon=system.bound / 1000,
                bounds=BOUNDS,
                max_cycles=MOST_CYCLES,
                threads=1,
            )
            self.attempts.append(Attempt(each, solution, error_of(solution.x, system.truth)))
        met = [x for x in self.attempts if x.solution.status == "feasible"] or self.attempts
        best = min(met, key=lambda attempt: attempt.error)
        self.findings = (
            f"The noise is at most {noise:g} % of the largest ray. Of the widths here that can be "
            f"met, {best.width:g} times that gives the image nearest the truth. Below each image: "
            "its rays against their bands, coloured where they lie outside."
        )

    def draw(self, figure: Figure, frame: int | None) -> None:
        truth, side = self.system.truth, 2.2
        style.show_image(panel(figure, 0.55, 3.0, side, side), truth, "True image\n", **HEAD_GREYS)
        axes = panel(figure, 0.75, 1.15, side - 0.2, 1.45)
        self._draw_misses(axes, truth.ravel(), 0)
        axes.set_ylabel("A x \N{MINUS SIGN} b, over noise")
        for place, attempt in enumerate(self.attempts, start=1):
            left, x, (verdict, colour) = 0.55 + 2.68 * place, attempt.solution.x, attempt.verdict
            axes = panel(figure, left, 3.0, side, side)
            title = f"Bands of ±{attempt.width:g} \N{MULTIPLICATION SIGN} noise\n"
            style.show_image(axes, x.reshape(truth.shape), title, **HEAD_GREYS)
            verdict += f" at cycle {attempt.solution.cycles}"
            axes.text(
                0.5, 1.04, verdict, color=colour, ha="center", size=11, transform=axes.transAxes
            )
            axes.set_xlabel(f"error {attempt.error:.0f} %", size=11)
            self._draw_misses(panel(figure, left, 1.15, side, 1.45), x, attempt.width)

    def _draw_misses(self, axes: Axes, x: Array, width: float) -> None:
        """How far the image's projection is from each measurement, in the first few views."""
        rays, system = np.arange(SHOWN_VIEWS * SIZE), self.system
        misses = (system.A[rays] @ x - system.b[rays]) / system.bound
        outside = abs(misses) > (width + 0.01 if width else np.inf)
        axes.axhspan(-width, width, color=style.SKY, alpha=0.4, linewidth=0)
        axes.scatter(rays, misses, 5, np.where(outside, style.RED, style.INK), linewidths=0)
        style.chart(axes, "", f"rays of {SHOWN_VIEWS} views", "")
        axes.set(
            xlim=rays[[0, -1]],
            ylim=(-WIDE - 0.5, WIDE + 0.5),
            xticks=[],
            yticks=[-WIDE, -1, 1, WIDE],
        )


SCENE = Tolerance
