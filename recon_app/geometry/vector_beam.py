"""Any path of a source and a flat detector."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from recon_app.base.arrays import Array, real_array
from recon_app.base.errors import InputError
from recon_app.base.settings import checked, switch, whole
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.parallel import ParallelBeam


@dataclass(frozen=True, eq=False, init=False)
class VectorBeam(Geometry3D):
    """A source and a flat detector placed freely in each view, for a stack of (views, rows, bins).

    The volume lies on the z axis, at the heights that the rays see; x is to the right and y up in
    a slice, and z points from the last slice to the first.

    Parameters
    ----------
    vectors : array_like, (views, 12)
        Four times (x, y, z): the source, the detector's centre, the step from one bin to the next,
        and the step from one row to the next.
    rows, bins : int
        The detector's pixels.
    cone : bool
        If false the rays are parallel, and their direction stands in place of the source.

    Examples
    --------
    Two turns of a helix:

    >>> import numpy as np
    >>> from recon_app import ConeBeam, VectorBeam
    >>> vectors = ConeBeam(range(0, 720, 6), 16, 64, 200, 400, pitch=2).vectors.copy()
    >>> vectors[:, [2, 5]] += np.linspace(-12, 12, 120)[:, None]
    >>> VectorBeam(vectors, 16, 64).image_grid().shape
    (40, 64, 64)
    """

    name = "vectors"

    vectors: Array
    rows: int
    bins: int
    _: KW_ONLY
    cone: bool

    def __init__(self, vectors: ArrayLike, rows: int, bins: int, *, cone: bool = True) -> None:
        vectors = real_array("vectors", vectors)
        if vectors.ndim != 2 or vectors.shape[1] != 12 or len(vectors) == 0:
            raise InputError(f"vectors must have the shape (views, 12), not {vectors.shape}.")
        for view in np.flatnonzero(~np.isfinite(vectors).all(axis=1))[:1]:
            raise InputError(f"The vectors of view {view} are NaN or infinite.")
        vectors.flags.writeable = False
        vars(self).update(
            vectors=vectors,
            rows=checked("rows", rows, whole()),
            bins=checked("bins", bins, whole()),
            cone=checked("cone", cone, switch),
        )
        sides = np.stack([self._central_rays()[1], vectors[:, 6:9], vectors[:, 9:]], axis=1)
        flat = abs(np.linalg.det(sides)) <= 1e-6 * np.linalg.norm(sides, axis=2).prod(axis=1)
        for view in np.flatnonzero(flat)[:1]:
            raise InputError(f"In view {view} the detector has no area, or lies along the rays.")
        if self.cone and (depths := self.projection_matrices()[:, 2, 3]).min() <= 0:
            raise InputError(
                f"In view {depths.argmin()} the origin, where the object is taken to be, is not "
                "in front of the source."
            )

    @property
    def axis_pitch(self) -> float:
        depths = self.projection_matrices()[:, 2, 3]
        return float(np.median(np.linalg.norm(self.vectors[:, 6:9], axis=1) * depths))

    @property
    def around_axis(self) -> ParallelBeam:
        x, y, _ = (-self.vectors[:, :3] if self.cone else self.vectors[:, :3]).T
        return ParallelBeam(np.degrees(np.arctan2(-x, y)), self.bins, pitch=self.axis_pitch)

    def select_views(self, views: Any) -> Self:
        return replace(self, vectors=self.vectors[views])

    def select_rows(self, start: int, stop: int) -> Self:
        vectors = self.vectors.copy()
        vectors[:, 3:6] += (start + stop - self.rows) / 2 * vectors[:, 9:]
        return replace(self, vectors=vectors, rows=stop - start)

    def select_bins(self, start: int, stop: int) -> Self:
        vectors = self.vectors.copy()
        vectors[:, 3:6] += (start + stop - self.bins) / 2 * vectors[:, 6:9]
        return replace(self, vectors=vectors, bins=stop - start)

    def binned(self, factor: int) -> Self:
        vectors = self.vectors.copy()
        vectors[:, 3:6] -= self.bins % factor / 2 * vectors[:, 6:9]
        vectors[:, 3:6] -= self.rows % factor / 2 * vectors[:, 9:]
        vectors[:, 6:] *= factor
        return replace(self, vectors=vectors, rows=self.rows // factor, bins=self.bins // factor)

    def parameters(self) -> dict[str, Any]:
        return {"vectors": self.vectors, "cone": self.cone}

    def heights_in_view(self) -> tuple[float, float]:
        """The detector's height at the axis, along all of a path that climbs as a helix does."""
        depths = self.projection_matrices()[:, 2, 3]
        half = (
            self.rows / 2 * float(np.median(np.linalg.norm(self.vectors[:, 9:], axis=1) * depths))
        )
        if (plate := self._above_a_fixed_detector(half)) is not None:
            return plate
        heights = _heights_at_axis(*self._central_rays())
        if np.ptp(heights) > half / 4:
            return float(heights.min()) - half, float(heights.max()) + half
        # As in a ConeBeam, the volume is centred on the ray that meets the detector squarely.
        normals = np.cross(self.vectors[:, 6:9], self.vectors[:, 9:])
        square_on = _heights_at_axis(self.vectors[:, :3], normals) if self.cone else np.zeros(1)
        middle, seen = float(np.median(square_on)), float(np.median(heights))
        middle = middle if np.ptp(square_on) <= half / 4 and abs(middle - seen) < half else seen
        return middle - half, middle + half

    def thickness_about_origin(self) -> float:
        """That of a volume which is centred on z = 0, and still holds the whole of a helix."""
        heights, own = _heights_at_axis(*self._central_rays()), self.rows * self.axis_pitch
        return own + 2 * float(abs(heights).max()) * bool(np.ptp(heights) > own / 8)

    def _above_a_fixed_detector(self, half: float) -> tuple[float, float] | None:
        """In tomosynthesis the rays run along z, and the object rests on or over the detector."""
        detector, width = self.vectors[:, 3:], self.bins * self.axis_pitch
        is_level = abs(detector[:, [5, 8]]).max() < 0.05 * self.axis_pitch
        if not (self.cone and is_level and np.ptp(detector[:, 2]) < self.axis_pitch):
            return None
        floor, sources = float(detector[:, 2].mean()), self.vectors[:, 2]
        if abs(floor) >= width / 16:  # the origin is clear of it, and so is the object's middle
            return -min(abs(floor), half), min(abs(floor), half)
        if np.ptp(detector, axis=0).max() > self.axis_pitch:  # a virtual one, through the object
            return -half, half
        top = floor + math.copysign(min(half, abs(sources - floor).min() / 2), sources[0] - floor)
        return min(floor, top), max(floor, top)

    def _central_rays(self) -> tuple[Array, Array]:
        points, ways = self.rays(np.array([self.rows - 1]) / 2, np.array([self.bins - 1]) / 2)
        return points[:, 0], ways[:, 0]


def _heights_at_axis(points: Array, ways: Array) -> Array:
    """The z at which each line comes nearest to the z axis."""
    level = np.sum(ways[:, :2] ** 2, axis=1) + 1e-12 * np.sum(ways**2, axis=1)
    return points[:, 2] - ways[:, 2] * np.sum(points[:, :2] * ways[:, :2], axis=1) / level
