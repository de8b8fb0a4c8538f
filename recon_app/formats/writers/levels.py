"""Values as the whole numbers of 8 or 16 bits, on one scale for all slices."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.readers.lazy_arrays import converted, polynomial
from recon_app.formats.result_file import ResultHeader
from recon_app.recipe.output_settings import Range


class Extremes:
    """The lowest and highest finite value of the slices that have passed through `watch`."""

    def __init__(self) -> None:
        self.low, self.high = math.inf, -math.inf

    def watch(self, images: Iterable[Array]) -> Iterator[Array]:
        for image in images:
            low, high = image.min(), image.max()
            if not (np.isfinite(low) and np.isfinite(high)):
                finite = image[np.isfinite(image)]
                low, high = finite.min(initial=math.inf), finite.max(initial=-math.inf)
            self.low, self.high = min(self.low, float(low)), max(self.high, float(high))
            yield image

    @property
    def range(self) -> Range:
        """Never empty, even where all values are the same."""
        low = self.low if math.isfinite(self.low) else 0.0
        return low, self.high if self.high > low else low + (abs(low) or 1.0)


def as_levels(image: Array, header: ResultHeader) -> Array:
    """What lies beyond the header's range gets the nearest level, and NaN the lowest."""
    offset, step = header.scale
    levels = np.rint((image.astype(float) - offset) / step)
    return np.fmin(np.fmax(levels, 0), 2**header.bits - 1).astype(header.dtype)


def as_values(stored: Any, header: ResultHeader) -> Any:
    """An array on the disk that gives the values which those of `stored` stand for."""
    return stored if header.bits == 32 else converted(stored, partial(polynomial, header.scale))
