"""Any picture as a phantom."""

import math
import os
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from phantoms.phantom import Array, Phantom
from phantoms.picture_files import Pixels, grey_pixels, read_picture

_FINEST = 2048  # a larger picture is averaged down to this many pixels on its longer side


def from_picture(picture: ArrayLike | str | os.PathLike[str]) -> Phantom:
    """A phantom from an array, or from a PNG, JPEG, TIFF, .npy or DICOM file.

    Its longer side runs from -1 to 1. Colour becomes brightness and transparency becomes air;
    8-bit and 16-bit unsigned values are scaled so that white is 1. Hounsfield units become
    attenuation per millimetre.
    """
    if isinstance(picture, str | os.PathLike):
        return Picture(read_picture(Path(picture)))
    return Picture(grey_pixels(np.asarray(picture), "The array"))


class Picture(Phantom):
    """Pixels, each split in four so that no reconstruction's matrix describes them exactly."""

    def __init__(self, pixels: Pixels) -> None:
        values = pixels.values
        rows, columns = values.shape
        height, width = np.multiply(values.shape, pixels.spacing or 1.0).tolist()
        half = max(height, width) / 2
        self.description = pixels.description
        self.extent = height / half, width / half
        self.millimetres = half if pixels.spacing else None
        self.native_size = rows, columns
        if (excess := max(rows, columns) / _FINEST) > 1:
            edges = [np.linspace(0, n, math.ceil(n / excess) + 1) for n in values.shape]
            values = _rebin(_rebin(values, edges[0]).T, edges[1]).T
        self._values = values
        # The far corner of the farthest pixel that holds anything.
        y, x = (
            (np.abs(np.arange(n) - (n - 1) / 2) + 0.5) * side / n
            for n, side in zip(values.shape, self.extent, strict=True)
        )
        self.radius = float(np.hypot(x, y[:, None]).max(where=values != 0, initial=0.0))

    @cached_property
    def _fine(self) -> Array:
        if 2 * max(self._values.shape) > _FINEST:
            return np.ascontiguousarray(self._values)
        return np.ascontiguousarray(_split_rows(_split_rows(self._values).T).T)

    def _means(self, x_edges: Array, y_edges: Array) -> Array:
        columns, rows = self._to_pixels(x_edges, y_edges)
        return np.ascontiguousarray(_rebin(_rebin(self._fine, rows).T, columns).T)

    def _integrals(self, segments: Array) -> Array:
        from phantoms.pixel_walk import mean_along

        x0, y0, x1, y1 = segments.T
        means = mean_along(self._fine, *self._to_pixels(x0, y0), *self._to_pixels(x1, y1))
        return means * np.hypot(x1 - x0, y1 - y0)

    def _to_pixels(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Columns and rows of the fine grid, counted from its top left corner."""
        (rows, columns), (height, width) = self._fine.shape, self.extent
        return (0.5 + x / width) * columns, (0.5 - y / height) * rows


def _split_rows(values: Array) -> Array:
    """Two rows for each, along its gentler slope: the mean is kept and nothing overshoots."""
    steps = np.diff(values, axis=0, prepend=values[:1], append=values[-1:])
    above, below = steps[:-1], steps[1:]
    slope = np.clip(above, np.minimum(below, 0), np.maximum(below, 0))
    return np.stack([values - slope / 4, values + slope / 4], axis=1).reshape(2 * len(values), -1)


def _rebin(values: Array, edges: Array) -> Array:
    """The mean of the rows between fractional `edges`, with zeros beyond the first and last."""
    inside = np.clip(edges, 0, len(values))
    row = np.minimum(inside.astype(int), len(values) - 1)
    before = np.zeros((len(values), values.shape[1]))
    np.cumsum(values[:-1], axis=0, out=before[1:])
    totals = before[row] + (inside - row)[:, None] * values[row]
    return np.diff(totals, axis=0) / np.diff(edges)[:, None]
