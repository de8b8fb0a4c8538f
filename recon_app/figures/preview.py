"""The picture of `recon run --preview`: three planes of a volume, and a few lines of text."""

import textwrap
from pathlib import Path

from matplotlib.figure import Figure

from recon_app.base.arrays import Array, middle
from recon_app.figures.saving import save_figure
from recon_app.plots.style import grey_window, show_image
from recon_app.reconstruction.result import Reconstruction

WIDTH, LINE = 12, 0.2  # inches
LETTERS = 130  # in a line


def save_preview(path: Path, look: Reconstruction, rows: dict[str, str]) -> None:
    """`rows` has a label and its words for each line."""
    lines = [
        line
        for label, words in rows.items()
        for line in textwrap.wrap(f"{label:<9} {words}", LETTERS, subsequent_indent=" " * 10)
    ]
    text, pictures = LINE * (len(lines) + 1), WIDTH / 3
    figure = Figure((WIDTH, pictures + text + 0.5))
    height, planes = figure.get_figheight(), _planes(look.image)
    window = grey_window(look.image[:, ::2, ::2])
    aspect = (look.scan.slice_spacing or look.summary["pixel_size"]) / look.summary["pixel_size"]
    for place, (title, plane) in enumerate(planes.items()):
        axes = figure.add_axes((place / 3 + 0.01, text / height, 0.313, pictures / height))
        show_image(axes, plane, title, aspect=aspect if place else 1, **window)
    figure.text(0.01, LINE / 2 / height, "\n".join(lines), family="monospace", parse_math=False)
    save_figure(path, figure, dpi=100)


def _planes(volume: Array) -> dict[str, Array]:
    upright = {"x across, z down": middle(volume, 1), "y across, z down": middle(volume, 2)}
    return {"The middle slice": middle(volume)} | (upright if len(volume) > 1 else {})
