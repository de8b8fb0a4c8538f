"""Between the planes of voxels and the virtual detector.

A volume is held as (planes, across, along), with its lines padded to whole wide vectors. Each
resampling adds up whole vectors, so a weight serves 32 values; between the two, a block of 32
virtual columns is transposed. The back projection runs the same tables backwards.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import kernel
from recon_app.base.simd import (
    WIDE,
    WIDTH,
    larger,
    load_wide,
    multiply_add,
    smaller,
    spread_wide,
    store,
    transpose,
)
from recon_app.projection.shear_warp.warp import MARGIN

NARROWEST = 2.0**-10  # of a footprint's edge


class Sheaf(NamedTuple):
    """A view's virtual rays. See `factors` for the names."""

    across: Array  # of each column, in the reference plane
    along: Array  # of each row
    widths: Array  # (2, columns): a column's footprint is the convolution of two such boxes
    slope: tuple[float, float]
    spread: float
    step: float  # from row to row
    reference: float
    sizes: tuple[int, int, int]
    stacked: bool  # row b sees voxel b of each line. The detector is then held as (columns, lanes)


class Voxels(NamedTuple):
    values: Array  # flat, like each bound that is not one wide vector for all
    low: Array
    high: Array
    plane_stride: int
    line_stride: int
    lanes: int


class Table(NamedTuple):
    """Item n takes `weights[t, n]` of cell `first[n] + t`."""

    first: Array
    weights: Array
    shapes: Array  # of each item's trapezoid: its reach, steepness and top; and its offset


@kernel
def table_for(items: int, widest: float) -> Table:
    weights = np.empty((math.ceil(widest), items), np.float32)
    return Table(np.empty(items, np.int32), weights, np.empty((4, items), np.float32))


@kernel(forceinline=True, _nrt=False)
def shape(table: Table, n: int, one: Any, other: Any) -> None:
    """Give an item the convolution of two boxes of these widths, with an area of 1."""
    shapes, one, other = table.shapes, np.float32(one), np.float32(other)
    shapes[0, n], shapes[1, n] = (one + other) * np.float32(0.5), np.float32(1) / (one * other)
    shapes[2, n] = np.float32(1) / max(one, other)


@kernel
def fill(
    table: Table, places: Array, scale: float, shift: float, cells: int, start: int, stop: int
) -> int:
    """Centre these items on `places * scale + shift`. Returns how many taps they need."""
    first, places = table.first[start:stop], places[start:stop]
    reach, steepness = table.shapes[0, start:stop], table.shapes[1, start:stop]
    top, offset = table.shapes[2, start:stop], table.shapes[3, start:stop]
    widest = np.int32(1)
    for n in range(len(first)):
        widest = max(widest, np.int32(np.ceil(reach[n] + reach[n] - np.float32(1e-6))))
    taps = min(int(widest), cells, len(table.weights))
    last = np.float64(cells - taps)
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
    return taps


@kernel(forceinline=True, _nrt=False)
def _before(places: Array, place: float) -> int:
    """How many of the ascending `places` are less."""
    low, high = 0, len(places)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if places[middle] < place else (low, middle)
    return low


class Shadow(NamedTuple):
    """The part of the virtual detector that a plane reaches, and the taps of its two tables."""

    left: int  # whole blocks
    right: int
    top: int
    bottom: int
    taps_across: int
    taps_along: int


@kernel
def tables_for(sheaf: Sheaf) -> tuple[Table, Table]:
    widths, farthest = (
        sheaf.widths,
        max(abs(sheaf.reference), abs(sheaf.sizes[0] - sheaf.reference)),
    )
    widest = 1.0
    for a in range(len(sheaf.across)):
        widest = max(widest, widths[0, a] + widths[1, a])
    across = table_for(len(sheaf.across), widest)
    for a in range(len(sheaf.across)):
        shape(across, a, widths[0, a], widths[1, a])
    tallest = max(sheaf.step * (1 + abs(sheaf.spread) * farthest), _steepest(sheaf))
    return across, table_for(len(sheaf.along), 1 + tallest + NARROWEST)


@kernel(forceinline=True, _nrt=False)
def _steepest(sheaf: Sheaf) -> float:
    slope, spread = sheaf.slope[1], sheaf.spread
    return max(abs(slope + spread * sheaf.along[0]), abs(slope + spread * sheaf.along[-1]))


