"""A point, its shadow in one view, and its curve in the sinogram."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from recon_app.base.threads import ThreadPool
from recon_app.plots import style
from recon_app.teaching.scans import HEAD_GREYS, simulated, truth_of
from recon_app.teaching.scene import Scene, panel

BINS, VIEWS, FRAME_DEGREES, CONTROL_DEGREES = 128, 180, 15, 5
POINT, RADIUS, DENSITY = (0.35, 0.45), 0.045, 3.0
PLACES = (2 * np.arange(BINS) + 1) / BINS - 1  # of the bins, from the axis
DETECTOR, SHADOW = 1.15, 0.5  # its distance from the axis, and the height of the view drawn on it


class Sinogram(Scene):
    frames, pickable = VIEWS // FRAME_DEGREES, ("object", "sinogram")

    def __init__(
        self, pool: ThreadPool, angle: int, around: str, point: tuple[float, float] = POINT
    ) -> None:
        self.angle, self.point, turns = angle, complex(*point), np.radians(np.arange(VIEWS))
        self.curve = point[0] * np.cos(turns) + point[1] * np.sin(turns)
        chords = 2 * np.sqrt(np.maximum(RADIUS**2 - (PLACES - self.curve[:, None]) ** 2, 0))
        self.sinogram, self.image = DENSITY * chords, np.zeros((BINS, BINS))
        if around == "head":
            head = simulated(size=BINS, views=VIEWS, noise="none")
            self.sinogram, self.image = self.sinogram + head.sinogram * 2 / BINS, truth_of(head)
        self.findings = (
            f"The point is {abs(self.point):.2f} from the axis, in the direction of "
            f"{np.angle(self.point, deg=True) % 360:.0f}°. The view at {angle}° sees it at "
            f"x cos {angle}° + y sin {angle}° = {self.curve[angle]:.2f}."
        )

    def pick(self, panel: str, x: float, y: float) -> dict[str, Any]:
        if panel == "sinogram":
            return {"angle": min(CONTROL_DEGREES * round(y / CONTROL_DEGREES), 175)}
        shrunk = max(np.hypot(x, y) / (1 - RADIUS), 1)  # the detector must see it
        return {"point": (x / shrunk, y / shrunk)}

    def draw(self, figure: Figure, frame: int | None) -> None:
        angle = self.angle if frame is None else frame * FRAME_DEGREES
        self._draw_scanner(panel(figure, 0.45, 0.75, 4.7, 4.7, "object"), angle)
        axes = panel(figure, 6.3, 1.15, 4.4, 4.3, "sinogram")
        taken = self.sinogram[: VIEWS if frame is None else angle + 1]
        extent = -1, 1, len(taken) - 0.5, -0.5
        axes.imshow(taken, "gray", vmin=0, vmax=self.sinogram.max(), extent=extent, aspect="auto")
        axes.axhline(angle, color=style.SKY, linewidth=2)
        axes.plot(self.curve[angle], angle, "o", color=style.ORANGE, clip_on=False)
        axes.set(title="Sinogram: each view is a row", ylim=(VIEWS - 0.5, -0.5), facecolor="0.85")
        axes.set(xlabel="place on the detector", ylabel="angle, degrees", yticks=range(0, 180, 45))

    def _draw_scanner(self, axes: Axes, angle: int) -> None:
        """Places are complex numbers, so that turning is a product."""
        style.show_image(
            axes, self.image, f"The view at {angle}°", extent=(-1, 1) * 2, **HEAD_GREYS
        )
        turn, profile = np.exp(1j * np.radians(angle)), self.sinogram[angle] / self.sinogram.max()
        rays = (np.r_[PLACES[4::8], self.curve[angle]][:, None] + DETECTOR * np.r_[-1j, 1j]) * turn
        lines = np.stack([rays.real, rays.imag], axis=2)
        axes.add_collection(LineCollection(list(lines[:-1]), color=style.SKY, lw=0.5, alpha=0.5))
        axes.plot(*lines[-1].T, color=style.ORANGE, linewidth=1.5)
        shadow = (np.r_[-1, PLACES, 1] + 1j * (DETECTOR + SHADOW * np.r_[0, profile, 0])) * turn
        axes.fill(shadow.real, shadow.imag, fc=style.BLUE, ec=style.SKY, linewidth=1.5)
        axes.add_patch(Circle((self.point.real, self.point.imag), RADIUS, color="white", zorder=3))
        axes.plot(0, 0, "+", color="white")
        axes.set(xlim=(-1.8, 1.8), ylim=(-1.8, 1.8), facecolor="black")


SCENE = Sinogram
