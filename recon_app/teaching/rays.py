"""A scan of a small grid: a ray, its pixels, its row of A and its two inequalities."""

from functools import cache, partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import phantoms
from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.geometry.parallel import ParallelBeam
from recon_app.plots import style
from recon_app.projection.matrix import system_matrix
from recon_app.solver.interface import solve
from recon_app.teaching.scene import Scene, panel

SIZE = VIEWS = BINS = 12
TOLERANCE = 0.1  # and the bound of the noise, so that the object meets every band
BEAM = ParallelBeam(np.arange(VIEWS) * 180 / VIEWS, BINS)
SQUARE = {"extent": (-SIZE / 2, SIZE / 2) * 2, "vmin": 0, "vmax": 1.6, "cmap": "Greys"}


@cache
def _scan() -> tuple[Array, Array, Array, list[Array]]:
    """The object, A, b, and the solver's image after each view. No control changes them."""
    # The object is made of whole pixels, so A gives its line integrals exactly.
    letter = (phantoms.get("letter-f").image((SIZE, SIZE), 0.14) > 0.5) * 1.0
    A = system_matrix(BEAM, SIZE, "line").toarray().astype(float)
    A[A < 1e-5] = 0  # a ray that only touches a corner
    b = A @ letter.ravel() + np.random.default_rng(0).uniform(-0.9, 0.9, len(A)) * TOLERANCE
    run = partial(solve, relaxation=1, epsilon=0.005, bounds=(0, 1), max_cycles=200, threads=1)
    images = [
        run(A[:rays], b[:rays] + TOLERANCE, b[:rays] - TOLERANCE, blocks=rays // BINS).x
        for rays in range(BINS, len(b) + 1, BINS)
    ]
    return letter, A, b, [x.reshape(SIZE, SIZE) for x in images]


class Rays(Scene):
    frames, pickable = VIEWS, ("object", "sinogram", "matrix")

    def __init__(self, pool: ThreadPool, view: int, bin: int) -> None:
        self.view, self.bin = view, bin
        self.object, self.A, self.b, self.images = _scan()
        self.findings = (
            f"{VIEWS} views of {BINS} bins give {len(self.A)} rows for {SIZE**2} pixels, and "
            f"{100 * np.mean(self.A == 0):.0f} % of A is zero. The solver keeps x between 0 and 1."
        )

    def pick(self, panel: str, x: float, y: float) -> dict[str, Any]:
        if panel == "object":
            angle = np.radians(BEAM.angles[self.view])
            view, bin = self.view, round(x * np.cos(angle) + y * np.sin(angle) + BEAM.center)
        elif panel == "sinogram":
            view, bin = round(y), round(x)
        else:
            view, bin = divmod(min(max(round(y), 0), len(self.A) - 1), BINS)
        return {"view": min(max(view, 0), VIEWS - 1), "bin": min(max(bin, 0), BINS - 1)}

    def draw(self, figure: Figure, frame: int | None) -> None:
        view, taken = (self.view, VIEWS) if frame is None else (frame, frame + 1)
        row, side = view * BINS + self.bin, 2.2
        self._draw_object(panel(figure, 0.4, 3.25, side, side, "object"), view)
        pending = np.where(np.arange(len(self.A)) < taken * BINS, 0, np.nan)

        axes = panel(figure, 3.25, 3.25, side, side, "sinogram")
        axes.imshow((self.b + pending).reshape(BEAM.shape), "Greys", vmin=0, vmax=self.b.max())
        axes.add_patch(Rectangle((self.bin - 0.5, view - 0.5), 1, 1, fc="none", ec=style.RED, lw=2))
        axes.set(
            title="Sinogram b", xlabel="bin", ylabel="view", xticks=[0, 5, 11], yticks=[0, 5, 11]
        )

        axes = panel(figure, 6.2, 3.25, side, side, "matrix")
        axes.imshow(self.A + pending[:, None], "Greys", vmin=0, vmax=1, interpolation="nearest")
        axes.axhline(row, color=style.RED, linewidth=2.5, alpha=0.6)
        axes.set(title="Matrix A", xlabel="pixel", ylabel="ray")

        title = f"Solved from {taken} view{'s' * (taken > 1)}"
        style.show_image(
            panel(figure, 8.7, 3.25, side, side), self.images[taken - 1], title, **SQUARE
        )
        self._draw_row(panel(figure, 0.95, 1.6, 9.95, 0.8), row)
        for height, text in zip((0.15, 0.1), self.inequalities(row), strict=True):
            figure.text(0.5, height, text, ha="center", size=12, color=style.RED)

    def inequalities(self, row: int) -> tuple[str, str]:
        crossed, b = np.flatnonzero(self.A[row]), self.b[row]
        lowered = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
        terms = [f"{self.A[row, j]:.2f} x{str(j).translate(lowered)}" for j in crossed]
        total = " + ".join([*terms[:4], "…", *terms[-2:]] if len(terms) > 7 else terms)
        return (
            f"{total}  ≤  {b:.2f} + {TOLERANCE}",
            f"{total}  ≥  {b:.2f} \N{MINUS SIGN} {TOLERANCE}",
        )

    def _draw_object(self, axes: Axes, view: int) -> None:
        style.show_image(axes, self.object, f"Object, seen at {BEAM.angles[view]:g}°", **SQUARE)
        edges = np.arange(SIZE + 1) - SIZE / 2
        axes.hlines(edges, edges[0], edges[-1], style.PALE, linewidth=0.5)
        axes.vlines(edges, edges[0], edges[-1], style.PALE, linewidth=0.5)
        lengths = self.A[view * BINS + self.bin].reshape(SIZE, SIZE)
        crossed = [Rectangle((edges[j], -edges[i + 1]), 1, 1) for i, j in np.argwhere(lengths)]
        axes.add_collection(PatchCollection(crossed, fc=style.ORANGE, ec="white", alpha=0.6))
        rays = BEAM.ray_segments(SIZE).reshape(VIEWS, BINS, 2, 2)[view]
        axes.add_collection(LineCollection(list(rays), color=style.SKY, linewidth=0.7))
        axes.plot(*rays[self.bin].T, color=style.RED, linewidth=2.2)
        axes.set(xlim=edges[[0, -1]], ylim=edges[[0, -1]])

    def _draw_row(self, axes: Axes, row: int) -> None:
        crossed = np.flatnonzero(self.A[row])
        axes.bar(crossed, self.A[row, crossed], 0.9, color=style.ORANGE)
        title = f"Row {row} of A: the ray crosses {len(crossed)} pixels, numbered line by line"
        style.chart(axes, title, "", "length")
        axes.set(xlim=(-1, SIZE**2), ylim=(0, 1.5), xticks=range(0, SIZE**2, SIZE), yticks=[0, 1])


SCENE = Rays