@kernel
def cast(sheaf: Sheaf, plane: int, left: int, right: int, across: Table, along: Table) -> Shadow:
    """Fill the tables of a plane, for the columns from `left` to `right`.

    Along the lines a row takes the voxels by their overlap with it. So no voxel falls between two
    rows, however the plane is magnified.
    """
    depth, (_, lines, length) = plane - sheaf.reference, sheaf.sizes
    scale = 1 + sheaf.spread * depth
    if scale <= 1e-9:  # behind the source
        return Shadow(0, 0, 0, 0, 0, 0)
    shift, reach = sheaf.slope[0] * depth, len(across.weights) / 2
    left = max(left, _before(sheaf.across, (-reach - shift) / scale) // WIDE * WIDE)
    right = min(
        right, -(-_before(sheaf.across, (lines - 1 + reach - shift) / scale) // WIDE) * WIDE
    )
    taps = fill(across, sheaf.across, scale, shift, lines, left, right)
    if sheaf.stacked:
        return Shadow(left, right, 0, length, taps, 1)

    shift, reach = sheaf.slope[1] * depth, len(along.weights) / 2
    top = _before(sheaf.along, (-reach - shift) / scale)
    bottom = _before(sheaf.along, (length - 1 + reach - shift) / scale)
    if top == bottom:
        return Shadow(0, 0, 0, 0, 0, 0)
    height, slope, spread = max(sheaf.step * scale, NARROWEST), sheaf.slope[1], sheaf.spread
    for b in range(np.uint64(top), np.uint64(bottom)):
        shape(along, b, 1.0, max(height, abs(slope + spread * sheaf.along[b])))
    taps_along = fill(along, sheaf.along, scale, shift, length, top, bottom)
    return Shadow(left, right, top, bottom, taps, taps_along)


@kernel(forceinline=True, _nrt=False)
def blend(source: Array, at: int, stride: int, table: Table, n: int, taps: int, total: Any) -> Any:
    """`total` plus item n of the table, whose cells are wide vectors from `at` on."""
    at += table.first[np.uint64(n)] * stride
    for tap in range(taps):
        weight = table.weights[tap, np.uint64(n)]
        total = multiply_add(load_wide(source, at + tap * stride), weight, total)
    return total


@kernel(forceinline=True, _nrt=False)
def _scatter(
    target: Array, at: int, stride: int, table: Table, n: int, taps: int, value: Any
) -> None:
    at += table.first[np.uint64(n)] * stride
    for tap in range(taps):
        weight, to = table.weights[tap, np.uint64(n)], at + tap * stride
        store(target, to, multiply_add(value, weight, load_wide(target, to)))


@kernel(forceinline=True, _nrt=False)
def _clipped(voxels: Voxels, at: int) -> Any:
    bound = at if len(voxels.low) > WIDE else 0
    value = larger(load_wide(voxels.low, bound), load_wide(voxels.values, at))
    return smaller(load_wide(voxels.high, bound), value)


@kernel(_nrt=False)
def transpose_tile(source: Array, at: int, stride: int, target: Array, to: int, pitch: int) -> None:
    """Of 32 x 32."""
    for i in range(0, WIDE, WIDTH):
        for j in range(0, WIDE, WIDTH):
            transpose(source, at + i * stride + j, stride, target, to + j * pitch + i, pitch)


@kernel(forceinline=True, _nrt=False)
def _lanes_of(sheaf: Sheaf, shadow: Shadow, along: Table) -> tuple[int, int]:
    """The part of the lines that the rows reach, from the start of a wide vector."""
    if sheaf.stacked or shadow.top == shadow.bottom:
        return shadow.top, shadow.bottom
    low, high = sheaf.sizes[2], 0
    for b in range(np.uint64(shadow.top), np.uint64(shadow.bottom)):
        low, high = min(low, along.first[b]), max(high, along.first[b])
    return low // WIDE * WIDE, high + shadow.taps_along


@kernel
def project(sheaf: Sheaf, voxels: Voxels, left: int, right: int, virtual: Array) -> None:
    """Add all planes, within their bounds, to these columns of `virtual`."""
    across, along = tables_for(sheaf)
    lanes, stride, pitch = voxels.lanes, voxels.line_stride, virtual.shape[1]
    block, turned = np.empty((WIDE, lanes + WIDTH), np.float32), np.empty((lanes, WIDE), np.float32)
    for plane in range(sheaf.sizes[0]):
        shadow = cast(sheaf, plane, left, right, across, along)
        low, high = _lanes_of(sheaf, shadow, along)
        for column in range(shadow.left, shadow.right, WIDE):
            for a in range(np.uint64(column), np.uint64(column + WIDE)):
                line, n = plane * voxels.plane_stride + across.first[a] * stride, np.int64(a)
                for z in range(low, high, WIDE):
                    total = load_wide(virtual, n * pitch + z) if sheaf.stacked else spread_wide(0)
                    for tap in range(shadow.taps_across):
                        values = _clipped(voxels, line + tap * stride + z)
                        total = multiply_add(values, across.weights[tap, a], total)
                    if sheaf.stacked:
                        store(virtual, n * pitch + z, total)
                    else:
                        store(block, (n - column) * block.shape[1] + z, total)
            if sheaf.stacked:
                continue
            for z in range(low, high, WIDE):
                transpose_tile(block, z, block.shape[1], turned, z * WIDE, WIDE)
            for b in range(shadow.top, shadow.bottom):
                at = (b + MARGIN) * pitch + MARGIN + column
                total = blend(turned, 0, WIDE, along, b, shadow.taps_along, load_wide(virtual, at))
                store(virtual, at, total)


@kernel
def back_project(
    sheaf: Sheaf, virtual: Array, start: int, stop: int, voxels: Voxels, clip: bool, squares: Array
) -> None:
    """Add `virtual` to these planes.

    If there are `squares`, (planes, lanes), then `voxels` is one plane of zeros and is left so;
    the squares of what each plane would get are summed across it.
    """
    across, along = tables_for(sheaf)
    lanes, stride, pitch, values = voxels.lanes, voxels.line_stride, virtual.shape[1], voxels.values
    block, turned = np.empty((WIDE, lanes + WIDTH), np.float32), np.empty((lanes, WIDE), np.float32)
    for plane in range(start, stop):
        shadow = cast(sheaf, plane, 0, len(sheaf.across), across, along)
        low, high = _lanes_of(sheaf, shadow, along)
        origin = plane * voxels.plane_stride
        for column in range(shadow.left, shadow.right, WIDE):
            source, at, step = virtual, column * pitch, pitch
            if not sheaf.stacked:
                for z in range(low, -(-high // WIDE) * WIDE):
                    store(turned, z * WIDE, spread_wide(0))
                for b in range(shadow.top, shadow.bottom):
                    row = load_wide(virtual, (b + MARGIN) * pitch + MARGIN + column)
                    _scatter(turned, 0, WIDE, along, b, shadow.taps_along, row)
                for z in range(low, high, WIDE):
                    transpose_tile(turned, z * WIDE, WIDE, block, z, block.shape[1])
                source, at, step = block, 0, block.shape[1]
            for n in range(WIDE):
                for z in range(low, high, WIDE):
                    line = load_wide(source, at + n * step + z)
                    _scatter(
                        values, origin + z, stride, across, column + n, shadow.taps_across, line
                    )
        if len(squares):
            for z in range(low, high, WIDE):
                total = spread_wide(0)
                for at in range(z, sheaf.sizes[1] * stride, stride):
                    total = multiply_add(load_wide(values, at), load_wide(values, at), total)
                    store(values, at, spread_wide(0))
                store(squares, plane * lanes + z, total)
        elif clip:
            for line_start in range(origin, origin + sheaf.sizes[1] * stride, stride):
                for at in range(line_start, line_start + lanes, WIDE):
                    store(values, at, _clipped(voxels, at))


@kernel
def squared_norms(sheaf: Sheaf, across_sums: Array, along_sums: Array) -> None:
    """Each plane's sums of squared weights, (planes, columns) and (planes, rows)."""
    across, along = tables_for(sheaf)
    for plane in range(sheaf.sizes[0]):
        shadow = cast(sheaf, plane, 0, len(sheaf.across), across, along)
        _add_squares(across, shadow.taps_across, shadow.left, shadow.right, across_sums[plane])
        _add_squares(along, shadow.taps_along, shadow.top, shadow.bottom, along_sums[plane])


@kernel
def _add_squares(table: Table, taps: int, start: int, stop: int, sums: Array) -> None:
    for tap in range(taps):
        for n in range(np.uint64(start), np.uint64(max(start, stop))):
            sums[n] += table.weights[tap, n] * table.weights[tap, n]
