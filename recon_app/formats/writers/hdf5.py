"""A result as HDF5, with its recipe and summary."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.own_files import RESULT_FORMAT, RESULT_VERSION
from recon_app.formats.writers.disk import try_hdf5_space
from recon_app.formats.writers.header import ResultHeader


def write(path: Path, images: Iterator[Array], result: ResultHeader) -> None:
    try_hdf5_space(path, 4 * math.prod(result.shape))
    with h5py.File(path, "w") as file:
        file.attrs.update(format=RESULT_FORMAT, format_version=RESULT_VERSION)
        dataset = file.create_dataset("image", result.shape, "<f4")
        dataset.attrs.update(
            pixel_size=result.pixel_size, slice_spacing=result.slice_spacing, unit=result.unit or ""
        )
        for index, image in enumerate(images):
            dataset[index if len(result.shape) == 3 else ...] = image
        file["recipe"] = result.recipe
        file["summary"] = json.dumps(result.summary or {}, default=_plain)


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
