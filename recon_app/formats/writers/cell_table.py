"""An image as CSV, with a row for each pixel: its centre's two coordinates, and its value."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.placement import stored_origin
from recon_app.formats.result_file import ResultHeader


def check(path: Path, header: ResultHeader) -> list[str]:
    if header.volume_shape[0] > 1:
        raise InputError(f"The table {path} holds one slice; pick it with --region.")
    note = f"Warning: the result does not say where it lies, so {path} has its first pixel at 0."
    return [] if stored_origin(header.recipe) else [note]


def write(path: Path, images: Iterator[Array], header: ResultHeader) -> None:
    (image,) = images
    (across, left), (up, top) = (stored_origin(header.recipe) or {"x": 0, "y": 0}).items()
    rows, columns = np.indices(image.shape).reshape(2, -1)
    table = [left + columns * header.pixel_size, top - rows * header.pixel_size, image.ravel()]
    formats, headings = ("%.12g", "%.12g", "%.8g"), f"{across},{up},value"
    np.savetxt(path, np.column_stack(table), formats, ",", header=headings, comments="")
