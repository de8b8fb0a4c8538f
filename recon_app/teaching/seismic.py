"""Cross-hole travel times: rays that turn about no axis."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from recon_app.base.threads import ThreadPool
from recon_app.plots import style
from recon_app.teaching.scans import Runs, error_of, simulated, truth_of
from recon_app.teaching.scene import Scene, panel

SIZE, METRES = 48, 100.0  # across the section; s/km times metres gives milliseconds
MOST_FRAMES = 7
SECTION = {"cmap": "YlGnBu_r", "extent": (0, METRES, METRES, 0), "vmin": 0.22, "vmax": 0.6}


class Seismic(Scene):
    def __init__(self, pool: ThreadPool, sources: int, noise: float) -> None:
        self.scan = scan = simulated(
            phantom="seismic",
            geometry="crosshole",
            size=SIZE,
            pixel_size=METRES / SIZE,
            views=sources,
            bins=sources,
            noise="gaussian",
            noise_level=f"{noise}%",
        )
        self.sources, self.truth = sources, truth_of(scan)
        runs = Runs(scan, pool)
        self.runs = {"Plain": runs.images(steer="none"), "Regularised": runs.images()}
        longest = max(map(len, self.runs.values()))
        self.shown = np.unique(np.geomspace(1, longest, MOST_FRAMES).round().astype(int))
        self.frames = len(self.shown)
        self.errors = {name: error_of(run[-1], self.truth) for name, run in self.runs.items()}
        self.findings = (
            f"{sources**2:,} travel times for {SIZE**2:,} pixels. The error in slowness is "
            "{Plain:.1f} % by the plain method and {Regularised:.1f} % by the regularised one."
        ).format(**self.errors)

    def draw(self, figure: Figure, frame: int | None) -> None:
        side = 1.95
        self._draw_rays(panel(figure, 0.9, 3.6, side, side))
        axes = panel(figure, 0.9, 1.0, side, side)
        times = self.scan.sinogram.reshape(self.sources, self.sources)
        bar = panel(figure, 2.92, 1.0, 0.09, side)
        figure.colorbar(axes.imshow(times, "magma"), bar)
        axes.set(title="Travel times, ms", xlabel="receiver", ylabel="source")
        style.whole_ticks(axes.xaxis)
        style.whole_ticks(axes.yaxis)

        log = panel(figure, 3.85, 1.0, 6.35, 1.75)
        depths, column = (np.arange(SIZE) + 0.5) * METRES / SIZE, round(0.3 * SIZE)
        cycle = self.shown[-1 if frame is None else frame]
        sections = [("True section", self.truth, style.GREY)] + [
            (f"{name}, cycle {min(cycle, len(run))}", run[:cycle][-1], colour)
            for (name, run), colour in zip(self.runs.items(), (style.BLUE, style.RED), strict=True)
        ]
        for place, (title, image, colour) in enumerate(sections):
            axes = panel(figure, 3.85 + 2.15 * place, 3.5, 2.05, 2.05)
            drawn = style.show_image(axes, image, "", **SECTION)
            axes.set_title(title, color=colour)
            axes.axvline(depths[column], color="white", linestyle=":", linewidth=1.2)
            log.plot(depths, image[:, column], color=colour, linewidth=1.6 if place else 3)
        figure.colorbar(drawn, panel(figure, 10.3, 3.5, 0.09, 2.05), label="slowness, s/km")
        style.chart(log, "Down the dotted line", "depth, m", "")
        log.set(xlim=(0, METRES), ylim=(0.15, 0.7))
        log.yaxis.set(ticks_position="right", label_position="right", label_text="slowness, s/km")

    def _draw_rays(self, axes: Axes) -> None:
        rays = self.scan.geometry.ray_segments(np.inf).reshape(-1, 2, 2) * (1, -1) + METRES / 2
        faint = min(5 / self.sources, 0.6)
        axes.add_collection(LineCollection(list(rays), color=style.INK, lw=0.3, alpha=faint))
        one_shot = rays.reshape(self.sources, -1, 2, 2)[self.sources // 3]
        axes.add_collection(LineCollection(list(one_shot), color=style.ORANGE, linewidth=0.6))
        for end, marker, colour in ((0, "*", style.RED), (1, "<", style.BLUE)):
            places = np.unique(rays[:, end], axis=0)
            axes.plot(*places.T, marker, color=colour, markersize=4, clip_on=False, zorder=3)
        axes.set(title="Sources, rays, receivers", xlim=(0, METRES), ylim=(METRES, 0))
        axes.set(ylabel="depth, m", xticks=[])


SCENE = Seismic
