"""Grey pictures: masks and sinograms coming in, 8-bit levels going out."""

from pathlib import Path

import numpy as np

from recon_app.arrays import Array
from recon_app.errors import InputError
from recon_app.formats.endings import TIFF_ENDINGS
from recon_app.formats.reading import check_array, quietly, reading
from recon_app.memory import require_loadable

LUMINANCE = (0.2125, 0.7154, 0.0721)


def read_picture(path: Path) -> Array:
    """A picture, TIFF or .npy file as a 2-D array of its stored values; colour becomes grey."""
    path = Path(path)
    with reading(path, "a picture"):
        if path.suffix.lower() == ".npy":
            from recon_app.formats.numpy_files import npy_stack

            values = np.array(npy_stack(path)[...])
        elif path.suffix.lower() in TIFF_ENDINGS:
            from recon_app.formats.tiff import tiff_stack

            values = tiff_stack([path])[:, :, :]
        else:
            values = _decoded(path)
    if values.ndim == 3 and len(values) != 1:
        raise InputError(f"{path} holds {len(values)} pictures, not one.")
    return values.reshape(values.shape[-2:])


def _decoded(path: Path) -> Array:
    from PIL import Image

    with quietly(), Image.open(path) as picture:
        check_array(path, picture.size, float)
        require_loadable(path, 8 * picture.width * picture.height)
        if picture.mode in ("1", "L", "F") or picture.mode.startswith("I"):
            return np.array(picture)
        return grey(np.array(picture.convert("RGB")))


def grey(colours: Array) -> Array:
    """The brightness of (..., channels), exact where the colours are grey already."""
    if colours.shape[-1] < 3 or (colours[..., :3] == colours[..., :1]).all():
        return colours[..., 0]
    return colours[..., :3] @ LUMINANCE


def grey_levels(image: Array, window: tuple[float, float] | None = None) -> Array:
    """8-bit levels, black to white across `window`, by default the image's range."""
    image = np.nan_to_num(np.asarray(image, float))
    low, high = window or (image.min(), image.max())
    return np.rint(255 * np.clip((image - low) / (high - low or 1.0), 0, 1)).astype(np.uint8)
