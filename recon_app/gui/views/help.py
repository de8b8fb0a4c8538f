"""What the Help menu shows."""

import html
from collections.abc import Iterable

from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QDialog, QTextBrowser, QWidget

from recon_app import __version__
from recon_app.gui.views.parts import column

WORDS = {
    "Ray": "One measurement: the sum of the image along a line.",
    "View": "All the rays from one direction. The sinogram has a row for each.",
    "Band": "The values that a ray allows: its measurement, plus or minus a tolerance.",
    "Violated": "A ray along which the image adds up to a value outside the band.",
    "Surrogate": "The violated rays of a block, weighted and added up to one constraint. "
    "One step towards it serves them all.",
    "Block": "The rays of one step; usually a view.",
    "Cycle": "One pass over all the rays.",
    "Prior": "What images are usually like. It acts between cycles, against noise.",
    "FBP": "Filtered back projection, the usual direct method.",
    "Misfit": "How far the image misses the rays, in noise levels. The true object gives 1.",
    "PSNR": "How close the image is to a known truth, in dB. 6 dB more is half the error.",
}
ABOUT = {
    f"recon {__version__}": "Tomographic reconstruction by surrogate constraints.",
    "The method": "K. Yang and K. G. Murty, Surrogate constraint methods for linear "
    "inequalities (1990).",
    "The manual": "It is the folder docs of the source. Start with first-phantom.md.",
    "A control": "Point at it, and its tooltip says what it does and names its flag.",
}


def keys_of(actions: Iterable[QAction]) -> dict[str, str]:
    keyed = (x for x in actions if not x.shortcut().isEmpty())
    return {x.shortcut().toString(): x.text().replace("&", "").rstrip("…") for x in keyed}


def show_table(parent: QWidget, title: str, rows: dict[str, str]) -> None:
    dialog, page = QDialog(parent), QTextBrowser()
    cells = (map(html.escape, entry) for entry in rows.items())
    lines = "".join("<tr><th align=left>{}</th><td>{}</td></tr>".format(*x) for x in cells)
    page.setHtml(f"<table cellpadding=4>{lines}</table>")
    dialog.setWindowTitle(f"{title} - recon")
    dialog.setLayout(column(page))
    dialog.resize(parent.size() * 0.6)
    dialog.finished.connect(dialog.deleteLater)
    dialog.show()
