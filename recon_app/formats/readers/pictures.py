"""PNG, JPEG and other pictures. Colour becomes grey."""

from pathlib import Path

import numpy as np
from PIL import Image

from recon_app.base.arrays import Array
from recon_app.base.memory import require_loadable
from recon_app.formats.raw_scan import Poll, RawScan
from recon_app.formats.readers.named_arrays import bare_scan
from recon_app.formats.reading import check_array, quietly, reading
from recon_app.recipe.recipe import Recipe

LUMINANCE = (0.2125, 0.7154, 0.0721)


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    return bare_scan(path, read_array(path))


def read_array(path: Path) -> Array:
    with reading(path, "a picture"), quietly(), Image.open(path) as picture:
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
