"""FITS, as neutron cameras and astronomers' CCDs write it: the first image of a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.memory import require_loadable
from recon_app.formats.raw_scan import Poll, RawScan
from recon_app.formats.readers.lazy_arrays import LazyArray, MappedArray, converted, polynomial
from recon_app.formats.readers.series import scan_in_files
from recon_app.formats.reading import check_array, quietly, reading
from recon_app.recipe.recipe import Recipe

_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}  # by BITPIX


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    return scan_in_files([path], poll)


@contextmanager
def _opened(path: Path, **options: bool) -> Iterator[fits.HDUList]:
    with reading(path, "FITS"), quietly(), path.open("rb") as stored:
        yield fits.open(stored, memmap=False, **options)


def open_frames(path: Path) -> Any:
    with _opened(path, do_not_scale_image_data=True) as file:
        if not (images := _images(file)):
            raise InputError(f"{path} holds no image.")
        header, shape = images[0].header, (1, *images[0].shape)
        while len(shape) > 3 and shape[0] == 1:
            shape = shape[1:]
        check_array(path, shape, float)
        require_loadable(path, 8 * shape[1] * shape[2])
        if isinstance(images[0], fits.CompImageHDU):
            return LazyArray(shape, partial(_read_tiled, path.absolute()))
        dtype, start = np.dtype(_TYPES[header["BITPIX"]]), images[0].fileinfo()["datLoc"]
        line = float(header.get("BZERO", 0)), float(header.get("BSCALE", 1))
        blank = header.get("BLANK") if dtype.kind != "f" else None
        stored = MappedArray(path.absolute(), start, shape, dtype)
        return converted(stored, partial(_physical, line, blank))


def describe(path: Path) -> tuple[list[str], dict[str, Any]]:
    notes = []
    with _opened(path) as file:
        first, *others = _images(file)
        if others:
            names = ", ".join(image.name or "one without a name" for image in others[:6])
            notes.append(f"Took the first image of {path.name}, and not {names}.")
        if str(first.header.get("ROWORDER", "")).upper() == "BOTTOM-UP":
            notes.append("The frames are stored bottom up, so slice 0 is the lowest.")
    return notes, {}


def _images(file: fits.HDUList) -> list[Any]:
    return [unit for unit in file if unit.is_image and len(unit.shape) > 1]


def _read_tiled(path: Path, index: Any) -> Array:
    """Part of an image that is compressed in tiles, as by fpack."""
    with _opened(path) as file:
        image = _images(file)[0]
        leading = (0,) * (len(image.shape) - 3) + (index[0],) * (len(image.shape) > 2)
        frames = image.section[*leading, :, :].reshape(-1, *image.shape[-2:])
        return frames[:, index[1], index[2]]


def _physical(line: tuple[float, float], blank: int | None, stored: Array) -> Array:
    """BZERO + BSCALE * stored; BLANK marks a pixel without a value."""
    values = stored.astype(stored.dtype.newbyteorder("="))
    values = values if line == (0, 1) else polynomial(line, values)
    return values if blank is None else np.where(stored == blank, np.nan, values)
