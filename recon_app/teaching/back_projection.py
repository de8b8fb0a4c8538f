"""Views smeared back along their rays: as they are, and filtered first."""

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import toeplitz

from recon_app.base.arrays import GOLDEN, Array
from recon_app.base.threads import ThreadPool
from recon_app.plots import style
from recon_app.teaching.scans import HEAD_GREYS, error_of, simulated, truth_of
from recon_app.teaching.scene import Scene, panel

SIZE = 128
STAGES = (1, 2, 3, 4, 6, 8, 12, 16, 32, 64, 180)  # the views in each frame of the animation


def filtered(views: Array) -> Array:
    """Each view under the ramp filter: a bin less a share of its odd neighbours."""
    distances = np.arange(1, views.shape[1])
    return views @ toeplitz(np.r_[1 / 4, -(distances % 2) / (np.pi * distances) ** 2])


def smeared(view: Array, angle: float) -> Array:
    places, turn = np.arange(SIZE) - (SIZE - 1) / 2, np.radians(angle)
    return np.interp(places * np.cos(turn) - places[:, None] * np.sin(turn), places, view, 0, 0)


class BackProjection(Scene):
    def __init__(self, pool: ThreadPool, views: int, photons: int) -> None:
        scan = simulated(size=SIZE, views=views, photons=photons)
        self.truth, self.stages = truth_of(scan), [*(n for n in STAGES if n < views), views]
        order = np.argsort(np.argsort(np.arange(views) * GOLDEN % 1))  # each far from the last
        self.angles, plain = order * 180 / views, scan.sinogram[order]
        self.views = {"Smeared back": plain, "Filtered, then smeared back": filtered(plain)}
        places = np.arange(SIZE) - (SIZE - 1) / 2
        seen = np.hypot(places, places[:, None]) < SIZE / 2  # by every view
        self.images = {}
        for name, rows in self.views.items():
            sums = np.cumsum(list(map(smeared, rows, self.angles)), axis=0)
            self.images[name] = [seen * sums[n - 1] * np.pi / n for n in self.stages]
        blurred, sharp = (images[-1] for images in self.images.values())
        blurred = blurred * np.vdot(blurred, self.truth) / np.vdot(blurred, blurred)
        self.errors = error_of(blurred, self.truth), error_of(sharp, self.truth)
        self.frames = len(self.stages) * (views > 1)
        self.findings = (
            f"Smearing alone leaves an error of {self.errors[0]:.0f} %, even at its best "
            f"brightness. With the filter it is {self.errors[1]:.0f} %."
        )

    def draw(self, figure: Figure, frame: int | None) -> None:
        stage, side = -1 if frame is None else frame, 2.2
        count = self.stages[stage]
        last = 0 if frame is None else count - 1
        style.show_image(panel(figure, 0.4, 2.0, side, side), self.truth, "Object", **HEAD_GREYS)
        titles = f"The view at {self.angles[last]:.0f}°", "The same, filtered"
        for bottom, title, (name, views) in zip(
            (3.3, 0.7), titles, self.views.items(), strict=True
        ):
            is_plain = bottom > 1
            axes = panel(figure, 3.15, bottom, 2.4, side)
            axes.plot(views[last], color=style.BLUE)
            style.chart(axes, title, "", "")
            axes.set(xticks=[], yticks=[0], ylim=(views.min() - 0.1, 1.05 * views.max()))
            axes = panel(figure, 5.95, bottom, side, side)
            style.show_image(axes, smeared(views[last], self.angles[last]), name)
            title = f"{count} view{'s' * (count > 1)} added up"
            axes = panel(figure, 8.6, bottom, side, side)
            image = self.images[name][stage]
            greys = {"vmin": image[image > 0].min(initial=image.max())} if is_plain else HEAD_GREYS
            style.show_image(axes, image, title, **greys)


SCENE = BackProjection
