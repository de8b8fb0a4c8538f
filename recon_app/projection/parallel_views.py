"""The matrix-free operator for parallel views under the `linear` model, in vector instructions.

It has the tracer's weights. A view's rays cross each slab at evenly spaced points, so projecting
is resampling one line after another, and the transpose is resampling the view onto each row.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import kernel
from recon_app.base.simd import (
    WIDTH,
    floor,
    larger,
    load,
    multiply_add,
    pick,
    spread,
    store,
    transpose,
)
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.grid import Grid
from recon_app.projection import traced  # noqa: F401 - registers the operations of Rays
from recon_app.projection.tracer import Rays
from recon_app.solver import rows

STRIP = 16  # slabs copied at a time; a cache line holds this many pixels
PAD = 16  # zeros around a line, so that loads need no checks
BITS = 32  # positions are fixed-point numbers: float32 would drift along a wide image
ONE = 1 << BITS


class ParallelViews(NamedTuple):
    rays: Rays  # serves the parts of views
    center: float
    pitch: float  # in pixels

    @classmethod
    def of(cls, geometry: Geometry, grid: Grid, model: str) -> "ParallelViews | None":
        """None unless eight lanes reach over four rays' pixels, and over eight pixels' rays."""
        beam = geometry.beam
        if not beam or beam.source or model != "linear":
            return None
        if not 1 - 1e-9 < (pitch := beam.pitch / grid.pixel) < 1.41:
            return None
        return cls(Rays.of(beam, grid, model), beam.center, max(pitch, 1.0))

    @property
    def shape(self) -> tuple[int, int]:
        return self.rays.shape

    @property
    def entries(self) -> int:
        return self.rays.entries

    @property
    def group(self) -> int:
        return len(self.rays.segments)

    def absolute(self) -> "ParallelViews":
        return self


@kernel(forceinline=True)
def _bin_of_pixel(A: ParallelViews, view: int) -> tuple[float, float, float]:
    """Pixel (i, j) lies on bin `corner + i * per_row + j * per_column`."""
    per_row, per_column = -A.rays.turns[view, 1] / A.pitch, A.rays.turns[view, 0] / A.pitch
    corner = A.center - A.rays.axis[0] * per_row - A.rays.axis[1] * per_column
    return corner, per_row, per_column


@kernel(forceinline=True)
def _fraction_plus(position: int, ramp: Any) -> Any:
    """The fraction of a fixed-point number, of which 24 bits convert to float32 exactly."""
    return multiply_add(spread(np.int32((position >> 8) & 0xFFFFFF)), spread(2.0**-24), ramp)


@kernel
def _copy_strip(x: Array, grid: tuple[int, int], upright: bool, first: int, strip: Array) -> None:
    """Put the slabs from `first` on into the rows of `strip`."""
    height, width = grid
    if upright:
        for slab in range(min(STRIP, height - first)):
            source, target = x[(first + slab) * width :], strip[slab, PAD:]
            for j in range(width):
                target[j] = source[j]
        return
    pitch, slabs = strip.shape[1], min(STRIP, width - first)
    tiled = height - height % WIDTH if slabs == STRIP else 0
    for i in range(0, tiled, WIDTH):
        for slab in range(0, STRIP, WIDTH):
            transpose(x, i * width + first + slab, width, strip, slab * pitch + PAD + i, pitch)
    for i in range(tiled, height):
        for slab in range(slabs):
            strip[slab, PAD + i] = x[i * width + first + slab]


@kernel
def _project_view(A: ParallelViews, view: int, x: Array, out: Array) -> None:
    """Fill `out` with the view of `x`; or, given an empty `x`, with the norms of its rays."""
    corner, per_row, per_column = _bin_of_pixel(A, view)
    upright, bins, norms = abs(per_column) >= abs(per_row), len(out), len(x) == 0
    per_slab, per_pixel = (per_row, per_column) if upright else (per_column, per_row)
    slabs, width = A.rays.grid if upright else A.rays.grid[::-1]
    if per_pixel < 0:  # count the bins from the other end
        corner, per_slab, per_pixel, out = bins - 1 - corner, -per_slab, -per_pixel, out[::-1]
    spacing = 1 / per_pixel

    # Two lanes to a ray, one for the pixel on each side.
    table = np.empty((2, WIDTH), np.float32)
    for lane in range(WIDTH):
        table[0, lane], table[1, lane] = lane // 2 * spacing, lane % 2
    ramp, side = load(table, 0), load(table, WIDTH)
    base, sign = spread(1) - side, side + side - spread(1)
    sums = np.zeros(2 * bins + WIDTH, np.float32)
    strip = np.zeros((STRIP, width + 2 * PAD), np.float32)
    strip[:, PAD:-PAD] = 1
    stride = round(4 * spacing * ONE)

    for slab in range(slabs):
        if slab % STRIP == 0 and not norms:
            _copy_strip(x, A.rays.grid, upright, slab, strip)
        edge = corner + slab * per_slab
        first = math.ceil(min(max(edge - per_pixel, 0), bins)) // 4
        stop = (math.ceil(min(max(edge + width * per_pixel, 0), bins)) + 3) // 4
        if edge - per_pixel >= bins:
            continue
        line = slab % STRIP * strip.shape[1] + PAD
        position = round(((4 * first - edge) * spacing + line) * ONE)
        for quad in range(first, stop):
            across = _fraction_plus(position, ramp)
            near = floor(across)  # before the side is added, so that both lanes round alike
            weights = multiply_add(sign, across - near, base)
            pixels = pick(load(strip, position >> BITS), near + side)
            if norms:
                weights = weights * weights
            store(sums, quad * WIDTH, multiply_add(weights, pixels, load(sums, quad * WIDTH)))
            position += stride

    length = A.rays.pixel * spacing / A.pitch
    for k in range(bins):
        total = sums[2 * k] + sums[2 * k + 1]
        out[k] = length * (np.sqrt(total) if norms else total)


@kernel
def _back_project_view(A: ParallelViews, view: int, weights: Array, out: Array) -> None:
    corner, per_row, per_column = _bin_of_pixel(A, view)
    (height, width), bins = A.rays.grid, len(weights)
    if per_column < 0:
        corner, per_row, per_column = bins - 1 - corner, -per_row, -per_column
        weights = weights[::-1]
    spacing = 1 / max(abs(per_row), per_column)
    length = A.rays.pixel * spacing / A.pitch

    # The stretch of the detector that the grid's shadow covers, with zeros beyond its ends.
    lowest = math.floor(corner + min(per_row, 0) * height) - 1
    line = np.zeros(height + width + 2 * PAD, np.float32)
    for k in range(max(lowest, 0), min(lowest + len(line), bins)):
        line[k - lowest] = weights[k] * length

    table = np.empty(WIDTH, np.float32)
    for lane in range(WIDTH):
        table[lane] = lane * per_column * (1 - 1e-7)  # so that rounding never reaches lane 8
    ramp, slope, rise = load(table, 0), spread(spacing), spread(1 - spacing)
    zero, one = spread(0), spread(1)
    stride = round(WIDTH * per_column * ONE)

    for i in range(height):
        position = round((corner - lowest + i * per_row) * ONE)
        for at in range(i * width, (i + 1) * width, WIDTH):
            along = _fraction_plus(position, ramp)
            past = (along - floor(along)) * slope
            before, after = load(line, position >> BITS), load(line, (position >> BITS) + 1)
            total = larger(one - past, zero) * pick(before, along)
            total = multiply_add(larger(rise + past, zero), pick(after, along), total)
            position += stride
            if at + WIDTH <= (i + 1) * width:
                store(out, at, load(out, at) + total)
            else:
                store(table, 0, total)
                for lane in range(width % WIDTH):
                    out[at + lane] += table[lane]


@kernel(forceinline=True)
def _whole_views(A: ParallelViews, start: int, stop: int) -> tuple[int, int, int]:
    """The rows of the whole views among these, and the number of bins."""
    bins = len(A.rays.segments)
    first = min(-(-start // bins) * bins, stop)
    return first, max(stop // bins * bins, first), bins


@rows.project.register(ParallelViews)
def project(A: ParallelViews, start: int, stop: int, x: Array, out: Array) -> None:
    first, last, bins = _whole_views(A, start, stop)
    rows.project(A.rays, start, first, x, out)
    for row in range(first, last, bins):
        _project_view(A, row // bins, x, out[row : row + bins])
    rows.project(A.rays, last, stop, x, out)


@rows.back_project.register(ParallelViews)
def back_project(A: ParallelViews, start: int, stop: int, weights: Array, out: Array) -> None:
    first, last, bins = _whole_views(A, start, stop)
    rows.back_project(A.rays, start, first, weights, out)
    for row in range(first, last, bins):
        _back_project_view(A, row // bins, weights[row : row + bins], out)
    rows.back_project(A.rays, last, stop, weights, out)


@rows.measure.register(ParallelViews)
def measure(A: ParallelViews, start: int, stop: int, out: Array) -> None:
    """Takes whole views only."""
    bins = len(A.rays.segments)
    for row in range(start, stop, bins):
        _project_view(A, row // bins, np.empty(0, np.float32), out[row : row + bins])


@rows.columns.register(ParallelViews)
def columns(A: ParallelViews, start: int, stop: int) -> Array:
    return rows.columns(A.rays, start, stop)
