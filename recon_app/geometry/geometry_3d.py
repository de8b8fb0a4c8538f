"""What the geometries of a volume share. Each gives its views as vectors, and all else follows."""

import itertools
from abc import abstractmethod
from typing import Self

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.settings import checked, whole
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.grid import Grid, Size, stacked
from recon_app.geometry.parallel import ParallelBeam

INTERPOLATED_ROWS = 4  # how far from a ray the rows lie that may stand in for it


class Geometry3D(Geometry):
    """A flat detector of `rows` x `bins` pixels, lit from a point (`cone`) or from a direction."""

    grazing = 0.15
    rows: int
    bins: int
    cone: bool
    vectors: Array  # (views, 12): source or ray direction, detector centre, bin step, row step

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.vectors), self.rows, self.bins

    @property
    @abstractmethod
    def axis_pitch(self) -> float:
        """The distance between neighbouring rays where they pass the rotation axis."""

    @property
    @abstractmethod
    def around_axis(self) -> ParallelBeam:
        """The views' angles about z, and the detector's width at the axis."""

    @abstractmethod
    def select_rows(self, start: int, stop: int) -> Self:
        """The same rays, of only these rows of the detector."""

    @abstractmethod
    def binned(self, factor: int) -> Self:
        """Rows and bins left over at the detector's far ends are dropped."""

    @property
    def one_row(self) -> Geometry:
        return self.around_axis

    @property
    def missing_directions(self) -> float:
        return self.around_axis.missing_directions

    def views_by_direction(self) -> Array:
        return self.around_axis.views_by_direction()

    def ray_segments(self, radius: float) -> Array:
        raise InputError(f"The rays of a {self.name} beam do not lie in one slice.")

    def rays(self, rows: Array, bins: Array) -> tuple[Array, Array]:
        """A point on each of these pixels' rays, and its direction: (views, pixels, 3) each.

        In a cone the point is the source, and the direction reaches the detector.
        """
        first, centre, bin_step, row_step = np.split(self.vectors[:, None], 4, axis=2)
        right, down = bins - (self.bins - 1) / 2, rows - (self.rows - 1) / 2
        pixels = centre + right[:, None] * bin_step + down[:, None] * row_step
        first = np.broadcast_to(first, pixels.shape)
        return (first, pixels - first) if self.cone else (pixels, first)

    def projection_matrices(self) -> Array:
        """(views, 3, 4): each turns (x, y, z, 1) into (bin, row, 1) times a depth.

        The depth is 0 at the source and 1 on the detector; in a parallel beam it is always 1.
        """
        point, way = (part[:, 0] for part in self.rays(np.zeros(1), np.zeros(1)))
        inverse = np.linalg.inv(np.stack([self.vectors[:, 6:9], self.vectors[:, 9:], way], axis=2))
        matrices = np.concatenate([inverse, -inverse @ point[:, :, None]], axis=2)
        if not self.cone:
            matrices[:, 2] = 0, 0, 0, 1
        return matrices

    def rows_are_slices(self, grid: Grid) -> bool:
        """Whether each row of the detector sees the middle of one slice, and nothing else."""
        heights = self.projection_matrices()[:, 1] * [grid.radius, grid.radius, grid.pixel, 1]
        top = grid.height / grid.pixel + (grid.shape[0] - 1) / 2
        level = np.allclose(heights[:, :3], [0, 0, -1], rtol=0, atol=1e-7)
        offsets = heights[:, 3] - top
        aligned = np.allclose(offsets, np.round(offsets[0]), rtol=0, atol=1e-6)
        return not self.cone and level and aligned

    def rows_seeing(self, grid: Grid) -> tuple[int, int]:
        """The start and stop of the rows that a volume casts its shadow on, in any view."""
        corners = np.array(
            [(*corner, 1) for corner in itertools.product(*np.transpose(grid.box()))]
        )
        _, rows, depths = np.moveaxis(self.projection_matrices() @ corners.T, 1, 0)
        if depths.min() <= 0:
            return 0, self.rows
        margin = 0 if self.rows_are_slices(grid) else INTERPOLATED_ROWS
        start = np.floor((rows / depths).min() + 0.5 + 1e-6) - margin
        stop = np.ceil((rows / depths).max() + 0.5 - 1e-6) + margin
        return int(np.clip(start, 0, self.rows)), int(np.clip(stop, 0, self.rows))

    def heights_seen(self, grid: Grid) -> tuple[float, float]:
        """The lowest and the highest z at which a ray is above or below a slice of `grid`."""
        along, ends = np.linspace(0, 1, 129), np.repeat([0.0, 1.0], 129)
        along = np.tile(along, 2)
        points, ways = self.rays(  # the detector's rim
            np.r_[ends, along] * self.rows - 0.5, np.r_[along, ends] * self.bins - 0.5
        )
        low, high = grid.box()
        flat = np.where(ways[..., :2] == 0, 1e-30, ways[..., :2])
        sides = np.array([(side[:2] - points[..., :2]) / flat for side in (low, high)])
        enters, leaves = sides.min(axis=0).max(axis=-1), sides.max(axis=0).min(axis=-1)
        enters = np.maximum(enters, 0) if self.cone else enters
        if not (inside := enters < leaves).any():
            return float(low[2]), float(high[2])
        heights = (points[..., 2] + np.array([enters, leaves]) * ways[..., 2])[:, inside]
        return float(heights.min()), float(heights.max())

    def image_grid(self, size: Size = None, pixel_size: float | None = None) -> Grid:
        """As for a slice. Unless `size` gives the slices too, they span the heights in view."""
        if isinstance(size, tuple | list) and len(size) == 3:
            flat = self.around_axis.image_grid(size[1:], pixel_size)
            return Grid((checked("size", size[0], whole()), *flat.shape), flat.pixel)
        flat = self.around_axis.image_grid(size, pixel_size)
        low, high = self.heights_in_view()
        middle = round((low + high) / 2 / flat.pixel) * flat.pixel  # by whole voxels from z = 0
        return stacked(flat, 2 * max(high - middle, middle - low), middle)

    def heights_in_view(self) -> tuple[float, float]:
        """The lowest and the highest z of the volume that suits these rays."""
        return -self.rows * self.axis_pitch / 2, self.rows * self.axis_pitch / 2

    def _field_of_view(self) -> tuple[Array, Array, float]:
        return self.around_axis._field_of_view()
