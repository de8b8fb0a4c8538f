"""A result as a picture; of a volume, the middle slice, and of a series, each volume's."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from recon_app.base.arrays import Array
from recon_app.formats.result_file import ResultHeader


def write(path: Path, images: Iterator[Array], result: ResultHeader) -> None:
    depth = result.volume_shape[0]
    middles = [image for index, image in enumerate(images) if index % depth == depth // 2]
    across = min(math.ceil(math.sqrt(2 * len(middles))), len(middles))
    middles += [np.full_like(middles[0], np.min(middles))] * (-len(middles) % across)
    image = np.block([middles[k : k + across] for k in range(0, len(middles), across)])
    Image.fromarray(image if result.bits == 8 else grey_levels(image, result.range)).save(path)


def grey_levels(image: Array, window: tuple[float, float] | None = None) -> Array:
    """8-bit levels, black to white across `window`, by default the image's range."""
    image = np.nan_to_num(np.asarray(image, float))
    low, high = window or (image.min(), image.max())
    return np.rint(255 * np.clip((image - low) / (high - low or 1.0), 0, 1)).astype(np.uint8)
