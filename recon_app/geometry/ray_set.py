"""Any straight rays."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from recon_app.base.arrays import Array, real_array
from recon_app.base.errors import InputError
from recon_app.geometry.geometry import Geometry


@dataclass(frozen=True, eq=False, init=False)
class RaySet(Geometry):
    """Any straight rays in a plane. Each counts as a view of one bin.

    Parameters
    ----------
    segments : array_like, (rays, 4)
        Each ray's two ends, ``(x0, y0, x1, y1)``, in any one unit of length. By default the image
        covers their bounding box.

    Examples
    --------
    >>> from recon_app import RaySet
    >>> RaySet([(0, 1, 10, 3), (0, 4, 10, 2), (0, 5, 10, 5)]).shape
    (3, 1)
    """

    name = "rays"
    segments: Array

    def __init__(self, segments: ArrayLike) -> None:
        segments = real_array("segments", segments)
        if segments.ndim != 2 or segments.shape[1] != 4 or len(segments) == 0:
            raise InputError(f"segments must have the shape (rays, 4), not {segments.shape}.")
        if not np.isfinite(segments).all():
            ray = np.argmin(np.isfinite(segments).all(axis=1))
            raise InputError(f"Ray {ray} has an end that is NaN or infinite.")
        if np.array_equal(segments[:, :2], segments[:, 2:]):
            raise InputError("Every ray ends where it starts.")
        segments.flags.writeable = False
        vars(self).update(segments=segments)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.segments), 1

    def select_views(self, views: Any) -> Self:
        return replace(self, segments=self.segments[views])

    def ray_segments(self, radius: float) -> Array:
        return self.segments

    def parameters(self) -> dict[str, Any]:
        return {"segments": self.segments}

    def _field_of_view(self) -> tuple[Array, Array, float]:
        ends = self.segments.reshape(-1, 2)
        low, high = ends.min(axis=0), ends.max(axis=0)
        across = np.clip(round(1.5 * math.sqrt(len(self.segments))), 8, 512)
        return (low + high) / 2, (high - low)[::-1], (high - low).max() / across


@dataclass(frozen=True, eq=False)
class RayTable(RaySet):
    """Rays that remember the table that they were read from, and what its headings said."""

    path: Path
    lines: Array  # on which each ray stands in the file, counted from 1
    axes: tuple[str, str] = ("x", "y")
    holds_times: bool = False  # so that the image is a slowness
    time_unit: str | None = None

    def __post_init__(self) -> None:
        RaySet.__init__(self, self.segments)

    @property
    def depth_down(self) -> bool:
        """A z that is nowhere above 0 is a height, and no depth."""
        return self.axes[1] == "z" and bool((self.segments[:, 1::2] > 0).any())

    def select_views(self, views: Any) -> Self:
        return replace(self, segments=self.segments[views], lines=self.lines[views])
