"""Where the pixels lie."""

import math
from dataclasses import dataclass, replace

import numpy as np

from recon_app.base.arrays import Array

Size = int | tuple[int, ...] | None  # N, (rows, columns), or (slices, rows, columns)


@dataclass(frozen=True)
class Grid:
    """Square pixels, row 0 on top, with the geometric centre at `origin` = (x, y).

    `shape` is (rows, columns), or (slices, rows, columns) for cubic voxels. Slice 0 is on top, and
    the centre is at z = `height`.
    """

    shape: tuple[int, ...]
    pixel: float = 1.0
    origin: tuple[float, float] = (0.0, 0.0)
    height: float = 0.0

    @property
    def pixels(self) -> int:
        return math.prod(self.shape)

    @property
    def radius(self) -> float:
        """No part of the grid is farther than this from the rotation axis."""
        return math.hypot(*self.shape[-2:]) * self.pixel / 2 + math.hypot(*self.origin)

    @property
    def extent(self) -> tuple[list[float], list[float]]:
        """From the left edge to the right, and from the bottom to the top."""
        (x, y), (height, width) = self.origin, (side * self.pixel / 2 for side in self.shape[-2:])
        return [x - width, x + width], [y - height, y + height]

    @property
    def flat(self) -> "Grid":
        """That of one of its slices."""
        return Grid(self.shape[-2:], self.pixel, self.origin)

    def padded(self, margin: int | tuple[int, int]) -> "Grid":
        """With so many more pixels on each side of a slice; or so many rows and columns."""
        *depth, rows, columns = self.shape
        above, beside = margin if isinstance(margin, tuple) else (margin, margin)
        return replace(self, shape=(*depth, rows + 2 * above, columns + 2 * beside))

    def slab(self, start: int, stop: int) -> "Grid":
        """These slices, which may reach beyond either end."""
        lowered = (start + stop - self.shape[0]) / 2 * self.pixel
        return replace(self, shape=(stop - start, *self.shape[1:]), height=self.height - lowered)

    def box(self) -> tuple[Array, Array]:
        """The least and the greatest (x, y, z) of a volume."""
        centre = np.array([*self.origin, self.height])
        half = np.array(self.shape[::-1]) * self.pixel / 2
        return centre - half, centre + half

    def coordinates(self) -> tuple[Array, Array]:
        """Pixel centres: x as a row and y as a column, so that they broadcast."""
        rows, columns = self.shape[-2:]
        x = self.origin[0] + (np.arange(columns) - (columns - 1) / 2) * self.pixel
        y = self.origin[1] - (np.arange(rows) - (rows - 1) / 2) * self.pixel
        return x[None, :], y[:, None]


def stacked(flat: Grid, thickness: float, height: float = 0.0) -> Grid:
    """As many slices like `flat` as fill this thickness, with their middle at z = `height`."""
    slices = max(math.ceil(thickness / flat.pixel - 1e-6), 1)
    return replace(flat, shape=(slices, *flat.shape), height=height)
