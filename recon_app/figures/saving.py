"""Writing a figure to its file."""

from pathlib import Path

from matplotlib.figure import Figure

from recon_app.formats.writers.output import written_whole


def save_figure(path: Path, figure: Figure, dpi: int = 150) -> None:
    with written_whole(path) as temporary:
        figure.savefig(temporary, dpi=dpi)
