"""Between the planes of voxels and the virtual detector.

A volume is packed as (planes, across, along), with its lines padded to whole wide vectors. Each
resampling adds up whole vectors, so a weight serves 32 values; between the two, a block of 32
virtual columns is transposed. The back projection runs the same tables backwards.
"""

from typing import NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import INLINE, INNER, LEAN, kernel
from recon_app.base.simd import (
    WIDE,
    WIDTH,
    larger,
    load_wide,
    multiply_add,
    smaller,
    spread_wide,
    store,
)
from recon_app.projection.shear_warp.resampling import (
    Lines,
    Pass,
    Table,
    fill,
    gather,
    scatter,
    shape,
    table_for,
    transposed,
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


class Voxels(NamedTuple):
    values: Array  # flat, like each bound that is not one number for all
    low: Array
    high: Array
    plane_stride: int
    line_stride: int
    lanes: int


@kernel(**INLINE)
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


@kernel(**INNER)
def tables_for(sheaf: Sheaf) -> tuple[Table, Table]:
    widths, farthest = (
        sheaf.widths,
        max(abs(sheaf.reference), abs(sheaf.sizes[0] - sheaf.reference)),
    )
    widest = 1.0
    for a in range(len(sheaf.across)):
        widest = max(widest, widths[0, a] + widths[1, a])
    across = table_for(len(sheaf.across), widest - 1e-6)
    for a in range(len(sheaf.across)):
        shape(across, a, widths[0, a], widths[1, a])
    tallest = max(sheaf.step * (1 + abs(sheaf.spread) * farthest), _steepest(sheaf))
    return across, table_for(len(sheaf.along), 1 + max(tallest, NARROWEST))


@kernel(**INLINE)
def _steepest(sheaf: Sheaf) -> float:
    slope, spread = sheaf.slope[1], sheaf.spread
    return max(abs(slope + spread * sheaf.along[0]), abs(slope + spread * sheaf.along[-1]))


@kernel(**LEAN)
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
    right = max(left, right)
    taps = fill(across, sheaf.across, scale, shift, 2 * reach, lines, left, right)

    shift, reach = sheaf.slope[1] * depth, len(along.weights) / 2
    top = _before(sheaf.along, (-reach - shift) / scale)
    bottom = _before(sheaf.along, (length - 1 + reach - shift) / scale)
    if top == bottom:
        return Shadow(0, 0, 0, 0, 0, 0)
    height, slope, spread = max(sheaf.step * scale, NARROWEST), sheaf.slope[1], sheaf.spread
    for b in range(np.uint64(top), np.uint64(bottom)):
        shape(along, b, 1.0, max(height, abs(slope + spread * sheaf.along[b])))
    widest = 1 + max(height, _steepest(sheaf))
    taps_along = fill(along, sheaf.along, scale, shift, widest, length, top, bottom)
    return Shadow(left, right, top, bottom, taps, taps_along)


@kernel(**LEAN)
def _lanes_of(sheaf: Sheaf, shadow: Shadow, along: Table) -> tuple[int, int]:
    """The start and the length of the wide vectors of each line that the rows reach."""
    low, high = 0, sheaf.sizes[2]
    if shadow.top < shadow.bottom:
        low, high = high, low
        for b in range(np.uint64(shadow.top), np.uint64(shadow.bottom)):
            low, high = min(low, along.first[b]), max(high, along.first[b] + shadow.taps_along)
    low = low // WIDE * WIDE
    return low, -((low - high) // WIDE) * WIDE


@kernel
def project(
    sheaf: Sheaf, voxels: Voxels, start: int, stop: int, left: int, right: int, virtual: Array
) -> None:
    """Add these planes, within their bounds, to these columns of `virtual`."""
    across, along = tables_for(sheaf)
    pitch, width, detector = virtual.shape[1], voxels.lanes + WIDTH, virtual.ravel()
    block, turned = np.empty(WIDE * width, np.float32), np.empty(WIDE * width, np.float32)
    own_bounds = len(voxels.low) > 1
    clipped = np.zeros(own_bounds * (sheaf.sizes[1] + 1) * voxels.lanes, np.float32)
    least, most = (
        (np.float32(-np.inf), np.float32(np.inf)) if own_bounds else (voxels.low[0], voxels.high[0])
    )
    for plane in range(start, stop):
        shadow = cast(sheaf, plane, left, right, across, along)
        low, length = _lanes_of(sheaf, shadow, along)
        lines = Lines(voxels.values, plane * voxels.plane_stride + low, voxels.line_stride)
        if own_bounds:
            lines = Lines(clipped, low, voxels.lanes)
            _clip(voxels, plane, sheaf.sizes[1], Lines(clipped, 0, voxels.lanes))
        for column in range(shadow.left, shadow.right, WIDE):
            columns = Pass(column, column + WIDE, shadow.taps_across, length)
            gather(
                across,
                columns,
                lines,
                least,
                most,
                Lines(block, -column * width, width),
                False,
            )
            transposed(Lines(block, 0, width), WIDE, length, Lines(turned, low * WIDE, WIDE))
            rows = Pass(shadow.top, shadow.bottom, shadow.taps_along, WIDE)
            target = Lines(detector, MARGIN * pitch + MARGIN + column, pitch)
            gather(along, rows, Lines(turned, 0, WIDE), None, None, target, True)


@kernel
def back_project(
    sheaf: Sheaf, virtual: Array, start: int, stop: int, voxels: Voxels, clip: bool, squares: Array
) -> None:
    """Add `virtual` to these planes.

    If there are `squares`, (planes, lanes), then `voxels` is one plane of zeros and is left so;
    the squares of what each plane would get are summed across it.
    """
    across, along = tables_for(sheaf)
    pitch, width, detector = virtual.shape[1], voxels.lanes + WIDTH, virtual.ravel()
    block, turned = np.empty(WIDE * width, np.float32), np.empty(WIDE * width, np.float32)
    for plane in range(start, stop):
        shadow = cast(sheaf, plane, 0, len(sheaf.across), across, along)
        low, length = _lanes_of(sheaf, shadow, along)
        lines = Lines(voxels.values, plane * voxels.plane_stride + low, voxels.line_stride)
        for column in range(shadow.left, shadow.right, WIDE):
            for at in range(low * WIDE, (low + length) * WIDE, WIDE):
                store(turned, at, spread_wide(0))
            rows = Pass(shadow.top, shadow.bottom, shadow.taps_along, WIDE)
            source = Lines(detector, MARGIN * pitch + MARGIN + column, pitch)
            scatter(along, rows, source, Lines(turned, 0, WIDE))
            transposed(Lines(turned, low * WIDE, WIDE), length, WIDE, Lines(block, 0, width))
            columns = Pass(column, column + WIDE, shadow.taps_across, length)
            scatter(across, columns, Lines(block, -column * width, width), lines)
        if len(squares):
            _take_squares(voxels, sheaf.sizes[1], squares[plane])
        elif clip:
            _clip(voxels, plane, sheaf.sizes[1], Lines(lines.values, lines.at - low, lines.stride))


@kernel(**LEAN)
def _clip(voxels: Voxels, plane: int, lines: int, out: Lines) -> None:
    low, high = spread_wide(voxels.low[0]), spread_wide(voxels.high[0])
    for line in range(lines):
        at, to = plane * voxels.plane_stride + line * voxels.line_stride, out.at + line * out.stride
        end = at + voxels.lanes
        while at < end:
            value = load_wide(voxels.values, at)
            if len(voxels.low) > 1:
                value = smaller(
                    load_wide(voxels.high, at), larger(load_wide(voxels.low, at), value)
                )
            else:
                value = smaller(high, larger(low, value))
            store(out.values, to, value)
            at, to = at + WIDE, to + WIDE


@kernel(**LEAN)
def _take_squares(plane: Voxels, lines: int, sums: Array) -> None:
    for z in range(0, plane.lanes, WIDE):
        total = spread_wide(0)
        for line in range(lines):
            value = load_wide(plane.values, line * plane.line_stride + z)
            total = multiply_add(value, value, total)
            store(plane.values, line * plane.line_stride + z, spread_wide(0))
        store(sums, z, total)


@kernel
def squared_norms(sheaf: Sheaf, across_sums: Array, along_sums: Array) -> None:
    """Each plane's sums of squared weights, (planes, columns) and (planes, rows)."""
    across, along = tables_for(sheaf)
    for plane in range(sheaf.sizes[0]):
        shadow = cast(sheaf, plane, 0, len(sheaf.across), across, along)
        _add_squares(across, shadow.taps_across, shadow.left, shadow.right, across_sums[plane])
        _add_squares(along, shadow.taps_along, shadow.top, shadow.bottom, along_sums[plane])


@kernel(**LEAN)
def _add_squares(table: Table, taps: int, start: int, stop: int, sums: Array) -> None:
    for tap in range(taps):
        for n in range(np.uint64(start), np.uint64(stop)):
            sums[n] += table.weights[tap, n] * table.weights[tap, n]
