"""IMOD's .xf files. Each line has A11 A12 A21 A22 DX DY for one section of a stack.

A pixel (x, y) from the middle of the stored frame goes to `A (x, y) + (DX, DY)` from the middle of
the aligned one. x counts the columns and y the rows, in the order in which they are stored.
"""

from pathlib import Path

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.readers.text import read_text
from recon_app.formats.reading import LARGEST_SETTINGS
from recon_app.formats.writers.output import written_whole

SMALLEST_AREA = 1e-3  # into which a transform may turn a pixel


def read_transforms(path: Path, sections: int) -> Array:
    """As (sections, 6)."""
    lines = []
    for number, line in enumerate(read_text(path, LARGEST_SETTINGS).splitlines(), 1):
        try:
            if line.strip():
                a, b, c, d, right, down = map(float, line.split())
                area = abs(a * d - b * c)
                if not (np.isfinite(a + b + c + d + right + down) and area > SMALLEST_AREA):
                    raise ValueError
                lines.append((a, b, c, d, right, down))
        except ValueError:
            raise InputError(
                f"Line {number} of {path} is no transform, which is A11 A12 A21 A22 DX DY."
            ) from None
    if len(lines) != sections:
        raise InputError(
            f"{path} has {len(lines)} transforms, but the series has {sections} views; "
            "name another with --transforms, or give --transforms none."
        )
    return np.array(lines)


def write_transforms(path: Path, lines: Array) -> None:
    with written_whole(path) as temporary:
        np.savetxt(temporary, lines.round(7) + 0, " %11.7f" * 4 + " %11.3f" * 2)
