"""From picture files and arrays to grey values."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from phantoms.phantom import Array

WATER = 0.0193  # attenuation per millimetre at 70 keV, about a medical scanner's mean energy
_LUMA = np.array([0.2126, 0.7152, 0.0722])  # ITU-R BT.709
_MOST_PIXELS = 80_000_000


class _Refusal(ValueError):
    """Our own sentence, as opposed to a reader's complaint."""


@dataclass(frozen=True)
class Pixels:
    values: Array  # (rows, columns), float64
    description: str
    spacing: tuple[float, float] | None = None  # millimetres between rows, and between columns


def read_picture(path: Path) -> Pixels:
    """The file's first bytes decide its format."""
    try:
        with path.open("rb") as file:
            head = file.read(132)
        if head[128:] == b"DICM" or path.suffix.lower() in (".dcm", ".dicom"):
            return _read_dicom(path)
        if head.startswith(b"\x93NUMPY"):
            return grey_pixels(np.load(path, mmap_mode="r"), path.name)
        if head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
            return grey_pixels(_read_tiff(path), path.name)
        return grey_pixels(_read_with_pillow(path), path.name)
    except (_Refusal, MemoryError):
        raise
    except Exception as error:  # each reader has its own ways to fail on a damaged file
        cause = str(getattr(error, "strerror", None) or error).partition("\n")[0].rstrip(".: ")
        raise ValueError(f"{path} cannot be read as a picture: {cause}.") from None


def grey_pixels(array: Array, name: str) -> Pixels:
    """From (rows, columns), or (rows, columns, channels) with up to four channels."""
    if array.ndim == 2:
        array = array[..., None]
    if array.ndim != 3 or not 1 <= array.shape[2] <= 4 or array.size == 0:
        raise _Refusal(f"{name} must be one grey or colour picture, not of shape {array.shape}.")
    if array.dtype.kind not in "buif":
        raise _Refusal(f"{name} must hold real numbers, not {array.dtype}.")
    rows, columns, channels = array.shape
    _check_size(name, rows, columns)
    white = np.iinfo(array.dtype).max if array.dtype.kind == "u" and array.itemsize <= 2 else 1
    values = np.zeros((rows, columns))
    for channel, weight in enumerate(_LUMA if channels >= 3 else np.ones(1)):
        values += array[..., channel] * (weight / white)
    if channels in (2, 4):
        opacity = array[..., -1].astype(np.float64) / white
        values *= opacity
        if not values.any() and np.ptp(opacity) > 0:  # black ink on nothing
            values = opacity
    if bad := np.count_nonzero(~np.isfinite(values)):
        raise _Refusal(f"{name} has {bad} pixels that are NaN or infinite.")
    return Pixels(values, f"{name}, a picture of {rows} x {columns} pixels.")


def _check_size(name: str, *shape: int) -> None:
    if math.prod(shape) > _MOST_PIXELS:
        raise _Refusal(
            f"{name} has {' x '.join(map(str, shape))} pixels, "
            f"but a phantom can have at most {_MOST_PIXELS:,}."
        )


def _read_with_pillow(path: Path) -> Array:
    from PIL import Image, ImageOps, UnidentifiedImageError

    try:
        opened = Image.open(path)
    except UnidentifiedImageError:
        raise _Refusal(f"{path} is not a PNG, JPEG, TIFF, .npy or DICOM picture.") from None
    with opened:
        _check_size(path.name, opened.height, opened.width)
        upright = ImageOps.exif_transpose(opened)
        if upright.mode == "I" and opened.format in ("PNG", "PPM"):  # 16 bits, held in 32
            return np.asarray(upright).astype(np.uint16)
        deep = upright.mode.startswith(("I", "F"))
        return np.asarray(upright if deep else upright.convert("RGBA"))


def _read_tiff(path: Path) -> Array:
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        series, page = tiff.series[0], tiff.pages.first
        _check_size(path.name, page.imagelength, page.imagewidth)
        if (count := series.size // page.size) > 1 or page.imagedepth > 1:
            count = max(count, page.imagedepth)
            raise _Refusal(f"{path} holds {count} pictures, but a phantom is made from one.")
        if page.photometric in (tifffile.PHOTOMETRIC.MINISBLACK, tifffile.PHOTOMETRIC.RGB):
            array = page.asarray()
            return np.moveaxis(array, 0, -1) if page.axes.startswith("S") else array
    return _read_with_pillow(path)  # palettes, inks and inverted greys


def _read_dicom(path: Path) -> Pixels:
    try:
        from pydicom import dcmread
        from pydicom.pixels import pixel_array
    except ImportError:
        raise _Refusal(f"Reading {path} needs pydicom: pip install pydicom") from None

    header = dcmread(path, stop_before_pixels=True)
    if "Rows" not in header:
        raise _Refusal(f"{path} is a DICOM file without an image.")
    _check_size(path.name, header.Rows, header.Columns)
    frames = int(header.get("NumberOfFrames") or 1)
    name = f"Frame {frames // 2} of {frames} in {path.name}" if frames > 1 else path.name
    # A deflated file gives no frame without being read whole.
    is_deflated = getattr(header.file_meta.get("TransferSyntaxUID"), "is_deflated", False)
    stored = pixel_array(dcmread(path) if is_deflated else path, index=frames // 2)
    spacing = _spacing(header)
    if stored.ndim == 3:
        return replace(grey_pixels(stored, name), spacing=spacing)

    values = grey_pixels(stored.astype(np.float64), name).values
    padded = np.zeros(stored.shape, bool)
    if (padding := header.get("PixelPaddingValue")) is not None:
        low, high = sorted((padding, header.get("PixelPaddingRangeLimit", padding)))
        padded = (low <= stored) & (stored <= high)
    if header.get("Modality") == "CT":
        slope, intercept = _find(header, "RescaleSlope", 1), _find(header, "RescaleIntercept", 0)
        values = np.maximum(WATER * (1 + (values * float(slope) + float(intercept)) / 1000), 0)
        meaning = f"Hounsfield units as attenuation, with water at {WATER}/mm"
    else:
        if header.get("PhotometricInterpretation") == "MONOCHROME1":  # lowest is white
            values = -values
        shown = values if padded.all() else values[~padded]
        values = (values - shown.min()) / (np.ptp(shown) or 1)
        meaning = "not CT, so scaled from 0 to 1"
    values[padded] = 0
    pixels = f"of {spacing[0]:g} x {spacing[1]:g} mm" if spacing else "of unknown size"
    shape = f"{header.Rows} x {header.Columns}"
    return Pixels(values, f"{name}, {shape} DICOM pixels {pixels}: {meaning}.", spacing)


def _find(header: Any, keyword: str, default: Any) -> Any:
    """Files of many frames keep their scales in nested groups."""
    nested = (element.value for element in header.iterall() if element.keyword == keyword)
    return next((v for v in (header.get(keyword), *nested) if v not in (None, "")), default)


def _spacing(header: Any) -> tuple[float, float] | None:
    spacing = np.array(_find(header, "PixelSpacing", ()), dtype=float)
    if spacing.shape != (2,) or not (np.isfinite(spacing) & (spacing > 0)).all():
        return None
    return float(spacing[0]), float(spacing[1])
