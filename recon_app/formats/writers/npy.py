"""A result as a NumPy file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.readers.npy import read_array
from recon_app.formats.result_file import ResultHeader


def write(path: Path, images: Iterator[Array], result: ResultHeader) -> None:
    with path.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": result.shape}
        np.lib.format.write_array_header_1_0(file, header)
        for image in images:
            file.write(image.tobytes())


def read(path: Path) -> tuple[ResultHeader, Any]:
    values = read_array(path)
    return ResultHeader(values.shape), values
