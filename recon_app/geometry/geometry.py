"""What every geometry answers about itself, so that no caller asks which one it has."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from recon_app.base.arrays import Array, real_array
from recon_app.base.errors import InputError
from recon_app.base.settings import checked, image_size, number, positive, whole
from recon_app.geometry.grid import Grid, Size
from recon_app.geometry.redundancy import ray_arcs, view_arcs


class Geometry(ABC):
    """Where the rays run. A view is the rays that were measured together."""

    name: ClassVar[str]
    grazing: ClassVar[float] = 1e-3  # of the median row's norm: a shorter ray is left out
    axes: tuple[str, str] = ("x", "y")  # the names of the image's horizontal and vertical

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """That of the measurements which one image explains: (views, bins) for a slice."""

    @property
    def beam(self) -> "Beam | None":
        """The angles, axis and detector, for the steps that need them; None for loose rays."""
        return None

    @property
    def one_row(self) -> "Geometry":
        """The rays of one row of the detector, as if they lay in a slice."""
        return self

    def binned(self, factor: int) -> Self:
        """With so many neighbouring bins averaged. Loose rays have no neighbours."""
        return self

    def select_bins(self, start: int, stop: int) -> Self:
        """The same rays, of only these bins of the detector."""
        raise InputError("These rays have no detector, so --keep-bins and --mirror do not apply.")

    @property
    def matrix(self) -> Any:
        """The CSR matrix that stands in for the rays, where they are not known."""
        return None

    @property
    def missing_directions(self) -> float:
        """The share of a half turn that no view covers."""
        return 0.0

    @abstractmethod
    def select_views(self, views: Any) -> Self:
        """The same set-up with only these views (any numpy index), in this order."""

    @abstractmethod
    def ray_segments(self, radius: float) -> Array:
        """Every ray's two ends, view by view, covering all within `radius` of the axis."""

    def turned_segments(self, radius: float) -> tuple[Array, Array]:
        """`ray_segments` in short: some segments, and the degrees by which to turn them."""
        return self.ray_segments(radius), np.zeros(1)

    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """What a scan's file must hold for it to be made again."""

    def views_by_direction(self) -> Array:
        """The views' numbers, with like views next to each other."""
        return np.arange(self.shape[0])

    def image_grid(self, size: Size = None, pixel_size: float | None = None) -> Grid:
        """`size` or `pixel_size` alone keeps the field of view; together they set another."""
        origin, extent, pixel = self._field_of_view()
        if pixel_size is not None:
            pixel = checked("pixel-size", pixel_size, positive)
        if size is None:
            size = np.maximum(np.ceil(extent / pixel - 1e-6), 1).tolist()
        elif pixel_size is None:
            fits = extent / checked("size", size, image_size)
            # A rectangle's longer side spans a detector; loose rays must fit whole.
            pixel = fits.min() if self.beam else fits.max()
        rows, columns = np.broadcast_to(checked("size", size, image_size), 2).tolist()
        return Grid((rows, columns), float(pixel), (float(origin[0]), float(origin[1])))

    @abstractmethod
    def _field_of_view(self) -> tuple[Array, Array, float]:
        """Its centre (x, y), its height and width, and the pixel that suits the rays."""


@dataclass(frozen=True, eq=False, init=False)
class Beam(Geometry):
    """What parallel and fan beams share: a row of bins, seen at several angles."""

    settings: ClassVar[tuple[str, ...]] = ("pitch",)  # of a recipe, that describe such a beam
    required: ClassVar[tuple[str, ...]] = ()  # those of them that have no default
    grazing = 0.15  # scaling a shorter ray to length 1 would amplify its noise

    angles: Array
    bins: int
    _: KW_ONLY
    pitch: float
    center: float

    def __init__(
        self, angles: ArrayLike, bins: int, *, pitch: float = 1.0, center: float | None = None
    ) -> None:
        angles = np.atleast_1d(real_array("angles", angles))
        if angles.ndim != 1 or angles.size == 0:
            raise InputError(f"angles must be a list of at least one, not of shape {angles.shape}.")
        if bad := np.count_nonzero(~np.isfinite(angles)):
            raise InputError(f"{bad} of the {angles.size} angles are NaN or infinite.")
        angles.flags.writeable = False
        bins = checked("bins", bins, whole())
        vars(self).update(
            angles=angles,
            bins=bins,
            pitch=checked("pitch", pitch, positive),
            center=(bins - 1) / 2 if center is None else checked("center", center, number()),
        )

    @property
    def beam(self) -> Self:
        return self

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.angles), self.bins

    @property
    @abstractmethod
    def axis_pitch(self) -> float:
        """The distance between neighbouring rays where they pass the rotation axis."""

    @property
    def source(self) -> float | None:
        """The source's distance from the axis; None where the rays are parallel."""
        return None

    @property
    def bin_angle(self) -> float:
        """Radians from one bin to the next where they are equal, as on a curved detector; or 0."""
        return 0.0

    @property
    def missing_directions(self) -> float:
        return 1 - view_arcs(np.radians(self.angles), np.pi)[2] / np.pi

    @abstractmethod
    def fan_angles(self) -> Array:
        """Each bin's angle to the central ray, in radians."""

    @abstractmethod
    def ray_distances(self) -> Array:
        """The signed distance at which each bin's rays pass the axis."""

    def ray_lines(self) -> tuple[Array, Array]:
        """Every ray as `x cos(normal) + y sin(normal) = distance`: (views, bins) and (bins,)."""
        return np.radians(self.angles % 360)[:, None] - self.fan_angles(), self.ray_distances()

    def ray_segments(self, radius: float) -> Array:
        normals, distance = self.ray_lines()
        before = np.minimum(radius, np.sqrt((self.source or np.inf) ** 2 - distance**2))
        cos, sin = np.cos(normals), np.sin(normals)
        x, y = distance * cos, distance * sin
        ends = x + before * sin, y - before * cos, x - radius * sin, y + radius * cos
        return np.stack(ends, axis=-1).reshape(-1, 4)

    def turned_segments(self, radius: float) -> tuple[Array, Array]:
        return replace(self, angles=np.zeros(1)).ray_segments(radius), self.angles % 360

    def redundancy_weights(self) -> Array:
        """The arc that each ray stands for in FBP, in radians, (views, bins)."""
        return ray_arcs(np.radians(self.angles), self.fan_angles(), self.center)

    def select_views(self, views: Any) -> Self:
        return replace(self, angles=self.angles[views])

    def select_bins(self, start: int, stop: int) -> Self:
        return replace(self, bins=stop - start, center=self.center - start)

    def views_by_direction(self) -> Array:
        return np.lexsort((self.angles % 360, np.round(self.angles, 6) % 180))

    def binned(self, factor: int) -> Self:
        """Bins left over at the detector's far end are dropped."""
        center = (self.center - (factor - 1) / 2) / factor
        return replace(self, bins=self.bins // factor, pitch=self.pitch * factor, center=center)

    def parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("angles", "center", *self.settings)}

    def _field_of_view(self) -> tuple[Array, Array, float]:
        return np.zeros(2), np.full(2, self.bins * self.axis_pitch), self.axis_pitch


def checked_geometry(geometry: Any) -> Geometry:
    if not isinstance(geometry, Geometry):
        raise InputError(
            "geometry must be a ParallelBeam, FanBeam, ConeBeam, VectorBeam or RaySet."
        )
    return geometry
