"""Images and volumes as .npy, TIFF, HDF5 or PNG, written one slice at a time."""

import json
import math
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from recon_app.arrays import Array
from recon_app.errors import InputError
from recon_app.formats.disk import try_hdf5_space
from recon_app.formats.endings import HDF5_ENDINGS, TIFF_ENDINGS
from recon_app.formats.output import check_ending, written_whole
from recon_app.formats.pictures import grey_levels
from recon_app.formats.reading import reading, too_new

RESULT_ENDINGS = (".npy", *TIFF_ENDINGS, *HDF5_ENDINGS, ".png")
RESULT_FORMAT, RESULT_VERSION = "recon result", 1


class _Labels(NamedTuple):
    pixel_size: float
    slice_spacing: float
    unit: str | None
    recipe: str


def write_result(
    path: Path,
    slices: Iterable[Array],
    shape: tuple[int, ...],
    *,
    pixel_size: float,
    unit: str | None,
    recipe: str,
    bits: int = 32,
    summary: dict[str, Any] | None = None,
    slice_spacing: float | None = None,
) -> None:
    """Write the 2-D `slices` of an image (rows, columns) or a volume (slices, rows, columns).

    `bits` applies to TIFF. A PNG shows a volume's middle slice. `summary` goes into HDF5 after
    the last slice, so it may be filled in as they come.
    """
    path, shape = Path(path), tuple(map(int, shape))
    ending = path.suffix.lower()
    check_ending(path, RESULT_ENDINGS)
    if bits != 32 and (bits != 16 or ending not in TIFF_ENDINGS):
        raise InputError(f"Only a TIFF can have 16 bits, and all else has 32, so not {path}.")
    images = _counted(slices, shape)
    labels = _Labels(pixel_size, slice_spacing or pixel_size, unit, recipe)
    with written_whole(path) as draft:
        if ending == ".npy":
            _write_npy(draft, images, shape)
        elif ending == ".png":
            _write_png(draft, images, shape)
        elif ending in TIFF_ENDINGS:
            _write_tiff(draft, images, shape, labels, bits)
        else:
            _write_hdf5(draft, images, shape, labels, summary)


def stored_recipe(path: Path) -> str:
    """The recipe's text in a TIFF or HDF5 result."""
    if path.suffix.lower() in TIFF_ENDINGS:
        import tifffile

        with reading(path, "TIFF"), tifffile.TiffFile(path) as tiff:
            ours = tiff.pages.first.software == RESULT_FORMAT
            recipe = (tiff.imagej_metadata or {}).get("Info") if ours else None
    else:
        import h5py

        with reading(path, "HDF5"), h5py.File(path, "r") as file:
            ours = file.attrs.get("format") == RESULT_FORMAT
            if ours and file.attrs["format_version"] > RESULT_VERSION:
                raise too_new(path)
            recipe = file["recipe"].asstr()[()] if ours else None
    if not recipe:
        raise InputError(f"{path} is not a result of recon, so it holds no recipe.")
    return recipe


def _counted(slices: Iterable[Array], shape: tuple[int, ...]) -> Iterator[Array]:
    """The slices as float32. A wrong number of them must not leave a file that looks whole."""
    expected = shape[0] if len(shape) == 3 else 1
    for _, image in zip(range(expected), slices, strict=True):
        if image.shape != shape[-2:]:
            raise ValueError(f"a slice of shape {image.shape} in a result of shape {shape}")
        yield np.ascontiguousarray(image, "<f4")


def _write_npy(path: Path, images: Iterable[Array], shape: tuple[int, ...]) -> None:
    with path.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        for image in images:
            file.write(image.tobytes())


def _write_png(path: Path, images: Iterator[Array], shape: tuple[int, ...]) -> None:
    from PIL import Image

    middle = shape[0] // 2 if len(shape) == 3 else 0
    (image,) = (image for index, image in enumerate(images) if index == middle)
    Image.fromarray(grey_levels(image)).save(path)


def _write_tiff(
    path: Path,
    images: Iterator[Array],
    shape: tuple[int, ...],
    labels: _Labels,
    bits: int,
) -> None:
    import tifffile

    pixel_size = labels.pixel_size
    metadata: dict[str, Any] = {
        "axes": "ZYX"[-len(shape) :],
        "spacing": labels.slice_spacing,
        "unit": _escaped(labels.unit or "pixel"),
        "Info": labels.recipe,
    }
    with tempfile.TemporaryFile(dir=path.parent) as spool:
        if bits == 16:
            images, offset, scale = _sixteen_bits(images, shape, spool)
            # ImageJ's straight-line calibration: value = c0 + c1 * stored.
            metadata |= {"cf": 0, "c0": offset, "c1": scale, "vunit": f"1/{metadata['unit']}"}
        tifffile.imwrite(
            path,
            images,
            shape=shape,
            dtype="<u2" if bits == 16 else "<f4",
            imagej=True,
            # A TIFF's resolution is a ratio of 32-bit integers.
            resolution=(1 / pixel_size,) * 2 if 1e-9 < pixel_size < 1e9 else None,
            software=RESULT_FORMAT,
            metadata=metadata,
        )
        for _ in images:  # tifffile stops at the last slice; let the producer end too
            pass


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


def _write_hdf5(
    path: Path,
    images: Iterator[Array],
    shape: tuple[int, ...],
    labels: _Labels,
    summary: dict[str, Any] | None,
) -> None:
    import h5py

    try_hdf5_space(path, 4 * math.prod(shape))
    with h5py.File(path, "w") as file:
        file.attrs.update(format=RESULT_FORMAT, format_version=RESULT_VERSION)
        dataset = file.create_dataset("image", shape, "<f4")
        dataset.attrs.update(
            pixel_size=labels.pixel_size, slice_spacing=labels.slice_spacing, unit=labels.unit or ""
        )
        for index, image in enumerate(images):
            dataset[index if len(shape) == 3 else ...] = image
        file["recipe"] = labels.recipe
        file["summary"] = json.dumps(summary or {}, default=_plain)


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
