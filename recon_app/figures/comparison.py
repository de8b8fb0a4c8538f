"""The figure of `compare`: each run's image, and its error and violation by cycle and by time."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure, SubFigure

from recon_app.base.arrays import middle
from recon_app.plots import style
from recon_app.reconstruction.comparison import Trial

MOST_ACROSS = 7
WIDTH, CURVES_HEIGHT = 14.0, 7.0  # inches


def comparison_figure(trials: Sequence[Trial]) -> Figure:
    known = trials[0].measure == "truth"
    pictures = [(_caption(trial), trial.image) for trial in trials]
    truth = trials[0].run.scan.truth
    if truth is not None and known:
        pictures.insert(0, ("truth\n", truth))
    # One grey scale for all, from the truth or else the image that fits as the noise predicts.
    best = min(trials, key=lambda trial: abs(trial.misfit - 1))
    window = style.grey_window(pictures[0][1] if known else best.image)

    rows = math.ceil(len(pictures) / MOST_ACROSS)
    across = math.ceil(len(pictures) / rows)
    height = rows * (min(WIDTH / across, 3) + 0.8)
    figure = Figure(figsize=(WIDTH, height + CURVES_HEIGHT), layout="constrained")
    top, bottom = style.stacked(figure, height, CURVES_HEIGHT)
    for place, (caption, image) in enumerate(pictures, start=1):
        style.show_image(top.add_subplot(rows, across, place), middle(image), caption, **window)
    _draw_curves(bottom, trials, known)
    return figure


def curve_colours(trials: Sequence[Trial]) -> list[Any]:
    """Each method has its usual colour, unless two curves would then share one."""
    usual = [style.METHOD_COLOURS[trial.run.method.rpartition("-")[2]] for trial in trials]
    if len(set(usual)) == len(trials):
        return usual
    distinct = [
        style.BLUE,
        style.RED,
        style.GREEN,
        style.ORANGE,
        style.PURPLE,
        style.SKY,
        style.INK,
    ]
    if len(trials) <= len(distinct):
        return distinct[: len(trials)]
    return list(map(tuple, colormaps["turbo"](np.linspace(0.03, 0.97, len(trials)))))


def _draw_curves(figure: SubFigure, trials: Sequence[Trial], known: bool) -> None:
    panels = figure.subplots(2, 2, sharex="col", sharey="row")
    for trial, colour in zip(trials, curve_colours(trials), strict=True):
        errors = np.multiply(trial.errors, 100 if known else 1)
        violations = [violation or np.nan for violation in trial.violations]
        for (by_cycle, by_time), values in zip(panels, (errors, violations), strict=True):
            last = np.flatnonzero(np.isfinite(values))[-1:].tolist()
            look = {"color": colour, "linewidth": 2, "marker": "o", "markevery": last}
            by_cycle.plot(np.arange(len(values)) + 1, values, **look)
            by_time.plot(trial.seconds, values, **look)
    what = "Error against the true image" if known else "Misfit to the scan (no true image)"
    unit = "relative error, %" if known else "root mean square, in noise levels"
    style.chart(panels[0, 0], f"{what}, by cycle", "", unit)
    style.chart(panels[0, 1], f"{what}, by time", "", "")
    style.chart(panels[1, 0], "Violation, by cycle", "cycle", "largest distance to a band")
    style.chart(panels[1, 1], "Violation, by time", "seconds, with set-up", "")
    for axes, which in zip(panels[[1, 1, 0, 1], [0, 1, 0, 0]], "xxyy", strict=True):
        style.logarithmic(axes, which)
    labels = [f"{trial.run.label} ({trial.summary['matrix']})" for trial in trials]
    legend = figure.legend(
        panels[0, 0].lines, labels, loc="outside right center", frameon=False, title="run (matrix)"
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _caption(trial: Trial) -> str:
    psnr = trial.summary.get("psnr")
    score = f"misfit {trial.misfit:.2f}" if psnr is None else f"{psnr:.1f} dB"
    return "\n".join([*trial.run.label.split(", "), f"{score}, {trial.seconds[-1]:.2f} s"])
