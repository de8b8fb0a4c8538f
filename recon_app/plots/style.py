"""What all figures share: colours and plain axes.

Figures are drawn on several threads, so nothing here touches pyplot or matplotlib's global
settings, and nothing uses mathtext, whose parser is shared.
"""

from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, SubFigure
from matplotlib.image import AxesImage
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from recon_app.base.arrays import Array

# Okabe and Ito's colours, which stay apart for the colour-blind.
BLUE, RED, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY = "#CC79A7", "#56B4E9"
INK, GREY, PALE = "#222222", "#777777", "#E4E4E4"
METHOD_COLOURS = {
    "fbp": GREY,
    "basic": ORANGE,
    "sequential": BLUE,
    "parallel": PURPLE,
    "combined": GREEN,
    "relaxation": SKY,
    "cimmino": "#8C6D31",
    "steered": RED,
}


def png_bytes(figure: Figure) -> bytes:
    """For a notebook."""
    file = BytesIO()
    figure.savefig(file, format="png", dpi=100, bbox_inches="tight")
    return file.getvalue()


def stacked(figure: Figure, *heights: float) -> list[SubFigure]:
    """Parts of the figure, one below another, each with a layout of its own."""
    rows = figure.add_gridspec(len(heights), height_ratios=heights)
    return [figure.add_subfigure(rows[index]) for index in range(len(heights))]


def show_image(axes: Axes, image: Array, title: str, **options: Any) -> AxesImage:
    axes.set_title(title, parse_math=False)
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set_color(PALE)
    return axes.imshow(image, **{"cmap": "gray", **options})


def grey_window(image: Array) -> dict[str, Any]:
    """`vmin` and `vmax`, so that a few extreme pixels do not darken the rest."""
    finite = image[np.isfinite(image)]
    low, high = np.percentile(finite, [0.2, 99.8]) if finite.size else (0, 0)
    if low == high and finite.size:
        low, high = finite.min(), finite.max()
    return {"vmin": float(low), "vmax": float(high if high > low else low + (abs(low) or 1))}


def chart(axes: Axes, title: str, xlabel: str, ylabel: str) -> None:
    """Light axes for curves."""
    axes.set(title=title, xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(which="both", color=GREY)
    axes.grid(color=PALE, linewidth=0.8)


def logarithmic(axes: Axes, which: str) -> None:
    """Make the axis "x" or "y" logarithmic, with plain numbers. Call it after plotting."""
    axis: Axis = getattr(axes, f"{which}axis")
    if not np.max(axis.get_data_interval()) > 0:
        return
    axes.set(**{f"{which}scale": "log"})
    low, high = sorted(axis.get_view_interval())
    if high < 4 * low:
        axis.set_major_locator(MaxNLocator(5))
    elif high < 500 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.4g}"))
    axis.set_minor_formatter(NullFormatter())


def whole_ticks(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
