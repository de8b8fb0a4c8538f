"""The operator of a stack of parallel slices, which all have one matrix.

32 slices lie side by side, so that they share each weight. A view's step is put off until the next
view is projected: one pass over the volume then does both.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import LEAN, kernel
from recon_app.base.simd import (
    WIDE,
    aligned_zeros,
    larger,
    load_wide,
    multiply_add,
    prefetch_wide,
    smaller,
    spread_wide,
    store,
)
from recon_app.base.threads import ThreadPool
from recon_app.projection.beam_views import BeamViews
from recon_app.projection.parallel_views import bin_of_pixel
from recon_app.projection.shear_warp.layout import copy_by_rows
from recon_app.projection.shear_warp.operator import ShearWarp, busy_threads
from recon_app.solver.banded_steps import banded_length

BAND = 64  # rows of the image that sum their own projection, whichever thread takes them
AHEAD = 32 * WIDE  # to prefetch; left to the processor, half the time goes on waiting


class SliceStack(NamedTuple):
    slice: BeamViews
    parts: int  # the slices
    general: ShearWarp
    resampling: Any = None  # from the slices' shared detector to each row's own; see `slices.py`

    @property
    def shape(self) -> tuple[int, int]:
        return self.general.shape

    @property
    def entries(self) -> int:
        return self.parts * self.slice.entries

    @property
    def group(self) -> int:
        return self.general.group

    def by_rows(self) -> ShearWarp:
        return self.general

    def pack(self, x: Array | None, low: Array, high: Array, pool: ThreadPool) -> "PackedStack":
        return PackedStack(self, x, low, high, busy_threads(pool, self.shape[1]))

    def view_norms(self, view: int, out: Array) -> None:
        norms = np.tile(np.sqrt(self.slice.view_band(view)[:, 0]), self.parts)
        out[:] = np.maximum(self.on_real_detector(norms), 0)

    def on_real_detector(self, frame: Array) -> Array:
        return frame.ravel() if self.resampling is None else self.resampling @ frame.ravel()

    def on_shared_detector(self, weights: Array) -> Array:
        """The transpose of `on_real_detector`, as a frame."""
        frame = weights if self.resampling is None else weights.ravel() @ self.resampling
        return frame.reshape(self.parts, -1)


class Shadow(NamedTuple):
    """The grid's shadow in a view. Pixel (i, j) lies on `corner + i * per_row + j * per_column`."""

    corner: float
    per_row: float
    per_column: float


