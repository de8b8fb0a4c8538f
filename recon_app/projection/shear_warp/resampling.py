"""Resampling whole lines at a time, so that each weight serves many wide vectors.

Nearly every item takes two or three cells, so those taps are written out.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import INLINE, INNER, LEAN, kernel
from recon_app.base.simd import (
    WIDE,
    WIDTH,
    larger,
    load_wide,
    multiply_add,
    prefetch_wide,
    smaller,
    store,
    transpose,
)

LINES_AHEAD = 12


class Lines(NamedTuple):
    """Line n starts at the flat index `at + n * stride`."""

    values: Array
    at: int
    stride: int


class Pass(NamedTuple):
    """Some items of a table, with so many taps, for the first `length` values of each line."""

    start: int
    stop: int
    taps: int
    length: int


class Table(NamedTuple):
    """Item n takes `weights[t, n]` of cell `first[n] + t`."""

    first: Array
    weights: Array
    shapes: Array  # of each item's trapezoid: its reach, steepness and top; and its offset


@kernel(**INNER)
def table_for(items: int, widest: float) -> Table:
    weights = np.empty((max(math.ceil(widest), 2), items), np.float32)
    return Table(np.empty(items, np.int32), weights, np.empty((4, items), np.float32))


@kernel(**INLINE)
def shape(table: Table, n: int, one: Any, other: Any) -> None:
    """Give an item the convolution of two boxes of these widths, with an area of 1."""
    shapes, one, other = table.shapes, np.float32(one), np.float32(other)
    shapes[0, n], shapes[1, n] = (one + other) * np.float32(0.5), np.float32(1) / (one * other)
    shapes[2, n] = np.float32(1) / max(one, other)


@kernel(**LEAN)
def fill(
    table: Table,
    places: Array,
    scale: float,
    shift: float,
    widest: float,
    cells: int,
    start: int,
    stop: int,
) -> int:
    """Centre these items on `places * scale + shift`. Returns the taps of the `widest`."""
    first, places = table.first[start:stop], places[start:stop]
    reach, steepness = table.shapes[0, start:stop], table.shapes[1, start:stop]
    top, offset = table.shapes[2, start:stop], table.shapes[3, start:stop]
    taps = max(min(math.ceil(widest - 1e-6), cells, len(table.weights)), 2)
    last = np.float64(max(cells - taps, 0))
    for n in range(len(first)):
        place = places[n] * scale + shift
        cell = np.floor(place - reach[n]) + 1
        cell = 0.0 if cell < 0 else last if cell > last else cell
        first[n], offset[n] = np.int32(cell), cell - place
    for tap in range(taps):
        weights = table.weights[tap, start:stop]
        for n in range(len(first)):
            weight = (reach[n] - abs(offset[n] + np.float32(tap))) * steepness[n]
            weight = top[n] if weight > top[n] else weight
            weights[n] = weight if weight > 0 else np.float32(0)
    if cells == 1:  # there is room for a second cell, but it stands for nothing
        for n in range(start, stop):
            table.weights[1, n] = 0
    return taps


@kernel(**LEAN)
def gather(
    table: Table, part: Pass, cells: Lines, low: Any, high: Any, items: Lines, add: bool
) -> None:
    """Set each item to its blend of the cells, or add that. Cells count as within the bounds."""
    source, stride, target, taps = cells.values, cells.stride, items.values, part.taps
    first, weights = table.first, table.weights
    for n in range(np.uint64(part.start), np.uint64(part.stop)):
        at = cells.at + first[n] * stride
        onward = items.at + np.int64(n) * items.stride - at
        near, far, third = weights[0, n], weights[1, n], weights[min(taps - 1, 2), n]
        end = at + part.length
        while at < end:
            _look_ahead(source, at, stride)
            total = _within(source, at, low, high) * near
            total = multiply_add(_within(source, at + stride, low, high), far, total)
            if taps > 2:
                total = multiply_add(_within(source, at + 2 * stride, low, high), third, total)
            if add:
                total = total + load_wide(target, at + onward)
            store(target, at + onward, total)
            at += WIDE
    for tap in range(3, taps):
        for n in range(np.uint64(part.start), np.uint64(part.stop)):
            at, to = cells.at + (first[n] + tap) * stride, items.at + np.int64(n) * items.stride
            for z in range(0, part.length, WIDE):
                _add(target, to + z, _within(source, at + z, low, high), weights[tap, n])


@kernel(**LEAN)
def scatter(table: Table, part: Pass, items: Lines, cells: Lines) -> None:
    """The transpose of `gather`: add the items to their cells."""
    source, stride, target, taps = items.values, cells.stride, cells.values, part.taps
    first, weights = table.first, table.weights
    for n in range(np.uint64(part.start), np.uint64(part.stop)):
        at = cells.at + first[n] * stride
        onward = items.at + np.int64(n) * items.stride - at
        near, far, third = weights[0, n], weights[1, n], weights[min(taps - 1, 2), n]
        end = at + part.length
        while at < end:
            _look_ahead(target, at, stride)
            value = load_wide(source, at + onward)
            _add(target, at, value, near)
            _add(target, at + stride, value, far)
            if taps > 2:
                _add(target, at + 2 * stride, value, third)
            at += WIDE
    for tap in range(3, taps):
        for n in range(np.uint64(part.start), np.uint64(part.stop)):
            to, at = cells.at + (first[n] + tap) * stride, items.at + np.int64(n) * items.stride
            for z in range(0, part.length, WIDE):
                _add(target, to + z, load_wide(source, at + z), weights[tap, n])


@kernel(**INLINE)
def _look_ahead(cells: Array, at: int, stride: int) -> None:
    if stride > WIDE:  # the lines of a block are in the cache already
        prefetch_wide(cells, at + LINES_AHEAD * stride)


@kernel(**INLINE)
def _add(target: Array, at: int, value: Any, weight: float) -> None:
    store(target, at, multiply_add(value, weight, load_wide(target, at)))


@kernel(**INLINE)
def _within(source: Array, at: int, low: Any, high: Any) -> Any:
    """The bounds are numbers, or None."""
    if low is None:
        return load_wide(source, at)
    return smaller(high, larger(low, load_wide(source, at)))


@kernel(**LEAN)
def transposed(source: Lines, lines: int, length: int, target: Lines) -> None:
    """Copy so many lines, making columns of them. Both counts are multiples of eight."""
    for i in range(0, lines, WIDTH):
        for j in range(0, length, WIDTH):
            at, to = source.at + i * source.stride + j, target.at + j * target.stride + i
            transpose(source.values, at, source.stride, target.values, to, target.stride)
