"""Few views and a limited arc: FBP against the plain and the regularised method."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from recon_app.base.threads import ThreadPool
from recon_app.plots import style
from recon_app.scan.scan import Scan
from recon_app.teaching.scans import HEAD_GREYS, Runs, error_of, simulated, truth_of
from recon_app.teaching.scene import Scene, panel

SIZE, PHOTONS, DEGREES_APART = 128, 1e5, 1.5
METHODS: dict[str, dict[str, Any]] = {
    "FBP": {"method": "fbp"},
    "Plain surrogate method": {"steer": "none"},
    "Regularised": {},
}


class MissingData(Scene):
    def __init__(self, pool: ThreadPool, views: int, arc: int) -> None:
        self.scans = {
            f"{views} views": simulated(size=SIZE, photons=PHOTONS, views=views),
            f"An arc of {arc}°": simulated(
                size=SIZE, photons=PHOTONS, views=round(arc / DEGREES_APART), arc=arc
            ),
        }
        self.images, self.errors = {}, {}
        for case, scan in self.scans.items():
            runs = Runs(scan, pool)
            for method, settings in METHODS.items():
                image = self.images[case, method] = runs.images(**settings)[-1]
                self.errors[case, method] = error_of(image, truth_of(scan))
        few, limited = ([self.errors[case, method] for method in METHODS] for case in self.scans)
        self.findings = (
            f"The prior leaves {100 * few[2] / few[0]:.0f} % of FBP's error with few views, and "
            f"{100 * limited[2] / limited[0]:.0f} % with the arc. The blue marks are the views."
        )

    def draw(self, figure: Figure, frame: int | None) -> None:
        side = 2.2
        for bottom, (case, scan) in zip((3.3, 0.75), self.scans.items(), strict=True):
            _draw_scan(panel(figure, 0.75, bottom, side, side), scan, case)
            for place, method in enumerate(METHODS, start=1):
                axes = panel(figure, 0.75 + 2.55 * place, bottom, side, side)
                title = method if bottom > 1 else ""
                style.show_image(axes, self.images[case, method], title, **HEAD_GREYS)
                axes.set_xlabel(f"error {self.errors[case, method]:.0f} %", size=11, labelpad=3)


def _draw_scan(axes: Axes, scan: Scan, case: str) -> None:
    """The true image, with a mark at both ends of each view's central ray."""
    assert scan.geometry.beam
    style.show_image(axes, truth_of(scan), "", extent=(-1, 1, -1, 1), **HEAD_GREYS)
    angles = np.radians(np.r_[scan.geometry.beam.angles, scan.geometry.beam.angles + 180])
    ends = np.c_[np.sin(angles), -np.cos(angles)][:, None] * [[1.0], [1.17]]
    axes.add_collection(LineCollection(list(ends), color=style.SKY, linewidth=1.2))
    axes.set(xlim=(-1.2, 1.2), ylim=(-1.2, 1.2), facecolor="black")
    axes.set_ylabel(case, size=13, weight="bold")


SCENE = MissingData
