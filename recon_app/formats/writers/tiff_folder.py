"""A result as a folder with a TIFF for each slice."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.readers.lazy_arrays import LazyArray
from recon_app.formats.readers.scans import read_array
from recon_app.formats.result_file import ResultHeader, is_result, not_a_result
from recon_app.formats.writers import tiff

NAME = re.compile(r"slice_([0-9]{4,})\.tif")


def write(path: Path, images: Iterator[Array], header: ResultHeader) -> None:
    digits = max(len(str(header.volume_shape[0] - 1)), 4)
    top, *corner = header.corner
    for index, image in enumerate(images):
        of_slice = header._replace(shape=image.shape, corner=(top + index, *corner))
        tiff.write(path / f"slice_{index:0{digits}d}.tif", iter([image]), of_slice)
        # The digests of thousands of frames stand in the first file only.
        header = header._replace(recipe=(header.recipe or "").partition("# inputs =")[0])


def read(path: Path) -> tuple[ResultHeader, Any]:
    files = {int(x[1]): file for file in path.iterdir() if (x := NAME.fullmatch(file.name))}
    if not files or not is_result(files[min(files)]):
        raise not_a_result(path)
    if missing := set(range(min(files), max(files))) - files.keys():
        raise ValueError(f"slice {min(missing)} is missing")
    header, first = tiff.read(files[min(files)])
    shape, ordered = (len(files), *header.shape), [files[x] for x in sorted(files)]

    def part(index: Any) -> Array:
        return np.stack([read_array(file)[index[1:]] for file in ordered[index[0]]])

    return header._replace(shape=shape), LazyArray(shape, part, first.dtype)


def is_own(folder: Path, file: Path) -> bool:
    return file.parent == folder and bool(NAME.fullmatch(file.name)) and is_result(file)
