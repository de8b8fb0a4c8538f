"""The one tracer: a ray's pixels and weights, for every geometry and both ray models.

A ray is cut into slabs, the rows or the columns of the grid, whichever it crosses more steeply.
In each slab it passes between two pixel centres, and its length there is shared between those
two: in proportion to nearness (`linear`), or to the part that lies in each pixel (`line`).

`Rays` is the matrix-free operator for any rays: each row is traced when it is needed.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import cosdg, sindg

from recon_app.base.arrays import Array
from recon_app.base.compiled import INLINE, INNER, LEAN, kernel
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.grid import Grid
from recon_app.solver import rows

# A ray within 1 / STEEPEST of a pixel's edge counts as on it, and is shared by both sides.
STEEPEST = 1e6

Crossing = tuple[Any, Any, Any]  # a pixel and two weights, in 32 bits


class Rays(NamedTuple):
    """Ray `view * bins + bin` is segment `bin`, turned about the axis by the view's angle."""

    segments: Array  # (bins, 4), in pixels
    turns: Array  # (views, 2): cosine and sine
    axis: tuple[float, float]  # its row and column
    grid: tuple[int, int]
    pixel: float
    exact: bool  # the `line` model
    enclosed: bool  # no ray leaves the grid, so the border's pixels stand for what is beyond them

    @classmethod
    def of(cls, geometry: Geometry, grid: Grid, model: str) -> "Rays":
        segments, degrees = geometry.turned_segments(grid.radius + 2 * grid.pixel)
        (rows, columns), (x, y) = grid.shape, grid.origin
        reach = abs(segments.reshape(-1, 2) - grid.origin) / grid.pixel
        return cls(
            segments / grid.pixel,
            np.stack([cosdg(degrees), sindg(degrees)], axis=1),
            ((rows - 1) / 2 + y / grid.pixel, (columns - 1) / 2 - x / grid.pixel),
            (int(rows), int(columns)),
            float(grid.pixel),
            model == "line",
            bool(np.all(reach <= np.array([columns, rows]) / 2 + 1e-5)),
        )

    @property
    def shape(self) -> tuple[int, Any]:
        return len(self.turns) * len(self.segments), math.prod(self.grid)

    @property
    def entries(self) -> int:
        return 2 * self.shape[0] * max(self.grid)

    @property
    def group(self) -> int:
        return 1

    def by_rows(self) -> "Rays":
        return self


class Path(NamedTuple):
    """A ray in the grid. At the middle of slab s it is `offset + slope * s` pixels across."""

    first: int  # the slabs that it may touch, as a range
    stop: int
    begin: float  # its ends, in slabs
    end: float
    offset: float
    slope: float
    length: float  # within one whole slab
    exact: bool
    enclosed: bool
    width: int  # pixels in a slab
    slab_stride: int
    pixel_stride: int
    upright: bool  # its slabs are rows


@kernel(**LEAN)
def path_of(rays: Rays, ray: int) -> Path:
    view, k = divmod(ray, len(rays.segments))
    cos, sin = rays.turns[view, 0], rays.turns[view, 1]
    x, y = rays.segments[k, 0], rays.segments[k, 1]
    dx, dy = rays.segments[k, 2] - x, rays.segments[k, 3] - y
    row, column = rays.axis[0] - (x * sin + y * cos), rays.axis[1] + (x * cos - y * sin)
    down, right = -(dx * sin + dy * cos), dx * cos - dy * sin
    rows, columns = rays.grid
    if abs(down) >= abs(right):
        along, across, run, rise = row, column, down, right
        slabs, layout = rows, (columns, columns, 1, True)
    else:
        along, across, run, rise = column, row, right, down
        slabs, layout = columns, (rows, 1, columns, False)

    slope = rise / run if run else 0.0
    offset, width = across - slope * along, layout[0]
    begin, end = min(along, along + run), max(along, along + run)
    low, high = max(begin, -0.5), min(end, slabs - 0.5)
    if slope:
        enters, leaves = (-1 - offset) / slope, (width - offset) / slope
        low, high = max(low, min(enters, leaves)), min(high, max(enters, leaves))
    first = stop = 0
    if low < high and (slope or -1 < offset < width):
        first, stop = math.floor(low + 0.5), math.ceil(high + 0.5)
    length = rays.pixel * math.sqrt(1 + slope * slope)
    return Path(first, stop, begin, end, offset, slope, length, rays.exact, rays.enclosed, *layout)


