"""A system matrix that came with its measurements, in place of rays."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.grid import Grid, Size


@dataclass(frozen=True, eq=False)
class GivenMatrix(Geometry):
    name = "matrix"
    csr: Any  # row = view * bins + bin, column = i * columns + j
    bins: int  # 1 where the file does not say
    image_shape: tuple[int, int]

    @property
    def shape(self) -> tuple[int, int]:
        return self.csr.shape[0] // self.bins, self.bins

    @property
    def matrix(self) -> Any:
        return self.csr

    def select_views(self, views: Any) -> Self:
        rows = np.arange(math.prod(self.shape)).reshape(self.shape)[views]
        return replace(self, csr=self.csr[rows.ravel()])

    def ray_segments(self, radius: float) -> Array:
        raise InputError("A scan that came with its own matrix has no rays to trace.")

    def parameters(self) -> dict[str, Any]:
        raise InputError("A scan that came with its own matrix has no rays to write.")

    def image_grid(self, size: Size = None, pixel_size: float | None = None) -> Grid:
        if size is not None and np.any(np.not_equal(size, self.image_shape)):
            raise InputError(f"The given matrix fixes the image's size at {self.image_shape}.")
        return super().image_grid(self.image_shape, pixel_size or 1.0)

    def _field_of_view(self) -> tuple[Array, Array, float]:
        return np.zeros(2), np.array(self.image_shape), 1.0
