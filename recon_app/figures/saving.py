"""Writing a figure to its file."""

from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from recon_app.formats.writers.output import written_whole


def save_figure(path: Path, figure: Figure, dpi: int = 150) -> None:
    with written_whole(path) as temporary:
        figure.savefig(temporary, dpi=dpi)


def save_pages(path: Path, pages: list[Figure], dpi: int = 150) -> None:
    """Figures of one size: the pages of a PDF, or side by side in a picture."""
    from matplotlib.backends.backend_pdf import PdfPages

    with written_whole(path) as temporary:
        if path.suffix.lower() == ".pdf":
            with PdfPages(temporary) as pdf:
                for page in pages:
                    pdf.savefig(page, dpi=dpi)
            return
        canvases = [FigureCanvasAgg(page) for page in pages]
        for canvas in canvases:
            canvas.figure.set_dpi(dpi)
            canvas.draw()
        Image.fromarray(np.hstack([np.asarray(x.buffer_rgba()) for x in canvases])).save(temporary)
