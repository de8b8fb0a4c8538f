"""What the operators of whole views share. They work on strips of an image's rows or columns."""

from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import LEAN, kernel
from recon_app.base.simd import WIDTH, larger, load, smaller, store, transpose
from recon_app.projection.tracer import Rays
from recon_app.solver import rows
from recon_app.solver.rows import UNBOUNDED, Iterate

PAD = 32  # zeros around a line, so that loads need no checks
BITS = 32  # positions are fixed-point numbers: float32 would drift along a wide image
ONE = 1 << BITS


@kernel(**LEAN)
def copy_strip(x: Array, grid: tuple[int, int], upright: bool, first: int, strip: Array) -> None:
    """Put the image's rows, or else columns, from `first` on into the rows of `strip`."""
    (height, width), pitch = grid, strip.shape[1]
    slabs = min(len(strip), (height if upright else width) - first)
    if upright:
        for slab in range(slabs):
            at, to = (first + slab) * width, slab * pitch + PAD
            for j in range(0, width - WIDTH + 1, WIDTH):
                store(strip, to + j, load(x, at + j))
            for j in range(width - width % WIDTH, width):
                strip[slab, PAD + j] = x[at + j]
    else:
        copy_turned(x, first, width, height, slabs, strip, PAD, pitch)
    for slab in range(slabs, len(strip)):
        for j in range(pitch):
            strip[slab, j] = 0


@kernel(**LEAN)
def copy_turned(
    source: Array, at: int, stride: int, lines: int, length: int, target: Array, to: int, pitch: int
) -> None:
    """Lines that are `stride` apart become the columns of lines that are `pitch` apart."""
    tiled_lines, tiled_length = lines - lines % WIDTH, length - length % WIDTH
    for i in range(0, tiled_lines, WIDTH):
        for j in range(0, tiled_length, WIDTH):
            transpose(source, at + i * stride + j, stride, target, to + j * pitch + i, pitch)
    for i in range(0 if tiled_length < length else tiled_lines, lines):
        for j in range(tiled_length if i < tiled_lines else 0, length):
            target.flat[to + j * pitch + i] = source[at + i * stride + j]


@kernel(**LEAN)
def shift(image: Iterate, at: int, changes: Array, start: int, count: int, clip: bool) -> None:
    """Add so many `changes`, from `start` on, to the pixels from `at` on."""
    x, free, low, high = image
    least, most, each = low[0], high[0], len(low) > 1
    whole = count - count % WIDTH
    for j in range(at, at + whole, WIDTH):
        value = load(free, j) + load(changes, start + j - at)
        store(free, j, value)
        if clip and each:
            store(x, j, smaller(load(high, j), larger(load(low, j), value)))
        elif clip:
            store(x, j, smaller(most, larger(least, value)))
    for j in range(at + whole, at + count):
        free[j] += changes[start + j - at]
        if clip:
            x[j] = min(max(free[j], low[j * each]), high[j * each])


def register(kind: type) -> None:
    """Give an operator of whole views the operations that follow from its `descend`."""
    low, high = UNBOUNDED

    @rows.back_project.register(kind)
    def back_project(A: Any, start: int, stop: int, weights: Array, out: Array) -> None:
        for row in range(start, stop, len(A.rays.segments)):
            rows.descend(A, row, weights, -1.0, Iterate(out, out, low.copy(), high.copy()))

    @rows.tile.register(kind)
    def tile(A: Any, start: int, number: int, tiles: int) -> Any:
        segments, turns, (row, column), (height, width), pixel, exact, enclosed = A.rays
        top, bottom = height * number // tiles, height * (number + 1) // tiles
        turns, grid = turns[start // len(segments) :], (bottom - top, width)
        rays = Rays(segments, turns, (row - top, column), grid, pixel, exact, enclosed)
        return kind(rays, A.band, A.center, A.pitch), top * width, bottom * width

    @rows.columns.register(kind)
    def columns(A: Any, start: int, stop: int) -> Array:
        return np.arange(A.rays.grid[0] * A.rays.grid[1], dtype=np.uint32)
