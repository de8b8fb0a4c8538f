"""The figure of `recon compare`: each method's image, and its error against cycles and seconds."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from recon_app.base.arrays import Array
from recon_app.figures.saving import save_figure
from recon_app.plots import style
from recon_app.reconstruction.comparison import Trial

MOST_ACROSS = 7
WIDTH, CURVES_HEIGHT = 14.0, 4.4  # inches


def save_comparison(path: Path, trials: Sequence[Trial], truth: Array | None) -> None:
    known = truth is not None and trials[0].measure == "truth"
    pictures = [(_caption(trial), trial.image) for trial in trials]
    if truth is not None and known:
        pictures.insert(0, ("truth\n", truth))
    # One grey scale for all, from the truth or else the image that fits as the noise predicts.
    best = min(trials, key=lambda trial: abs(trial.misfit - 1))
    window = style.grey_window(pictures[0][1] if known else best.image)

    rows = math.ceil(len(pictures) / MOST_ACROSS)
    across = math.ceil(len(pictures) / rows)
    height = rows * (min(WIDTH / across, 4) + 0.6)
    figure = Figure(figsize=(WIDTH, height + CURVES_HEIGHT), layout="constrained")
    top, bottom = style.stacked(figure, height, CURVES_HEIGHT)
    for place, (caption, image) in enumerate(pictures, start=1):
        style.show_image(top.add_subplot(rows, across, place), image, caption, **window)

    by_cycle, by_time = bottom.subplots(1, 2, sharey=True)
    for trial in trials:
        errors = np.multiply(trial.errors, 100 if known else 1)
        look = {
            "color": style.METHOD_COLOURS[trial.name.rpartition("-")[2]],
            "linestyle": "--" if "-" in trial.name else "-",
            "linewidth": 2,
            "marker": "o",
            "markevery": [-1],
        }
        by_cycle.plot(np.arange(len(errors)) + 1, errors, label=trial.name, **look)
        by_time.plot(trial.seconds, errors, **look)
    what = "Error against the true image" if known else "Misfit to the scan (no true image)"
    unit = "relative error, %" if known else "root mean square, in noise levels"
    style.chart(by_cycle, f"{what}, by cycle", "cycle", unit)
    style.chart(by_time, f"{what}, by time", "seconds, with set-up", "")
    for axes, which in ((by_cycle, "x"), (by_time, "x"), (by_cycle, "y")):
        style.logarithmic(axes, which)
    bottom.legend(loc="outside right center", frameon=False)
    save_figure(path, figure)


def _caption(trial: Trial) -> str:
    psnr = trial.summary.get("psnr")
    score = f"misfit {trial.misfit:.2f}" if psnr is None else f"{psnr:.1f} dB"
    return f"{trial.name}\n{score}, {trial.seconds[-1]:.2f} s"
