"""The paper's four methods on one scan, and what the blocks' number and order do."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.plots import style
from recon_app.teaching.scans import HEAD_GREYS, Runs, error_of, simulated, truth_of
from recon_app.teaching.scene import Scene, panel

SIZE, VIEWS, CYCLES, EARLY = 96, 60, 12, 3
METHODS = ("basic", "sequential", "parallel", "combined")
SHOWN_CYCLES = (1, 2, 3, 5, 8, 12)
COUNTS = (1, 2, 5, 10, 20, 60)
ORDERS = {"golden": "-", "random": "--", "natural": ":"}
WIDTHS = {"basic": 4.5}  # the combined method's curve often lies on top of it


class Blocks(Scene):
    frames = len(SHOWN_CYCLES)

    def __init__(self, pool: ThreadPool, blocks: int, order: str) -> None:
        scan = simulated(size=SIZE, views=VIEWS, photons=1e6)
        self.truth, self.blocks, self.order = truth_of(scan), blocks, order
        plain = partial(Runs(scan, pool).images, steer="none", until="limit", tolerance="1%")
        run = partial(plain, blocks=blocks, order=order)
        self.images = {method: run(method=method, cycles=CYCLES) for method in METHODS}
        self.errors = {method: self._errors(images) for method, images in self.images.items()}
        self.by_count = {
            method: self._errors([run(method=method, blocks=n, cycles=EARLY)[-1] for n in COUNTS])
            for method in METHODS
        }
        self.by_order = {name: self._errors(run(order=name, cycles=CYCLES)) for name in ORDERS}
        early = ", ".join(f"{name} {x[EARLY - 1]:.0f} %" for name, x in self.errors.items())
        self.findings = (
            f"{VIEWS} views in {blocks} block{'s' * (blocks > 1)}, in {order} order. Every cycle "
            f"looks at each ray once. Errors after {EARLY} cycles: {early}."
        )

    def _errors(self, images: list[Array]) -> list[float]:
        return [error_of(image, self.truth) for image in images]

    def draw(self, figure: Figure, frame: int | None) -> None:
        cycle, side = EARLY if frame is None else SHOWN_CYCLES[frame], 1.9
        style.show_image(
            panel(figure, 0.4, 3.6, side, side), self.truth, "True image", **HEAD_GREYS
        )
        by_cycle, by_count, by_order = (panel(figure, x, 1.2, 2.95, 1.85) for x in (0.8, 4.35, 7.9))
        cycles = np.arange(CYCLES) + 1
        for place, method in enumerate(METHODS, start=1):
            colour, width = style.METHOD_COLOURS[method], WIDTHS.get(method, 1.8)
            axes = panel(figure, 0.4 + 2.14 * place, 3.6, side, side)
            style.show_image(axes, self.images[method][cycle - 1], "", **HEAD_GREYS)
            axes.set_title(f"{method}, cycle {cycle}", color=colour)
            by_cycle.plot(cycles, self.errors[method], color=colour, linewidth=width)
            by_count.plot(COUNTS, self.by_count[method], color=colour, linewidth=width)
        for name, line in ORDERS.items():
            by_order.plot(cycles, self.by_order[name], line, color=style.BLUE, label=name)
        by_order.legend(frameon=False)
        _finish(by_cycle, "The four methods", "cycle", "error, %", cycle)
        _finish(by_count, f"After {EARLY} cycles", "blocks", "", self.blocks)
        _finish(by_order, "Sequential, by order of views", "cycle", "", cycle)
        by_count.set_xscale("log")
        by_count.set_xticks(COUNTS, map(str, COUNTS))
        by_count.minorticks_off()


def _finish(axes: Axes, title: str, xlabel: str, ylabel: str, marked: int) -> None:
    style.chart(axes, title, xlabel, ylabel)
    style.whole_ticks(axes.xaxis)
    axes.axvline(marked, color=style.GREY, linewidth=0.8, zorder=1)
    axes.set_ylim(0, None)


SCENE = Blocks
