"""A result as HDF5, with its recipe and summary."""

import json
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.own_files import RESULT_FORMAT, RESULT_VERSION
from recon_app.formats.readers.hdf5_datasets import Dataset, as_text
from recon_app.formats.reading import too_new
from recon_app.formats.result_file import ResultHeader, not_a_result
from recon_app.formats.writers.disk import try_hdf5_space


def write(path: Path, images: Iterator[Array], result: ResultHeader) -> None:
    try_hdf5_space(path, 4 * math.prod(result.shape))
    _write(path, images, result)


def around_image(folder: Path, result: ResultHeader) -> tuple[bytes, bytes]:
    """What such a file holds before and after its image, which is one run of plain floats."""
    with tempfile.TemporaryFile(dir=folder) as sparse:
        offset = _write(sparse, iter(()), result)
        sparse.seek(0)
        before = sparse.read(offset)
        sparse.seek(offset + 4 * math.prod(result.shape))
        return before, sparse.read()


def _write(target: Path | IO[bytes], images: Iterator[Array], result: ResultHeader) -> int:
    """Returns where the image begins."""
    placed_at_once = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    placed_at_once.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    with h5py.File(target, "w") as file:
        file.attrs.update(format=RESULT_FORMAT, format_version=RESULT_VERSION)
        dataset = file.create_dataset(
            "image", result.shape, "<f4", dcpl=placed_at_once, fill_time="never"
        )
        dataset.attrs.update(
            pixel_size=result.pixel_size, slice_spacing=result.slice_spacing, unit=result.unit or ""
        )
        if any(result.corner):
            dataset.attrs["corner"] = result.corner
        for index, image in enumerate(images):
            dataset[np.unravel_index(index, result.shape[:-2])] = image
        if result.summary and "origin" in result.summary:
            dataset.attrs["origin"] = result.summary["origin"]
        file["recipe"] = result.recipe
        file["summary"] = json.dumps(result.summary or {}, default=_plain)
        return int(dataset.id.get_offset())


def read(path: Path) -> tuple[ResultHeader, Any]:
    with h5py.File(path, "r") as file:
        if as_text(file.attrs.get("format", "")) != RESULT_FORMAT:
            raise not_a_result(path)
        if file.attrs["format_version"] > RESULT_VERSION:
            raise too_new(path)
        image, recipe, summary = file["image"], file["recipe"], file["summary"]
        pixel_size = float(image.attrs["pixel_size"])
        header = ResultHeader(
            image.shape,
            pixel_size,
            float(image.attrs.get("slice_spacing", pixel_size)),
            image.attrs["unit"] or None,
            recipe.asstr()[()],
            corner=tuple(map(int, image.attrs.get("corner", (0, 0, 0)))),
            summary=json.loads(summary.asstr()[()]),
        )
        return header, Dataset(path.absolute(), "image", image.shape, image.dtype)


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
