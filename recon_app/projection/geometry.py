"""Where the rays run and where the pixels lie. docs/geometry.md has the conventions."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from recon_app.arrays import Array, real_array
from recon_app.errors import InputError
from recon_app.settings import checked, image_size, number, positive, switch, whole


@dataclass(frozen=True)
class Grid:
    """Square pixels, row 0 on top, with the geometric centre at `origin` = (x, y)."""

    shape: tuple[int, int]
    pixel: float = 1.0
    origin: tuple[float, float] = (0.0, 0.0)

    @property
    def pixels(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def radius(self) -> float:
        """No part of the grid is farther than this from the rotation axis."""
        return math.hypot(*self.shape) * self.pixel / 2 + math.hypot(*self.origin)

    def coordinates(self) -> tuple[Array, Array]:
        """Pixel centres: x as a row and y as a column, so that they broadcast."""
        rows, columns = self.shape
        x = self.origin[0] + (np.arange(columns) - (columns - 1) / 2) * self.pixel
        y = self.origin[1] - (np.arange(rows) - (rows - 1) / 2) * self.pixel
        return x[None, :], y[:, None]


@dataclass(frozen=True, eq=False, init=False)
class RotatingBeam:
    """What parallel and fan beams share: a row of bins, seen at several angles."""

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
    def shape(self) -> tuple[int, int]:
        """The sinogram's: (views, bins)."""
        return len(self.angles), self.bins


class ParallelBeam(RotatingBeam):
    """Parallel rays: bin k at angle a measures along `x cos a + y sin a = (k - center) * pitch`.

    `angles` are in degrees. `center` is the zero-based bin of the rotation axis, by default the
    middle, `(bins - 1) / 2`.
    """


@dataclass(frozen=True, eq=False, init=False)
class FanBeam(RotatingBeam):
    """Rays from a source at `source_distance * (sin a, -cos a)` to bins along `(cos a, sin a)`.

    `source_distance` runs from the source to the axis and `detector_distance` from the source to
    the detector, in the unit of `pitch`. A `curved` detector is an arc around the source, with
    `pitch` measured along it. `angles` and `center` are as for `ParallelBeam`.
    """

    source_distance: float
    detector_distance: float
    curved: bool

    def __init__(
        self,
        angles: ArrayLike,
        bins: int,
        source_distance: float,
        detector_distance: float,
        *,
        pitch: float = 1.0,
        center: float | None = None,
        curved: bool = False,
    ) -> None:
        super().__init__(angles, bins, pitch=pitch, center=center)
        vars(self).update(
            source_distance=checked("source-distance", source_distance, positive),
            detector_distance=checked("detector-distance", detector_distance, positive),
            curved=checked("curved", curved, switch),
        )
        if self.detector_distance < self.source_distance:
            raise InputError(
                f"detector-distance ({self.detector_distance:g}) is measured from the source, so "
                f"it cannot be less than source-distance ({self.source_distance:g})."
            )
        if np.abs(fan_angles(self)).max() >= np.pi / 2:
            raise InputError("The curved detector reaches beyond 90 degrees from the central ray.")


@dataclass(frozen=True, eq=False, init=False)
class RaySet:
    """Any straight rays, one `(x0, y0, x1, y1)` per row. Each counts as a view of one bin."""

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


@dataclass(frozen=True, eq=False)
class GivenMatrix:
    """A system matrix that came with its measurements, in place of rays."""

    matrix: Any  # scipy CSR; row = view * bins + bin, column = i * columns + j
    shape: tuple[int, int]  # (views, bins); (rays, 1) where the file does not say
    image_shape: tuple[int, int]


Beam = ParallelBeam | FanBeam
Geometry = Beam | RaySet | GivenMatrix
AnyGeometry = TypeVar("AnyGeometry", bound=Geometry)


