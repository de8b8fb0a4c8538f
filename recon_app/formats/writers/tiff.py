"""A result as an ImageJ TIFF."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from recon_app.base.arrays import Array
from recon_app.formats.own_files import RESULT_FORMAT
from recon_app.formats.readers.scans import read_array
from recon_app.formats.result_file import ResultHeader


def write(path: Path, images: Iterator[Array], result: ResultHeader) -> None:
    pixel_size = result.pixel_size
    metadata: dict[str, Any] = {
        "axes": "ZYX"[-len(result.shape) :],
        "spacing": result.slice_spacing,
        "unit": _escaped(result.unit or "pixel"),
        "Info": result.recipe,
    }
    with tempfile.TemporaryFile(dir=path.parent) as spool:
        if result.bits == 16:
            images, offset, scale = _sixteen_bits(images, result.shape, spool)
            # ImageJ's straight-line calibration: value = c0 + c1 * stored.
            metadata |= {"cf": 0, "c0": offset, "c1": scale, "vunit": f"1/{metadata['unit']}"}
        tifffile.imwrite(
            path,
            images,
            shape=result.shape,
            dtype="<u2" if result.bits == 16 else "<f4",
            imagej=True,
            # A TIFF's resolution is a ratio of 32-bit integers.
            resolution=(1 / pixel_size,) * 2 if 1e-9 < pixel_size < 1e9 else None,
            software=RESULT_FORMAT,
            metadata=metadata,
        )
        for _ in images:  # tifffile stops at the last slice; let the producer end too
            pass


def read(path: Path) -> tuple[ResultHeader, Any]:
    values = read_array(path)
    with tifffile.TiffFile(path) as tiff:
        stated, first = tiff.imagej_metadata or {}, tiff.pages.first
        unit = str(stated.get("unit", "")).encode().decode("unicode_escape")
        pixel_size = 1 / first.resolution[0] if unit else 1.0
        header = ResultHeader(
            values.shape,
            pixel_size,
            float(stated.get("spacing", pixel_size)),
            None if unit in ("", "pixel") else unit,
            stated.get("Info", "") if first.software == RESULT_FORMAT else None,
        )
    return header, values


def _escaped(text: str) -> str:
    """ImageJ's description is ASCII, with Java's escapes."""
    return "".join(letter if letter.isascii() else f"\\u{ord(letter):04X}" for letter in text)


def _sixteen_bits(
    images: Iterator[Array], shape: tuple[int, ...], spool: Any
) -> tuple[Iterator[Array], float, float]:
    """One scale needs the range of all slices, so they wait on disk until it is known."""
    low, high = np.inf, -np.inf
    for image in images:
        low, high = min(low, float(image.min())), max(high, float(image.max()))
        spool.write(image.tobytes())
    scale = (high - low) / 65535 or 1.0

    def levels() -> Iterator[Array]:
        spool.seek(0)
        while chunk := spool.read(4 * shape[-2] * shape[-1]):
            image = np.frombuffer(chunk, "<f4").reshape(shape[-2:]).astype(float)
            yield np.rint((image - low) / scale).astype("<u2")

    return levels(), low, scale
