"""Inequality 3.3 checked at every step, and what happens without a feasible point."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from recon_app.base.threads import ThreadPool
from recon_app.plots import style
from recon_app.solver.interface import solve
from recon_app.teaching.scans import HEAD_GREYS, NoisySystem, error_of
from recon_app.teaching.scene import Scene, panel

SIZE, VIEWS = 64, 80
NARROW_CYCLES = 60
NARROW = 0.1  # times the noise's bound
BOUNDS = 0, 1
SHOWN_CYCLES = (1, 2, 4, 8, 15, 30, 60)


class Convergence(Scene):
    frames = len(SHOWN_CYCLES)

    def __init__(self, pool: ThreadPool, relaxation: float, noise: float) -> None:
        self.system = NoisySystem.of(SIZE, VIEWS, noise, "linear")
        self._solve = partial(solve, relaxation=relaxation, alpha=1, threads=1)
        self._with_wide_bands(pool, relaxation)
        self._with_narrow_bands(pool)
        kept = np.count_nonzero(-np.diff(self.squares) >= self.promised * (1 - 1e-9))
        best, last = int(np.argmin(self.errors)), self.errors[-1]
        course = f"is least at cycle {best + 1} ({self.errors[best]:.0f} %) and grows to"
        if best == NARROW_CYCLES - 1:
            course = "is still falling, and is"
        self.findings = (
            f"With wide bands, {kept} of {len(self.promised)} steps gained at least what "
            f"inequality 3.3 promises. With narrow ones, the error {course} {last:.0f} % at cycle "
            f"{NARROW_CYCLES}."
        )

    def _with_wide_bands(self, pool: ThreadPool, relaxation: float) -> None:
        """A cycle of Algorithm 2, a block at a time, in bands that just hold the true image."""
        A, truth, (upper, lower) = self.system.A, self.system.truth.ravel(), self.system.sides(1)
        x, squares, promised = np.zeros_like(truth), [truth @ truth], []
        for rows in np.split(np.arange(len(upper)), VIEWS):
            pool.check()
            step = self._solve(A[rows], upper[rows], lower[rows], blocks=1, x0=x, max_cycles=1)
            if step.projections:
                to_surrogate = np.linalg.norm(step.x - x) / relaxation
                promised.append(relaxation * (2 - relaxation) * to_surrogate**2)
                x = step.x
                squares.append(np.sum((x - truth) ** 2))
        self.squares, self.promised = (100 * np.array(y) / squares[0] for y in (squares, promised))

    def _with_narrow_bands(self, pool: ThreadPool) -> None:
        """Cycle by cycle, since a single run would end at its proof."""
        system = self.system
        run = partial(self._solve, system.A, *system.sides(NARROW), blocks=VIEWS, bounds=BOUNDS)
        self.proved = run(max_cycles=500).status == "infeasible"
        x, self.images = np.zeros(SIZE**2), []
        for _ in range(NARROW_CYCLES):
            pool.check()
            x = run(x0=x, max_cycles=1).x
            self.images.append(x.reshape(SIZE, SIZE))
        self.errors = [error_of(image, system.truth) for image in self.images]

    def draw(self, figure: Figure, frame: int | None) -> None:
        heading: dict[str, Any] = {"size": 12, "weight": "bold"}
        figure.text(
            0.035, 0.875, "Wide bands: the true image is feasible", color=style.GREEN, **heading
        )
        verdict = "proved infeasible" if self.proved else "no feasible image was found"
        figure.text(0.54, 0.875, f"Narrow bands: {verdict}", color=style.RED, **heading)
        self._draw_steps(figure)

        cycle = NARROW_CYCLES if frame is None else SHOWN_CYCLES[frame]
        best = int(np.argmin(self.errors)) + 1
        axes = panel(figure, 6.6, 1.2, 4.25, 1.6)
        axes.plot(np.arange(NARROW_CYCLES) + 1, self.errors, color=style.RED, linewidth=2)
        style.chart(axes, "", "cycle", "error, %")
        style.logarithmic(axes, "x")
        for left, shown, note in ((6.6, best, " (the best)"), (8.85, cycle, "")):
            axes.plot(shown, self.errors[shown - 1], "o", color=style.INK)
            picture, title = panel(figure, left, 3.0, 2, 2), f"Cycle {shown}{note}"
            style.show_image(picture, self.images[shown - 1], title, **HEAD_GREYS)

    def _draw_steps(self, figure: Figure) -> None:
        axes = panel(figure, 1.1, 3.45, 4.45, 1.85)
        bound = self.squares[0] - np.r_[0, np.cumsum(self.promised)]
        axes.plot(bound, "--", color=style.ORANGE, linewidth=2, label="promised by 3.3")
        axes.plot(self.squares, color=style.BLUE, linewidth=2, label="found")
        style.chart(axes, "", "", "squared distance\nto the true image, %")
        axes.set_ylim(0, 105)
        axes.legend(frameon=False)

        below = panel(figure, 1.1, 1.2, 4.45, 1.85)
        below.sharex(axes)
        steps, falls = np.arange(len(self.promised)) + 1, -np.diff(self.squares)
        below.vlines(steps, self.promised, falls, style.PALE, linewidth=1)
        below.plot(steps, falls, ".", color=style.BLUE)
        below.plot(steps, self.promised, ".", color=style.ORANGE)
        style.chart(below, "", "step", "its fall in\none step")
        style.logarithmic(below, "y")


SCENE = Convergence
