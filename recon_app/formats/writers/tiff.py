"""A result as an ImageJ TIFF."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from recon_app.base.arrays import Array
from recon_app.base.memory import in_words
from recon_app.formats.own_files import RESULT_FORMAT
from recon_app.formats.readers.lazy_arrays import MappedArray
from recon_app.formats.readers.scans import read_array
from recon_app.formats.reading import quietly
from recon_app.formats.result_file import ResultHeader
from recon_app.formats.writers.levels import Extremes, as_values

LARGEST = 2**32 - 2**20  # bytes that a TIFF's offsets can reach, less some room for its header
PAGE = 256  # bytes that describe each slice
UNKNOWN = "0" * 24  # keeps room in the description for any float
ORIGIN = ("zorigin", "yorigin", "xorigin")  # ImageJ's: the voxel at which its coordinates are 0


def check(path: Path, header: ResultHeader) -> list[str]:
    size = math.prod(header.shape) * header.bits // 8
    if size + PAGE * math.prod(header.shape[:-2]) + len(header.recipe or "") * 2 < LARGEST:
        return []
    return [
        f"Warning: {path} will take {in_words(size)}. ImageJ and recon read all of so large a "
        "TIFF, but ITK, 3D Slicer and most others see its first slice only; for them, write .nrrd "
        "or a folder of TIFFs (-o NAME/)."
    ]


def write(path: Path, images: Iterator[Array], header: ResultHeader) -> None:
    pixel_size, extremes = header.pixel_size, Extremes()
    metadata: dict[str, Any] = {
        "axes": "TZYX"[-len(header.shape) :],
        "spacing": header.slice_spacing,
        "unit": _escaped(header.unit or "pixel"),
        "Info": header.recipe,
        "min": UNKNOWN,
        "max": UNKNOWN,
        **{name: -start for name, start in zip(ORIGIN, header.corner, strict=True) if start},
    }
    if header.bits < 32:  # ImageJ's straight-line calibration: value = c0 + c1 * stored
        offset, step = header.scale
        metadata |= {"cf": 0, "c0": offset, "c1": step, "vunit": f"1/{metadata['unit']}"}
    images = extremes.watch(images)
    with quietly():  # `check` has said that a large file lists only its first slice
        tifffile.imwrite(
            path,
            images,
            shape=header.shape,
            dtype=header.dtype,
            imagej=True,
            # A TIFF's resolution is a ratio of 32-bit integers.
            resolution=(1 / pixel_size,) * 2 if 1e-9 < pixel_size < 1e9 else None,
            software=RESULT_FORMAT,
            metadata=metadata,
        )
    for _ in images:  # tifffile stops at the last slice; let the producer end too
        pass
    shown = (0, 2**header.bits - 1) if header.bits < 32 else header.range or extremes.range
    _set_grey_range(path, *shown)


def read(path: Path) -> tuple[ResultHeader, Any]:
    with tifffile.TiffFile(path) as tiff:
        stated, first = tiff.imagej_metadata or {}, tiff.pages.first
        is_series = first.software == RESULT_FORMAT and "frames" in stated
        shape = (stated.get("frames", 1), stated.get("slices", 1), *first.shape)
        if is_series:
            start, dtype = first.dataoffsets[0], np.dtype(first.dtype)
            values = MappedArray(path.absolute(), start, shape, dtype)
        else:
            values = read_array(path)
        unit = str(stated.get("unit", "")).encode().decode("unicode_escape")
        pixel_size = 1 / first.resolution[0] if unit else 1.0
        header = ResultHeader(
            values.shape,
            pixel_size,
            float(stated.get("spacing", pixel_size)),
            None if unit in ("", "pixel") else unit,
            stated.get("Info", "") if first.software == RESULT_FORMAT else None,
            corner=tuple(-round(stated.get(name, 0)) for name in ORIGIN),
        )
        if header.recipe is not None and "c1" in stated:
            bits, low = first.bitspersample, stated["c0"]
            header = header._replace(bits=bits, range=(low, low + stated["c1"] * (2**bits - 1)))
    return header, as_values(values, header) if is_series else values


def _set_grey_range(path: Path, black: float, white: float) -> None:
    """Without it ImageJ takes the range of the first slice, which is often only air."""
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tag = tiff.pages.first.tags["ImageDescription"]
        text = tag.value.replace(f"min={UNKNOWN}", f"min={black}")
        tag.overwrite(text.replace(f"max={UNKNOWN}", f"max={white}") + "\n")


def _escaped(text: str) -> str:
    """ImageJ's description is ASCII, with Java's escapes."""
    return "".join(letter if letter.isascii() else f"\\u{ord(letter):04X}" for letter in text)