class PackedStack:
    """A volume as (groups of slices, rows, columns, 32), and a view as (groups, shadow, 32)."""

    def __init__(
        self, A: SliceStack, x: Array | None, low: Array, high: Array, pool: ThreadPool
    ) -> None:
        self._A, self._pool, self._groups = A, pool, -(-A.parts // WIDE)
        height, width = A.slice.rays.grid
        self._x = self._arranged(x)
        self._low, self._high = (
            self._arranged(side)
            if len(side) > 1
            else np.full((self._groups, 1, 1, 1), side[0], np.float32)
            for side in (low, high)
        )
        self._step = aligned_zeros(self._groups, math.ceil(math.hypot(height, width)) + 4, WIDE)
        self._sums = aligned_zeros(self._groups, -(-height // BAND), *self._step.shape[1:])
        self._pending: tuple[Shadow, bool] | None = None  # the view of `_step`, and whether to clip

    def project(self, view: int, out: Array) -> None:
        self._pool.check()
        shadow, cells, bins, length = self._shadow(view)
        self._sweep(shadow)
        frame = np.zeros((self._A.parts, self._A.slice.group), np.float32)
        sums = self._sums[:, :, cells].sum(axis=1).transpose(0, 2, 1)
        frame[:, bins] = length * sums.reshape(self._groups * WIDE, -1)[: len(frame)]
        out[:] = self._A.on_real_detector(frame)

    def squared_normals(self, view: int, weights: Array) -> Array:
        return _lengths(self._A.slice.view_band(view), self._A.on_shared_detector(weights))

    def add(self, view: int, weights: Array, clip: bool) -> None:
        if self._pending:
            self._pool.check()
            self._sweep(None)
        shadow, cells, bins, length = self._shadow(view)
        frame = length * self._A.on_shared_detector(weights)[:, bins]
        self._step[:] = 0
        for step, part in zip(self._step, _in_groups(frame), strict=True):
            step[cells, : len(part)] = part.T
        self._pending = shadow, clip

    def write(self, x: Array) -> None:
        if self._pending:
            self._sweep(None)
        for packed, part in self._paired(self._x, x):
            copy_by_rows(packed, part, self._pool)

    def _arranged(self, x: Array | None) -> Array:
        arranged = aligned_zeros(self._groups, *self._A.slice.rays.grid, WIDE)
        if x is not None:
            for packed, part in self._paired(arranged, x):
                copy_by_rows(part, packed, self._pool)
        return arranged

    def _paired(self, arranged: Array, x: Array) -> list[tuple[Array, Array]]:
        """Each group of slices in both layouts, seen as (slices, rows, columns)."""
        groups = zip(arranged, _in_groups(x.reshape(self._A.general.volume)), strict=True)
        return [(packed.transpose(2, 0, 1)[: len(part)], part) for packed, part in groups]

    def _shadow(self, view: int) -> tuple[Shadow, slice, slice, float]:
        """Also which of its cells are which bins, and a ray's length in a slab."""
        A = self._A.slice
        (corner, per_row, per_column), (height, width) = bin_of_pixel.py_func(A, view), A.rays.grid
        lowest = math.floor(corner + min(per_row, 0) * height + min(per_column, 0) * width) - 1
        start, stop = (min(max(at, 0), A.group) for at in (lowest, lowest + self._step.shape[1]))
        length = float(A.rays.pixel / A.pitch / max(abs(per_row), abs(per_column)))
        shadow = Shadow(float(corner - lowest), float(per_row), float(per_column))
        return shadow, slice(start - lowest, stop - lowest), slice(start, stop), length

    def _sweep(self, ahead: Shadow | None) -> None:
        behind, clip = self._pending or (_NOWHERE, False)
        tasks = list(np.ndindex(self._sums.shape[:2]))

        def work(span: range) -> None:
            for group, band in tasks[span.start : span.stop]:
                _step_and_project(
                    self._x[group], self._low[group], self._high[group], band * BAND, clip,
                    behind, self._step[group], ahead or _NOWHERE, self._sums[group, band],
                )  # fmt: skip

        self._pool.share(len(tasks), work)
        self._pending = None


_NOWHERE = Shadow(0.0, 0.0, 0.0)


def _in_groups(slices: Array) -> list[Array]:
    return [slices[start : start + WIDE] for start in range(0, len(slices), WIDE)]


@kernel
def _lengths(band: Array, weights: Array) -> Array:
    lengths = np.empty(len(weights))
    for n in range(len(weights)):
        lengths[n] = banded_length(band, weights[n])
    return lengths


@kernel
def _step_and_project(
    x: Array,
    low: Array,
    high: Array,
    top: int,
    clip: bool,
    behind: Shadow,
    step: Array,
    ahead: Shadow,
    sums: Array,
) -> None:
    """On a band of rows: add `step` along one view, and put another view of them into `sums`."""
    height, width, _ = x.shape
    stepping, projecting, each = behind.corner > 0, ahead.corner > 0, low.size > 1
    least, most = spread_wide(low[0, 0, 0]), spread_wide(high[0, 0, 0])
    cells, shares = np.empty((2, width), np.int32), np.empty((4, width), np.float32)
    for at in range(0, sums.size, WIDE):
        store(sums, at, spread_wide(0))
    for i in range(top, min(top + BAND, height)):
        _nearest_rays(behind, i, cells[0], shares[0], shares[1])
        _nearest_rays(ahead, i, cells[1], shares[2], shares[3])
        for j in range(width):
            at = (i * width + j) * WIDE
            prefetch_wide(x, at + AHEAD)
            value = load_wide(x, at)
            if stepping:
                value = multiply_add(load_wide(step, cells[0, j]), shares[0, j], value)
                value = multiply_add(load_wide(step, cells[0, j] + WIDE), shares[1, j], value)
            if each:
                within = smaller(load_wide(high, at), larger(load_wide(low, at), value))
            else:
                within = smaller(most, larger(least, value))
            if clip:
                store(x, at, within)
            elif stepping:
                store(x, at, value)
            if projecting:
                to, near, far = cells[1, j], shares[2, j], shares[3, j]
                store(sums, to, multiply_add(within, near, load_wide(sums, to)))
                store(sums, to + WIDE, multiply_add(within, far, load_wide(sums, to + WIDE)))


@kernel(**LEAN)
def _nearest_rays(shadow: Shadow, row: int, cells: Array, near: Array, far: Array) -> None:
    """For each pixel of a row: where the ray before it is, and the weights of that and the next."""
    start, one, zero = shadow.corner + row * shadow.per_row, np.float32(1), np.float32(0)
    spacing = np.float32(1 / max(abs(shadow.per_row), abs(shadow.per_column), 1e-9))
    for j in range(len(cells)):
        place = start + np.int32(j) * shadow.per_column
        past = np.float32(place - np.int32(place)) * spacing
        cells[j], before, after = np.int32(place) * WIDE, one - past, one - spacing + past
        near[j], far[j] = before if before > 0 else zero, after if after > 0 else zero