@kernel(**INLINE)
def _crossing(path: Path, middle: float, part: float) -> Crossing:
    """Over `part` of a slab: the first of the two pixels that the ray passes, and both weights."""
    across = path.offset + path.slope * middle
    pixel = np.floor(across)
    share = across - pixel
    if path.exact:
        steepness = 1 / max(abs(path.slope) * part, 1 / STEEPEST)
        share = 0.5 + (share - 0.5) * steepness
        share = 0.0 if share < 0 else 1.0 if share > 1 else share
    length = path.length * part
    return np.int32(pixel), np.float32(length - length * share), np.float32(length * share)


class Crossings(NamedTuple):
    """Room for one ray: in each slab, the first of its two pixels and the weights of both."""

    pixel: Array
    near: Array
    far: Array


@kernel(**INNER)
def room_for(rays: Rays) -> Crossings:
    slabs = max(rays.grid)
    return Crossings(
        np.empty(slabs, np.uint32), np.empty(slabs, np.float32), np.empty(slabs, np.float32)
    )


@kernel(**LEAN)
def trace(rays: Rays, ray: int, into: Crossings) -> tuple[int, Any]:
    """Fill `into`. Returns how many slabs, and how far the far pixel is from the near one.

    Both pixels are always in the grid: weights that fall outside are dropped. This loop has no
    scattered access, so it runs in vector instructions.
    """
    path = path_of(rays, ray)
    slabs, (pixels, nears, fars) = path.stop - path.first, into
    for n in range(slabs):
        middle = np.float64(np.int32(path.first + n))
        pixels[n], nears[n], fars[n] = _in_grid(path, n, *_crossing(path, middle, 1.0))
    for n in range(0, slabs, max(slabs - 1, 1)):  # the ray may end inside its first or last slab
        begin, end = max(path.begin, path.first + n - 0.5), min(path.end, path.first + n + 0.5)
        crossing = _crossing(path, (begin + end) / 2, end - begin)
        pixels[n], nears[n], fars[n] = _in_grid(path, n, *crossing)
    return slabs, np.uint32(path.pixel_stride if path.width > 1 else 0)


@kernel(**INLINE)
def _in_grid(path: Path, n: int, pixel: Any, near: float, far: float) -> Crossing:
    last, nothing = np.int32(max(path.width - 2, 0)), np.float32(0)
    inside = np.int32(min(max(pixel, np.int32(0)), last))
    shift = np.int32(pixel - inside)
    if path.enclosed and (shift != 0 or path.width == 1):
        near = far = near + far
    kept_near = near if shift == 0 else far if shift == -1 else nothing
    kept_far = far if shift == 0 else near if shift == 1 else nothing
    index = np.uint32((path.first + n) * path.slab_stride + inside * path.pixel_stride)
    return index, kept_near, kept_far if path.width > 1 else nothing


@rows.project.register(Rays)
def project(rays: Rays, start: int, stop: int, x: Array, out: Array) -> None:
    pixel, near, far = crossings = room_for(rays)
    for ray in range(start, stop):
        slabs, apart = trace(rays, ray, crossings)
        total = np.float32(0)
        for n in range(slabs):
            total += near[n] * x[pixel[n]] + far[n] * x[pixel[n] + apart]
        out[ray] = total


@rows.back_project.register(Rays)
def back_project(rays: Rays, start: int, stop: int, weights: Array, out: Array) -> None:
    pixel, near, far = crossings = room_for(rays)
    for ray in range(start, stop):
        weight = np.float32(weights[ray])
        if weight != 0:
            slabs, apart = trace(rays, ray, crossings)
            for n in range(slabs):
                out[pixel[n]] += weight * near[n]
                out[pixel[n] + apart] += weight * far[n]


@rows.measure.register(Rays)
def measure(rays: Rays, start: int, stop: int, out: Array) -> None:
    _, near, far = crossings = room_for(rays)
    for ray in range(start, stop):
        total = 0.0
        for n in range(trace(rays, ray, crossings)[0]):
            total += np.float64(near[n]) ** 2 + np.float64(far[n]) ** 2
        out[ray] = np.sqrt(total)


@rows.columns.register(Rays)
def columns(rays: Rays, start: int, stop: int) -> Array:
    crossings = room_for(rays)
    found, count = np.empty(2 * len(crossings.pixel) * (stop - start), np.uint32), 0
    for ray in range(start, stop):
        slabs, apart = trace(rays, ray, crossings)
        for n in range(slabs):
            found[count], found[count + 1] = crossings.pixel[n], crossings.pixel[n] + apart
            count += 2
    return found[:count]
