"""The matrix-free operator of a volume."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.simd import WIDE, aligned_zeros
from recon_app.base.threads import ThreadPool
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid
from recon_app.projection.shear_warp import planes
from recon_app.projection.shear_warp.factors import factors, virtual_rays
from recon_app.projection.shear_warp.layout import Layout
from recon_app.projection.shear_warp.planes import NARROWEST, Sheaf, Voxels
from recon_app.projection.shear_warp.warp import MARGIN, transposed_warp, warp

VOXELS_PER_THREAD = 300_000  # with fewer, waking a thread takes longer than its work


def busy_threads(pool: ThreadPool, voxels: int) -> ThreadPool:
    return ThreadPool(min(pool.threads, max(voxels // VOXELS_PER_THREAD, 1)), pool.cancelled)


class ShearWarp(NamedTuple):
    views: Array  # of `factors.VIEW`
    frame: tuple[int, int]
    volume: tuple[int, int, int]
    pixel: float
    exact: bool  # the `line` model

    @classmethod
    def of(cls, geometry: Geometry3D, grid: Grid, model: str) -> "ShearWarp":
        (slices, rows, columns), frame = map(int, grid.shape), (geometry.rows, geometry.bins)
        views = factors(geometry, grid)
        return cls(views, frame, (slices, rows, columns), float(grid.pixel), model == "line")

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.views) * self.group, math.prod(self.volume)

    @property
    def entries(self) -> int:
        return 8 * self.shape[0] * max(self.volume)

    @property
    def group(self) -> int:
        return math.prod(self.frame)

    @property
    def parts(self) -> int:
        return 1

    def by_rows(self) -> "ShearWarp":
        return self

    def pack(self, x: Array | None, low: Array, high: Array, pool: ThreadPool) -> "PackedVolume":
        return PackedVolume(self, x, low, high, busy_threads(pool, self.shape[1]))

    def view_norms(self, view: int, out: Array) -> None:
        """Those of the virtual rays, warped. Where a ray lies between them, its own is a little
        less."""
        sheaf = self.sheaf(view)
        across, along = (np.zeros((sheaf.sizes[0], len(rays)), np.float32) for rays in sheaf[:2])
        planes.squared_norms(sheaf, across, along)
        virtual = _virtual_detector(sheaf)
        virtual[MARGIN:-MARGIN, MARGIN : -2 * MARGIN] = np.sqrt(along.T @ across)
        warp(self.views, view, self.pixel, virtual, out.reshape(self.frame))
        out[out < 1e-4 * self.pixel] = 0

    def sheaf(self, view: int) -> Sheaf:
        """Within a slice these are the tracer's weights, for rays of any slope."""
        record = self.views[view]
        across, along = virtual_rays(record, WIDE)
        slopes = abs(record["slope"][0] + record["spread"] * across)
        if self.exact:
            widths = np.array([np.ones_like(slopes), np.maximum(slopes, NARROWEST)])
        else:
            widths = np.maximum([slopes, slopes], 1)
        return Sheaf(
            across,
            along,
            widths,
            tuple(record["slope"].tolist()),
            float(record["spread"]),
            float(record["step"][1]),
            float(record["reference"]),
            tuple(record["sizes"].tolist()),
        )


class PackedVolume:
    """Threads share a back projection by its planes, and a projection by the columns of its near
    and far half. So every sum is taken in one order."""

    def __init__(
        self, A: ShearWarp, x: Array | None, low: Array, high: Array, pool: ThreadPool
    ) -> None:
        self._A, self._bounds, self._pool = A, (low, high), pool
        self._view = -1
        self._arrange(x, int(A.views["axis"][0]))

    def project(self, view: int, out: Array) -> None:
        self._pool.check()
        A, (sheaf, voxels) = self._A, self._turn_to(view)
        halves = _virtual_detector(sheaf), _virtual_detector(sheaf)
        columns, cuts = len(sheaf.across), (0, sheaf.sizes[0] // 2, sheaf.sizes[0])

        def work(start: int, stop: int) -> None:
            for n, half in enumerate(halves):
                left, right = max(start - n * columns, 0), min(stop - n * columns, columns)
                if left < right:
                    planes.project(sheaf, voxels, cuts[n], cuts[n + 1], left, right, half)

        self._share(2 * columns, work, WIDE)
        warp(A.views, view, A.pixel, np.add(*halves, out=halves[0]), out.reshape(A.frame))

    def squared_normals(self, view: int, weights: Array) -> Array:
        sheaf, voxels = self._turn_to(view)
        virtual, squares = self._unwarped(weights), aligned_zeros(sheaf.sizes[0], voxels.lanes)

        stride = voxels.lanes | WIDE  # odd, as in `Layout`

        def work(start: int, stop: int) -> None:
            values = aligned_zeros((sheaf.sizes[1] + 1) * stride)
            plane = voxels._replace(values=values, plane_stride=0, line_stride=stride)
            planes.back_project(sheaf, virtual, start, stop, plane, False, squares)

        self._share(sheaf.sizes[0], work)
        return np.array([squares.sum(dtype=np.float64)])

    def add(self, view: int, weights: Array, clip: bool) -> None:
        if view != self._view:  # never between a view's projection and its step
            self._pool.check()
        sheaf, voxels = self._turn_to(view)
        virtual, none = self._unwarped(weights), np.empty((0, 0), np.float32)
        self._share(
            sheaf.sizes[0],
            lambda *span: planes.back_project(sheaf, virtual, *span, voxels, clip, none),
        )

    def write(self, x: Array) -> None:
        self._layout.write(self._arrays[0], x, self._pool)

    def _arrange(self, x: Array | None, axis: int) -> None:
        self._layout = layout = Layout(self._A.volume, axis)
        low, high = (
            layout.arranged(side, self._pool) if len(side) > 1 else side.astype(np.float32)
            for side in self._bounds
        )
        self._arrays = layout.arranged(x, self._pool), low, high

    def _turn_to(self, view: int) -> tuple[Sheaf, Voxels]:
        if view != self._view:
            if not self._layout.serves(axis := int(self._A.views["axis"][view])):
                self._arrange(self._layout.as_volume(self._arrays[0]), axis)
            self._voxels = Voxels(*self._arrays, *self._layout.strides(axis), self._layout.lanes)
            self._view, self._sheaf = view, self._A.sheaf(view)
        return self._sheaf, self._voxels

    def _unwarped(self, weights: Array) -> Array:
        A, sheaf = self._A, self._sheaf
        virtual, frame = _virtual_detector(sheaf), np.require(weights, np.float32, ["C", "W"])
        transposed_warp(A.views, self._view, A.pixel, virtual, frame.reshape(A.frame))
        return virtual

    def _share(self, count: int, work: Callable[..., Any], unit: int = 1) -> None:
        self._pool.share(count, lambda span: work(span.start, span.stop), unit)


def _virtual_detector(sheaf: Sheaf) -> Array:
    return aligned_zeros(len(sheaf.along) + 2 * MARGIN, len(sheaf.across) + 3 * MARGIN)