def select_views(geometry: AnyGeometry, views: Any) -> AnyGeometry:
    """The same set-up with only these views (any numpy index), in this order."""
    if isinstance(geometry, GivenMatrix):
        rows = np.arange(math.prod(geometry.shape)).reshape(geometry.shape)[views]
        return replace(geometry, matrix=geometry.matrix[rows.ravel()], shape=rows.shape)
    name = "segments" if isinstance(geometry, RaySet) else "angles"
    return replace(geometry, **{name: getattr(geometry, name)[views]})


def axis_pitch(beam: Beam) -> float:
    """The distance between neighbouring rays where they pass the rotation axis."""
    if isinstance(beam, FanBeam):
        return beam.pitch * beam.source_distance / beam.detector_distance
    return beam.pitch


def fan_angles(beam: Beam) -> Array:
    """Each bin's angle to the central ray, in radians."""
    if not isinstance(beam, FanBeam):
        return np.zeros(beam.bins)
    ratio = (np.arange(beam.bins) - beam.center) * beam.pitch / beam.detector_distance
    return ratio if beam.curved else np.arctan(ratio)


def ray_lines(beam: Beam) -> tuple[Array, Array]:
    """Every ray as `x cos(normal) + y sin(normal) = distance`.

    Returns the normals in radians, (views, bins), and the distances, (bins,).
    """
    turn = fan_angles(beam)
    normals = np.radians(beam.angles % 360)[:, None] - turn
    if isinstance(beam, FanBeam):
        return normals, beam.source_distance * np.sin(turn)
    return normals, (np.arange(beam.bins) - beam.center) * beam.pitch


def ray_segments(geometry: Beam | RaySet, radius: float) -> Array:
    """Every ray as `(x0, y0, x1, y1)`, view by view, covering all within `radius` of the axis."""
    if isinstance(geometry, RaySet):
        return geometry.segments
    normals, distance = ray_lines(geometry)
    before: Array | float = radius
    if isinstance(geometry, FanBeam):
        before = np.minimum(radius, np.sqrt(geometry.source_distance**2 - distance**2))
    cos, sin = np.cos(normals), np.sin(normals)
    x, y = distance * cos, distance * sin
    ends = x + before * sin, y - before * cos, x - radius * sin, y + radius * cos
    return np.stack(ends, axis=-1).reshape(-1, 4)


def image_grid(
    geometry: Geometry, size: int | tuple[int, int] | None = None, pixel_size: float | None = None
) -> Grid:
    """The grid that covers the detector's width at the axis, or a ray set's bounding box.

    `size` or `pixel_size` alone keeps that field of view; together they set another.
    """
    if isinstance(geometry, GivenMatrix):
        if size is not None and np.any(np.not_equal(size, geometry.image_shape)):
            raise InputError(f"The given matrix fixes the image's size at {geometry.image_shape}.")
        return Grid(geometry.image_shape, pixel_size or 1.0)
    if isinstance(geometry, RaySet):
        ends = geometry.segments.reshape(-1, 2)
        low, high = ends.min(axis=0), ends.max(axis=0)
        origin, extent = (low + high) / 2, (high - low)[::-1]
        natural = extent.max() / np.clip(round(1.5 * math.sqrt(len(ends) / 2)), 8, 512)
    else:
        natural = axis_pitch(geometry)
        origin, extent = np.zeros(2), np.full(2, geometry.bins * natural)
    if pixel_size is not None:
        pixel_size = checked("pixel-size", pixel_size, positive)
    if size is None:
        pixel = pixel_size or natural
        size = np.maximum(np.ceil(extent / pixel - 1e-6), 1).tolist()
    elif pixel_size is None:
        size = checked("size", size, image_size)
        # A rectangle's longer side spans the detector; a ray set must fit whole.
        fits = extent / size
        pixel = fits.max() if isinstance(geometry, RaySet) else fits.min()
    else:
        pixel = pixel_size
    rows, columns = np.broadcast_to(checked("size", size, image_size), 2).tolist()
    return Grid((rows, columns), float(pixel), (float(origin[0]), float(origin[1])))
