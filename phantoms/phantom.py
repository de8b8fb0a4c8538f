"""What every phantom can do."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


class Phantom(ABC):
    """An object in the square from -1 to 1, with x to the right and y up."""

    description: str
    radius: float  # no part is farther than this from the centre
    extent: tuple[float, float] = (2.0, 2.0)  # height and width; the longer is 2
    millimetres: float | None = None  # the real length of one unit, where it is known
    native_size: tuple[int, int] | None = None  # a picture's rows and columns
    is_3d: bool = False

    def image(self, size: int | tuple[int, int], pixel: float | None = None) -> Array:
        """The mean over each pixel of an N x N or (rows, columns) grid, row 0 on top.

        The grid is centred on the phantom and just holds it, unless `pixel` sets a pixel's width.
        """
        sides = np.asarray(size)
        if sides.shape not in ((), (2,)) or sides.dtype.kind not in "iu" or sides.min() < 1:
            raise ValueError(f"size must be N or (rows, columns), each at least 1, not {size!r}.")
        rows, columns = np.broadcast_to(sides, 2).tolist()
        if pixel is None:
            pixel = max(self.extent[0] / rows, self.extent[1] / columns)
        if not 0 < pixel < math.inf:
            raise ValueError(f"pixel must be a number above 0, not {pixel!r}.")
        x_edges = (np.arange(columns + 1) - columns / 2) * pixel
        y_edges = (rows / 2 - np.arange(rows + 1)) * pixel
        return self._means(x_edges, y_edges)

    def integrals(self, segments: ArrayLike) -> Array:
        """The line integral along each row: `(x0, y0, x1, y1)`, or `(x0, y0, z0, x1, y1, z1)`."""
        ends = np.ascontiguousarray(segments, dtype=np.float64)
        if ends.ndim != 2 or ends.shape[1] not in (4, 6):
            raise ValueError(
                f"segments must have the shape (rays, 4) or (rays, 6), not {ends.shape}."
            )
        if not np.isfinite(ends).all():
            raise ValueError("segments must not hold NaN or infinity.")
        return self._integrals(ends) if ends.shape[1] == 4 else self._integrals_in_space(ends)

    def volume(self, shape: tuple[int, int, int], voxel: float) -> Array:
        """The mean over each cube of a centred (slices, rows, columns) grid, slice 0 on top."""
        return np.repeat(self.image(shape[1:], voxel)[None], shape[0], axis=0)

    def slice(self, z: float) -> "Phantom":
        """The cut at the height `z`, from -1 to 1. A 2-D phantom is the same at every height."""
        return self

    def __repr__(self) -> str:
        return f"<Phantom: {self.description}>"

    def _integrals_in_space(self, segments: Array) -> Array:
        """A 2-D phantom has no top and no bottom, so a slope only lengthens the way through it."""
        way = segments[:, 3:] - segments[:, :3]
        stretch = np.linalg.norm(way, axis=1) / np.maximum(np.hypot(way[:, 0], way[:, 1]), 1e-100)
        return self._integrals(np.ascontiguousarray(segments[:, [0, 1, 3, 4]])) * stretch

    @abstractmethod
    def _means(self, x_edges: Array, y_edges: Array) -> Array:
        """The mean over each cell between evenly rising x and evenly falling y."""

    @abstractmethod
    def _integrals(self, segments: Array) -> Array:
        """`integrals` of checked segments."""
