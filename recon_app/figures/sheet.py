"""The sheet of a batch: the middle slice of each result, under its name and its fit."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.figures.saving import save_figure
from recon_app.formats.result_file import open_result
from recon_app.plots.style import GREY, INK, RED, grey_window, show_image
from recon_app.recipe.output_settings import Range

PANEL, DPI = 2.6, 100  # inches
LETTERS = 30  # in a line below a panel


def save_sheet(path: Path, rows: Sequence[dict[str, Any]], greys: Range | None) -> None:
    """`rows` are the table's. Without `greys` for all, each picture has its own."""
    across = min(math.ceil(math.sqrt(1.5 * len(rows))), len(rows))
    down = math.ceil(len(rows) / across)
    figure = Figure((PANEL * across, 1.25 * PANEL * down))
    for index, row in enumerate(rows):
        line, column = divmod(index, across)
        box = (column + 0.04) / across, (down - line - 0.84) / down, 0.92 / across, 0.74 / down
        _panel(figure.add_axes(box), row, greys)
    save_figure(path, figure, DPI)


def _panel(axes: Axes, row: dict[str, Any], greys: Range | None) -> None:
    name = row["name"] if len(row["name"]) <= LETTERS else "…" + row["name"][1 - LETTERS :]
    image = None if row["error"] else _preview(Path(row["output"]))
    words = ", ".join([row["fit"] or row["state"], *(row["suspects"] or ())])
    if image is None:
        show_image(axes, np.ones((1, 1)), name, vmin=0, vmax=1)
        why = "\n".join(textwrap.wrap(row["error"] or "No preview", LETTERS, max_lines=9))
        axes.text(0, 0, why, ha="center", va="center", color=GREY, size=9, parse_math=False)
    elif image.dtype == np.uint8:
        show_image(axes, image, name, vmin=0, vmax=255)
    else:
        window = {"vmin": greys[0], "vmax": greys[1]} if greys else grey_window(image)
        show_image(axes, image, name, **window)
        words += f"\n{window['vmin']:.3g} to {window['vmax']:.3g}"
    axes.title.set_fontsize(10)
    axes.set_xlabel(words, color=INK if row["fit"] == "good" else RED, size=9)


def _preview(path: Path) -> Array | None:
    """A picture as it is, or the middle slice, reduced to about the panel's size."""
    try:
        if path.suffix.lower() in (".png", ".gif"):
            with Image.open(path) as picture:
                picture.seek(getattr(picture, "n_frames", 1) - 1)
                image = np.asarray(picture.convert("L"))
        else:
            _, header, values = open_result(path)
            depth = header.volume_shape[0]
            middle = header.times // 2 * depth + depth // 2
            image = values[middle : middle + 1, :, :][0].astype(np.float32)
    except (InputError, OSError):
        return None
    return np.asarray(Image.fromarray(image).reduce(math.ceil(max(image.shape) / PANEL / DPI)))
