"""PNG, JPEG and other pictures, as they are stored: a camera's note of which way is up is named."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image

from recon_app.base.arrays import Array
from recon_app.base.memory import require_loadable
from recon_app.formats.raw_scan import Poll, RawScan
from recon_app.formats.readers.colours import frame_notes, grey, sinogram_values
from recon_app.formats.readers.lazy_arrays import LazyArray
from recon_app.formats.readers.named_arrays import bare_scan
from recon_app.formats.reading import check_array, quietly, reading
from recon_app.recipe.recipe import Recipe

_UPRIGHT_BY = {3: 180, 6: 270, 8: 90}  # Exif's orientation, as a counter-clockwise turn


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    open_frames(path)
    values, notes = sinogram_values(path, _colours(path))
    return bare_scan(path, values).noting(*notes)


def open_frames(path: Path) -> LazyArray:
    with reading(path, "a picture"), quietly(), Image.open(path) as picture:
        check_array(path, picture.size, float)
        require_loadable(path, 8 * picture.width * picture.height)
        return LazyArray((1, picture.height, picture.width), partial(_read_grey, path.absolute()))


def describe(path: Path) -> tuple[list[str], dict[str, Any]]:
    notes = frame_notes(path, _colours(path))
    with reading(path, "a picture"), quietly(), Image.open(path) as picture:
        if turn := _UPRIGHT_BY.get(picture.getexif().get(ExifTags.Base.Orientation, 1)):
            notes.append(f"The camera marks the frames as upright after --turn {turn}.")
        if picture.format in ("JPEG", "MPO"):
            notes.append(
                "A camera's JPEG values do not grow in proportion to the light, "
                "which scales the attenuation."
            )
    return notes, {}


def _read_grey(path: Path, index: Any) -> Array:
    return grey(_colours(path))[None][index]


def _colours(path: Path) -> Array:
    """(rows, bins, channels)"""
    with reading(path, "a picture"), quietly(), Image.open(path) as picture:
        if picture.mode in ("1", "L", "F") or picture.mode.startswith("I"):
            return np.array(picture)[..., None]
        if picture.format == "PNG" and picture.mode != "P":  # Pillow cuts 16-bit colours to 8
            from imagecodecs import png_decode

            return np.atleast_3d(png_decode(path.read_bytes()))
        return np.array(picture.convert("RGB"))
