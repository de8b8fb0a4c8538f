"""The matrix-free operator for parallel views under the `linear` model, in vector instructions.

It has the tracer's weights. A view's rays cross each slab at evenly spaced points, so projecting
is resampling one line after another, and the transpose is resampling the view onto each row.
"""

import math
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import INLINE, kernel
from recon_app.base.simd import (
    WIDTH,
    floor,
    larger,
    load,
    multiply_add,
    pick,
    prefetch,
    spread,
    store,
)
from recon_app.projection.beam_views import BeamViews
from recon_app.projection.strips import BITS, ONE, PAD, copy_strip, register, shift
from recon_app.solver import rows
from recon_app.solver.rows import Iterate

# In pixels: eight lanes must reach over four rays' pixels, and over eight pixels' rays.
PITCHES = 1 - 1e-9, 1.17
STRIP = 16  # slabs copied at a time; a cache line holds this many pixels
GRAIN = 2.0**20  # float32 adds fractions of this many parts exactly
_SIDES = np.array([[1, 0] * 4, [-1, 1] * 4], np.float32)  # a lane's weight is this + that * share
_LANES = np.arange(WIDTH, dtype=np.float32)


class ParallelViews(BeamViews):
    """Those whose pitch is within `PITCHES`."""


@kernel(**INLINE)
def bin_of_pixel(A: BeamViews, view: int) -> tuple[float, float, float]:
    """Pixel (i, j) lies on bin `corner + i * per_row + j * per_column`."""
    per_row, per_column = -A.rays.turns[view, 1] / A.pitch, A.rays.turns[view, 0] / A.pitch
    corner = A.center - A.rays.axis[0] * per_row - A.rays.axis[1] * per_column
    return corner, per_row, per_column


@rows.project.register(ParallelViews)
def project(A: ParallelViews, begin: int, end: int, x: Array, out: Array) -> None:
    for start in range(begin, end, len(A.rays.segments)):
        bins = len(A.rays.segments)
        corner, per_row, per_column = bin_of_pixel(A, start // bins)
        upright = abs(per_column) >= abs(per_row)
        per_slab, per_pixel = (per_row, per_column) if upright else (per_column, per_row)
        slabs, width = A.rays.grid if upright else (A.rays.grid[1], A.rays.grid[0])
        backwards = per_pixel < 0
        if backwards:  # count the bins from the other end
            corner, per_slab, per_pixel = bins - 1 - corner, -per_slab, -per_pixel
        spacing, quads = 1 / per_pixel, (bins + 3) // 4

        # Four rays at a time, with two lanes to a ray: one for the pixel on each side.
        # A lane's place is that of its quad plus that of the slab, each a whole number and a rest.
        rests, sums = np.empty(quads * WIDTH, np.float32), np.empty(quads * WIDTH, np.float32)
        for n in range(quads * WIDTH):
            rest = n // 2 * spacing - np.floor(n // WIDTH * 4 * spacing)
            rests[n], sums[n] = np.rint(rest * GRAIN) / GRAIN + n % 2, 0
        slab_rests, slab_starts = np.empty(STRIP, np.float32), np.empty(STRIP, np.int64)
        strip = np.zeros((STRIP, width + 2 * PAD), np.float32)

        for top in range(0, slabs, STRIP):
            copy_strip(x, A.rays.grid, upright, top, strip)
            for n in range(STRIP):
                place = -(corner + (top + n) * per_slab) * spacing
                slab_starts[n] = math.floor(place) + n * strip.shape[1] + PAD
                slab_rests[n] = np.rint((place - np.floor(place)) * GRAIN) / GRAIN
            edge, drift = corner + top * per_slab, (STRIP - 1) * per_slab
            first = max(math.ceil(edge + min(drift, 0.0) - per_pixel), 0) // 4
            stop = min((math.ceil(edge + max(drift, 0.0) + width * per_pixel) + 3) // 4, quads)
            for quad in range(first, stop):
                at, rest = math.floor(quad * 4 * spacing), load(rests, quad * WIDTH)
                # Two sums, so that one addition need not wait for the last.
                even, odd = load(sums, quad * WIDTH), spread(0)
                for n in range(0, STRIP, 2):
                    even = _add_slab(strip, at + slab_starts[n], rest + slab_rests[n], even)
                    odd = _add_slab(strip, at + slab_starts[n + 1], rest + slab_rests[n + 1], odd)
                store(sums, quad * WIDTH, even + odd)

        length = A.rays.pixel * spacing / A.pitch
        for k in range(bins):
            ray = start + (bins - 1 - k if backwards else k)
            out[ray] = length * (sums[2 * k] + sums[2 * k + 1])


@kernel(**INLINE)
def _add_slab(strip: Array, at: int, across: Any, total: Any) -> Any:
    weights = multiply_add(load(_SIDES, WIDTH), across - floor(across), load(_SIDES, 0))
    return multiply_add(weights, pick(load(strip, at), across), total)


@rows.descend.register(ParallelViews)
def descend(A: ParallelViews, start: int, weights: Array, step: float, image: Iterate) -> None:
    (height, width), bins = A.rays.grid, len(A.rays.segments)
    corner, per_row, per_column = bin_of_pixel(A, start // bins)
    backwards = per_column < 0
    if backwards:
        corner, per_row, per_column = bins - 1 - corner, -per_row, -per_column
    spacing = 1 / max(abs(per_row), per_column)
    length = -step * A.rays.pixel * spacing / A.pitch

    # The stretch of the detector that the grid's shadow covers, with zeros beyond its ends.
    lowest = math.floor(corner + min(per_row, 0.0) * height) - 1
    line = np.zeros(height + width + 2 * PAD, np.float32)
    for k in range(max(lowest, 0), min(lowest + len(line), bins)):
        line[k - lowest] = weights[start + (bins - 1 - k if backwards else k)] * length

    ramp = load(_LANES, 0) * (per_column * (1 - 2e-7))  # so that rounding never reaches lane 8
    slope, rise, stride = spread(spacing), spread(1 - spacing), round(WIDTH * per_column * ONE)
    chunks = (width + WIDTH - 1) // WIDTH
    rests, changes = np.empty(chunks, np.float32), np.empty(chunks * WIDTH, np.float32)

    for i in range(height):
        position = round((corner - lowest + i * per_row) * ONE)
        for n in range(chunks):  # 24 bits of a fraction convert to float32 exactly
            fraction = np.int32(np.uint32(position + n * stride) >> np.uint32(8))
            rests[n] = np.float32(fraction) * np.float32(2.0**-24)
        for n in range(chunks):
            along, at = ramp + rests[n], (position + n * stride) >> BITS
            prefetch(image.unclipped, (i + 1) * width + n * WIDTH)
            prefetch(image.x, (i + 1) * width + n * WIDTH)
            past = along - floor(along)
            total = larger(multiply_add(past, -spacing, 1), 0) * pick(load(line, at), along)
            share = larger(multiply_add(past, slope, rise), 0)
            store(changes, n * WIDTH, multiply_add(share, pick(load(line, at + 1), along), total))
        shift(image, i * width, changes, 0, width, True)


register(ParallelViews)
