"""Half-planes in two dimensions: the ideas of the paper's figures 3.1 and 6.1 to 6.3."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.plots import style
from recon_app.solver.interface import iterate_solve, solve
from recon_app.teaching.scene import Scene, panel

CORNERS = np.array([(0.6, -0.5), (3.4, -0.9), (4.3, 0.5), (3.0, 1.5), (1.6, 0.9)])
START = -3.3, -3.3
REACH = 5.0  # half the width of the picture
EPSILON, MOST_CYCLES, MOST_FRAMES = 0.01, 500, 12
LOOKS = {
    "Relaxation": style.ORANGE,
    "Cimmino": style.PURPLE,
    "Surrogate": style.BLUE,
}

_EDGES = np.roll(CORNERS, -1, axis=0) - CORNERS
A = _EDGES[:, ::-1] * (1, -1) / np.hypot(*_EDGES.T)[:, None]
B = np.sum(A * CORNERS, axis=1)


class SurrogateStep(Scene):
    pickable = ("plane", *LOOKS)

    def __init__(
        self, pool: ThreadPool, alpha: float, relaxation: float, start: tuple[float, float] = START
    ) -> None:
        self.start, self.relaxation = np.array(start, float), relaxation
        rule = {"alpha": alpha, "relaxation": relaxation, "epsilon": EPSILON, "threads": 1}
        self.paths = {
            "Relaxation": _row_by_row(self.start, rule),
            "Cimmino": _path("cimmino", self.start, rule),
            "Surrogate": _path("basic", self.start, rule),
        }
        excess = A @ self.start - B
        self.violated = np.flatnonzero(excess > EPSILON)
        self.excess = excess = excess[self.violated]
        self.weights = alpha * excess / excess.sum() + (1 - alpha) / max(len(excess), 1)
        steps = {name: len(path) - 1 for name, path in self.paths.items()}
        self.frames = min(max(steps.values()) + 1, MOST_FRAMES) if len(excess) else 0
        self.findings = (
            f"The point violates {len(excess)} of the {len(B)} constraints. Steps until all are "
            "met within {}: {Relaxation} by the relaxation method, {Cimmino} by Cimmino's "
            "and {Surrogate} by the surrogate method.".format(EPSILON, **steps)
            if len(excess)
            else "The point meets every constraint, so no method takes a step."
        )

    def pick(self, panel: str, x: float, y: float) -> dict[str, Any]:
        return {"start": (x, y)}

    def draw(self, figure: Figure, frame: int | None) -> None:
        axes = panel(figure, 0.4, 0.8, 4.9, 4.9, "plane")
        _draw_region(axes)
        axes.annotate("feasible", CORNERS.mean(axis=0), ha="center", color=style.GREEN, size=12)
        if len(self.violated):
            self._draw_step(axes)
        axes.plot(*self.start, "o", color=style.INK, markersize=11, markeredgecolor="white")

        chart = panel(figure, 6.3, 1.2, 4.55, 1.75)
        taken = None if frame in (None, self.frames - 1) else int(frame or 0) + 1
        for place, (name, colour) in enumerate(LOOKS.items()):
            path = self.paths[name][:taken]
            axes = panel(figure, 5.55 + 1.8 * place, 3.5, 1.72, 1.72, name)
            _draw_region(axes)
            axes.plot(*path.T, "o-", color=colour, markersize=3, linewidth=1.6)
            axes.plot(*self.start, "o", color=style.INK, markersize=5)
            count = len(path) - 1
            axes.set_title(f"{name}\n{count} step{'s' * (count != 1)}", color=colour)
            worst = np.maximum((path @ A.T - B).max(axis=1), 0)
            chart.plot(worst, "o-", color=colour, markersize=3.5, clip_on=len(path) > 21)
        longest = max(map(len, self.paths.values()))
        chart.set(xlim=(0, np.clip(longest - 1, 1, 20)), ylim=(0, None))
        style.chart(chart, "", "step", "largest violation")
        style.whole_ticks(chart.xaxis)

    def _draw_step(self, axes: Axes) -> None:
        """The surrogate is drawn from the solver's own step, which is at right angles to it."""
        start, after = self.start, self.paths["Surrogate"][1]
        normals, step = A[self.violated], (after - start) / self.relaxation
        axes.add_collection(_lines(normals, B[self.violated], style.RED, 1.8, "violated"))
        feet = start - self.excess[:, None] * normals
        for foot, weight in zip(feet, self.weights, strict=True):
            axes.plot(*np.c_[start, foot], ":o", color=style.RED, markersize=4, markevery=[1])
            aside = foot - start - step * (step @ (foot - start)) / (step @ step)  # of the arrow
            place = 0.3 * start + 0.7 * foot
            if abs(place[0]) > REACH - 1.6:  # no room for the words on the outer side
                aside[0] = -place[0]
            axes.annotate(
                f"weight {weight:.2f}",
                place,
                np.where(aside < 0, -4, 4).tolist(),
                textcoords="offset points",
                ha="right" if aside[0] < 0 else "left",
                va="top" if aside[1] < 0 else "bottom",
                color=style.RED,
                bbox={"color": "white", "alpha": 0.85, "pad": 1},
            )
        normal = -step[None] / np.linalg.norm(step)
        axes.add_collection(_lines(normal, normal @ (start + step), style.BLUE, 2.4, "surrogate"))
        arrow = {"arrowstyle": "-|>", "color": style.BLUE, "linewidth": 2.4, "mutation_scale": 20}
        arrow |= {"shrinkB": 0}
        drawn = axes.annotate(
            "", tuple(after), tuple(start), arrowprops=arrow, annotation_clip=False
        )
        drawn.arrow_patch.set_clip_box(axes.bbox)  # type: ignore[union-attr]
        axes.legend(loc="upper left", edgecolor=style.PALE, framealpha=1)


def _path(method: str, start: Array, rule: dict[str, Any]) -> Array:
    run = iterate_solve(A, B, method=method, x0=start, max_cycles=MOST_CYCLES, **rule)
    return np.array([start, *(now.x for now in run if now.history[-1]["violated"])])


def _row_by_row(start: Array, rule: dict[str, Any]) -> Array:
    """The relaxation method takes many steps in a cycle; giving it one row at a time shows each."""
    path = [start]
    for _ in range(MOST_CYCLES):
        before = len(path)
        for row in range(len(B)):
            if A[row] @ path[-1] - B[row] > EPSILON:
                one = solve(
                    A[[row]], B[row], method="relaxation", x0=path[-1], max_cycles=1, **rule
                )
                path.append(one.x)
        if len(path) == before:
            break
    return np.array(path)


def _draw_region(axes: Axes) -> None:
    axes.add_patch(Polygon(CORNERS, color=style.GREEN, alpha=0.22, linewidth=0))
    axes.add_collection(_lines(A, B, "#B5B5B5", 0.9))
    axes.set(xlim=(-REACH, REACH), ylim=(-REACH, REACH), xticks=[], yticks=[])
    axes.spines[:].set_color(style.PALE)


def _lines(
    normals: Array, sides: Array, colour: str, width: float, label: str = ""
) -> LineCollection:
    feet, along = normals * sides[:, None], 3 * REACH * normals[:, ::-1] * (1, -1)
    ends = list(np.stack([feet - along, feet + along], axis=1))
    return LineCollection(ends, color=colour, linewidth=width, label=label)


SCENE = SurrogateStep
