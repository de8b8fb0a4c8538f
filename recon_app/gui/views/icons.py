"""Icons drawn from a few polygons, so that they are sharp at any scale and need no files."""

import numpy as np
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import QColor, QIcon, QImage, QPainter, QPixmap, QPolygonF

from recon_app.base.arrays import Array
from recon_app.gui.theme import ABOVE, ACCENT, GO, GREY, PINNED

SIDE, SCALE = 16, 4

# A colour, and polygons as x, y, x, y ...; four numbers are a rectangle's opposite corners.
_SHAPES: dict[str, tuple[str, list[tuple[float, ...]]]] = {
    "run": (GO, [(3, 2, 14, 8, 3, 14)]),
    "pause": (ACCENT, [(3, 2, 7, 14), (9, 2, 13, 14)]),
    "cycle": (ACCENT, [(2, 3, 11, 8, 2, 13), (11, 3, 14, 13)]),
    "block": (ACCENT, [(2, 5, 8, 8, 2, 11), (9, 3, 10, 13), (11, 3, 12, 13), (13, 3, 14, 13)]),
    "full-speed": (GO, [(1, 3, 8, 8, 1, 13), (8, 3, 15, 8, 8, 13)]),
    "stop": (ABOVE, [(3, 3, 13, 13)]),
    "reset": (GREY, [(2, 3, 4, 13), (9, 3, 4, 8, 9, 13), (14, 3, 9, 8, 14, 13)]),
    "open": (
        GREY,
        [(1, 3, 6, 3, 7, 4.5, 13, 4.5, 13, 6, 3, 6, 1, 11), (4, 7, 16, 7, 13, 13, 1.5, 13)],
    ),
    "save": (GREY, [(6.5, 2, 9.5, 7), (3.5, 6.5, 12.5, 6.5, 8, 11), (2, 12, 14, 14)]),
    "pin": (PINNED, [(5, 2, 11, 2, 10, 7, 13, 10, 3, 10, 6, 7), (7, 10, 9, 10, 8, 15)]),
    "wipe": (
        PINNED,
        [(7.25, 1, 8.75, 15), (1, 8, 5.5, 4.5, 5.5, 11.5), (15, 8, 10.5, 4.5, 10.5, 11.5)],
    ),
    "region": (GREY, [(1, 6, 5, 3, 11, 3, 15, 6, 15, 10, 11, 13, 5, 13, 1, 10)]),
    "box": (PINNED, [(2, 2, 14, 4), (2, 12, 14, 14), (2, 4, 4, 12), (12, 4, 14, 12)]),
    "pores": (ABOVE, [(2, 5, 5, 2, 8, 5, 5, 8), (7, 11, 11, 7, 15, 11, 11, 15), (2, 11, 4, 13)]),
    "profile": (GREY, [(1, 11, 4, 11, 6, 3, 10, 3, 12, 9, 15, 9, 15, 14, 1, 14)]),
}


def icon(name: str) -> QIcon:
    colour, shapes = _SHAPES[name]
    pixmap = QPixmap(SIDE * SCALE, SIDE * SCALE)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.scale(SCALE, SCALE)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(colour))
        for shape in shapes:
            if len(shape) == 4:
                left, top, right, bottom = shape
                shape = (left, top, right, top, right, bottom, left, bottom)
            painter.drawPolygon(QPolygonF(map(QPointF, shape[::2], shape[1::2])))
    return QIcon(pixmap)


def thumbnail(image: Array) -> QIcon:
    """The square root lifts the faint detail that most phantoms are about."""
    levels = (255 * np.sqrt(np.clip(image / (image.max() or 1), 0, 1))).astype(np.uint8)
    rows, columns = levels.shape
    grey = QImage(levels.tobytes(), columns, rows, columns, QImage.Format.Format_Grayscale8)
    pixmap: QPixmap = QPixmap.fromImage(grey.copy())
    made = QIcon()
    for mode in (QIcon.Mode.Normal, QIcon.Mode.Selected):
        made.addPixmap(pixmap, mode)
    return made
