"""The picture of `recon pores`: what was counted, to be checked by eye."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from recon_app.analysis.pores import Pores
from recon_app.figures.saving import save_figure
from recon_app.formats.result_file import ResultFile
from recon_app.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    SKY,
    chart,
    grey_window,
    logarithmic,
    show_image,
    whole_ticks,
)


def save_pore_figure(path: Path, result: ResultFile, pores: Pores) -> None:
    figure = Figure((11, 5.2), layout="constrained")
    title = f"{len(pores.volumes)} closed pores; porosity {100 * pores.porosity:.3g} %"
    figure.suptitle(title)
    left, right = figure.subplots(1, 2)
    _overlay(left, result, pores)
    _histogram(right, result, pores)
    save_figure(path, figure)


def _overlay(axes: Axes, result: ResultFile, pores: Pores) -> None:
    """The slice that cuts most pores, with the threshold's contour and a ring around each."""
    header, depth = result.header, result.values.shape[0]
    z, y, x = (pores.centres / header.voxel).T
    reach = np.maximum(pores.diameters / 2 / header.slice_spacing, 0.5)
    levels = np.arange(depth)
    cut = np.searchsorted(np.sort(z - reach), levels) - np.searchsorted(np.sort(z + reach), levels)
    index = int(np.argmax(cut - abs(levels - depth / 2) / depth))
    image = result.values[index : index + 1, :, :][0]
    show_image(axes, image, f"Slice {index + header.corner[0]}", **grey_window(image))
    if min(image.shape) > 1 and image.min() < pores.threshold < image.max():
        axes.contour(image, [pores.threshold], colors=SKY, linewidths=0.8)
    here = abs(z - index) <= reach
    width = pores.diameters[here] / header.pixel_size + 3
    places = {"offsets": np.c_[x, y][here], "offset_transform": axes.transData}
    rings = EllipseCollection(width, width, 0, units="xy", facecolors="none", **places)
    rings.set_edgecolor(ORANGE)
    axes.add_collection(rings, autolim=False)
    keys = [Line2D([], [], color=colour) for colour in (SKY, ORANGE)]
    names = [f"threshold, {pores.threshold:.4g}", "around a counted pore"]
    axes.legend(keys, names, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)


def _histogram(axes: Axes, result: ResultFile, pores: Pores) -> None:
    resolved, unit = 2 * max(result.header.voxel), result.header.unit
    chart(axes, "Sizes", "Equivalent diameter" + (f" ({unit})" if unit else ""), "Pores")
    low, high = pores.diameters.min(initial=resolved), pores.diameters.max(initial=resolved)
    edges = np.geomspace(low / 1.1, high * 1.1, 25).tolist()
    axes.hist(pores.diameters, edges, color=BLUE, rwidth=0.9)
    axes.axvline(resolved, color=GREY, linestyle="--", label="two voxels")
    axes.legend(frameon=False)
    logarithmic(axes, "x")
    whole_ticks(axes.yaxis)
