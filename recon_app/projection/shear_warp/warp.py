"""Between the virtual detector and the real one, by Catmull and Rom's cubic, which adds no blur."""

from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import INLINE, LEAN, kernel
from recon_app.base.simd import aligned_zeros, lane, load_four, multiply_add, store

MARGIN = 16  # cells around an image that is interpolated; a cache line, to keep rows aligned
CUBIC = np.array([[-1, 3, -3, 1], [2, -5, 4, -1], [-1, 0, 1, 0], [0, 2, 0, 0]], np.float32) / 2


@kernel(**INLINE)
def cubic_weights(fraction: float) -> Any:
    """Of the cells at -1, 0, 1 and 2."""
    weights = multiply_add(load_four(CUBIC, 0), fraction, load_four(CUBIC, 4))
    weights = multiply_add(weights, fraction, load_four(CUBIC, 8))
    return multiply_add(weights, fraction, load_four(CUBIC, 12))


@kernel(**LEAN)
def locate(view: Any, row: int, first_bin: int, places: Array) -> None:
    """Fill `places`, (3, bins), with each pixel's virtual column and row, and its ray's length
    from one plane to the next."""
    m, start, step, slope = view.to_plane, view.start, view.step, view.slope
    u0, v0, w0 = m[0, 1] * row + m[0, 2], m[1, 1] * row + m[1, 2], m[2, 1] * row + m[2, 2]
    du, dv, dw, bend, spread = m[0, 0], m[1, 0], m[2, 0], view.bend, view.spread
    start_a, start_b, per_a, per_b = start[0], start[1], 1 / step[0], 1 / step[1]
    slope_a, slope_b, first_a, first_b = slope[0], slope[1], view.first[0], view.first[1]
    columns, rows, lengths = places[0], places[1], places[2]
    for k in range(len(columns)):
        at = np.float64(np.int32(first_bin + k))
        scale = 1 / (w0 + dw * at)
        across, along = (u0 + du * at) * scale, (v0 + dv * at) * scale
        a = (across - start_a) * per_a
        columns[k], rows[k] = a / (1 - bend * a) - first_a, (along - start_b) * per_b - first_b
        lengths[k] = np.sqrt(1 + (slope_a + spread * across) ** 2 + (slope_b + spread * along) ** 2)


@kernel(**INLINE)
def _cell(column: float, row: float, pitch: int) -> tuple[Any, Any, Any]:
    """The first of the 4 x 4 cells around a place, and their weights across and down."""
    a, b = np.floor(column), np.floor(row)
    at = (np.int64(b) + MARGIN - 1) * pitch + np.int64(a) + MARGIN - 1
    return at, cubic_weights(np.float32(column - a)), cubic_weights(np.float32(row - b))


@kernel(**INLINE)
def interpolate(image: Array, column: float, row: float) -> float:
    """The value at a place, which is counted from inside the image's margin."""
    pitch = image.shape[1]
    at, across, down = _cell(column, row, pitch)
    total = load_four(image, at) * lane(down, 0)
    for n in range(1, 4):
        total = multiply_add(load_four(image, at + n * pitch), lane(down, n), total)
    total = total * across
    return (lane(total, 0) + lane(total, 1)) + (lane(total, 2) + lane(total, 3))


@kernel
def warp(views: Array, view: int, pixel: float, virtual: Array, frame: Array) -> None:
    places = np.empty((3, frame.shape[1]))
    for row in range(len(frame)):
        locate(views[view], row, 0, places)
        for k in range(frame.shape[1]):
            frame[row, k] = pixel * places[2, k] * interpolate(virtual, places[0, k], places[1, k])


@kernel
def transposed_warp(views: Array, view: int, pixel: float, virtual: Array, frame: Array) -> None:
    """Add to `virtual`."""
    places, pitch = np.empty((3, frame.shape[1])), virtual.shape[1]
    for row in range(len(frame)):
        locate(views[view], row, 0, places)
        for phase in range(8):  # a load that overlaps the last store would have to wait for it
            for k in range(phase, frame.shape[1], 8):
                at, across, down = _cell(places[0, k], places[1, k], pitch)
                across = across * (pixel * places[2, k] * frame[row, k])
                for n in range(4):
                    to = at + n * pitch
                    store(virtual, to, multiply_add(across, lane(down, n), load_four(virtual, to)))


def resampled(image: Array, matrix: Array, xs: Array, ys: Array) -> Array:
    """`matrix` turns (x, y, 1) into a multiple of (column, row, 1). The edges go on for ever."""
    out = aligned_zeros(len(ys), len(xs))
    _resample(np.pad(image.astype(np.float32, copy=False), MARGIN, "edge"), matrix, xs, ys, out)
    return out


@kernel
def _resample(image: Array, m: Array, xs: Array, ys: Array, out: Array) -> None:
    right, bottom = image.shape[1] - 2.0 * MARGIN - 1, image.shape[0] - 2.0 * MARGIN - 1
    columns, rows, du, dv, dw = np.empty(len(xs)), np.empty(len(xs)), m[0, 0], m[1, 0], m[2, 0]
    for n, y in enumerate(ys):
        u, v, w = m[0, 1] * y + m[0, 2], m[1, 1] * y + m[1, 2], m[2, 1] * y + m[2, 2]
        for k in range(len(xs)):
            scale = 1 / (w + dw * xs[k])
            column, row = (u + du * xs[k]) * scale, (v + dv * xs[k]) * scale
            columns[k] = (column if column < right else right) if column > 0 else 0.0
            rows[k] = (row if row < bottom else bottom) if row > 0 else 0.0
        for k in range(len(xs)):
            out[n, k] = interpolate(image, columns[k], rows[k])
