"""The matrix-free operator for the views of any beam under the `linear` model.

It has the tracer's weights. Each ray walks down a strip of slabs, four at a time, and in each slab
takes the two neighbouring pixels as one.
"""

import math
from typing import NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import INLINE, INNER, kernel
from recon_app.base.simd import (
    WIDE,
    WIDTH,
    load,
    load_pairs,
    multiply_add,
    pair_shares,
    prefetch_wide,
    store,
    store_pairs,
)
from recon_app.projection.strips import ONE, PAD, copy_strip, copy_turned, register, shift
from recon_app.projection.tracer import Rays, path_of
from recon_app.solver import rows
from recon_app.solver.rows import Iterate

STRIP = 64


class BeamViews(NamedTuple):
    rays: Rays
    band: Array  # from `overlaps`
    center: float
    pitch: float  # at the axis, in pixels

    @property
    def shape(self) -> tuple[int, int]:
        return self.rays.shape

    @property
    def entries(self) -> int:
        return self.rays.entries

    @property
    def group(self) -> int:
        return len(self.rays.segments)

    def view_band(self, view: int) -> Array:
        return self.band[view * self.group : (view + 1) * self.group]

    def by_rows(self) -> Rays:
        return self.rays


class Walks(NamedTuple):
    """A view's rays. In slab s, a ray is `offset + s * slope` pixels across, in fixed point."""

    upright: Array
    first: Array
    stop: Array
    offset: Array
    slope: Array
    length: Array


@kernel(**INNER)
def _walks(rays: Rays, start: int) -> tuple[Walks, int]:
    """Also returns how many are upright."""
    bins, upright = len(rays.segments), 0
    whole = np.empty((5, bins), np.int64)
    walks = Walks(whole[0], whole[1], whole[2], whole[3], whole[4], np.empty(bins))
    for k in range(bins):
        path = path_of(rays, start + k)
        walks.upright[k], walks.length[k] = path.upright, path.length
        walks.first[k], walks.stop[k] = path.first // 4 * 4, path.stop
        walks.offset[k], walks.slope[k] = np.rint(path.offset * ONE), np.rint(path.slope * ONE)
        upright += path.upright
    return walks, upright


@kernel(**INLINE)
def _in_strip(walks: Walks, k: int, upright: bool, top: int, pitch: int) -> tuple[int, int, int]:
    """The ray's first place in the flat strip, its step, and how many times it takes four steps."""
    first, stop = max(walks.first[k], top), min(walks.stop[k], top + STRIP)
    place = walks.offset[k] + first * walks.slope[k] + ((first - top) * pitch + PAD) * ONE
    return (
        place,
        walks.slope[k] + pitch * ONE,
        (stop - first + 3) // 4 * (walks.upright[k] == upright),
    )


@kernel(**INNER)
def _strip_for(width: int) -> Array:
    """An odd number of cache lines apart, its rows spread over the whole cache."""
    return np.zeros((STRIP, (math.ceil((width + 2 * PAD) / 16) | 1) * 16), np.float32)


@rows.project.register(BeamViews)
def project(A: BeamViews, begin: int, end: int, x: Array, out: Array) -> None:
    for start in range(begin, end, len(A.rays.segments)):
        (walks, uprights), bins = _walks(A.rays, start), len(A.rays.segments)
        sums = np.zeros((bins, WIDTH), np.float32)
        for side in range(uprights == 0, 1 + (uprights < bins)):
            upright, strip = side == 0, _strip_for(A.rays.grid[1 - side])
            for top in range(0, A.rays.grid[side], STRIP):
                copy_strip(x, A.rays.grid, upright, top, strip)
                for k in range(bins):
                    place, step, count = _in_strip(walks, k, upright, top, strip.shape[1])
                    total = load(sums, k * WIDTH)
                    for _ in range(count):
                        total = multiply_add(
                            pair_shares(place, step), load_pairs(strip, place, step), total
                        )
                        place += 4 * step
                    store(sums, k * WIDTH, total)
        for k in range(bins):
            value = 0.0
            for lane in range(WIDTH):
                value += sums[k, lane]
            out[start + k] = value * walks.length[k]


@rows.descend.register(BeamViews)
def descend(A: BeamViews, start: int, weights: Array, gain: float, image: Iterate) -> None:
    (walks, uprights), bins = _walks(A.rays, start), len(A.rays.segments)
    height, width = A.rays.grid
    turned, last = np.empty(WIDTH * STRIP, np.float32), int(uprights < bins)
    for side in range(uprights == 0, last + 1):
        upright, strip = side == 0, _strip_for(A.rays.grid[1 - side])
        flat, pitch = strip.reshape(-1), strip.shape[1]
        for top in range(0, A.rays.grid[side], STRIP):
            for k in range(bins):
                place, step, count = _in_strip(walks, k, upright, top, pitch)
                weight = np.float32(-gain * weights[start + k] * walks.length[k])
                for _ in range(count if weight else 0):
                    pairs = multiply_add(
                        pair_shares(place, step), weight, load_pairs(strip, place, step)
                    )
                    store_pairs(strip, place, step, pairs)
                    place += 4 * step
            slabs = min(STRIP, A.rays.grid[side] - top)
            if upright:
                for n in range(slabs):
                    shift(image, (top + n) * width, flat, n * pitch + PAD, width, side == last)
            else:
                for i in range(0, height, WIDTH):
                    copy_turned(flat, PAD + i, pitch, STRIP, WIDTH, turned, 0, STRIP)
                    for n in range(min(WIDTH, height - i)):
                        at = (i + n) * width + top
                        for ahead in range(at + WIDTH * width, at + WIDTH * width + STRIP, WIDE):
                            prefetch_wide(image.unclipped, ahead)
                            prefetch_wide(image.x, ahead)
                        shift(image, at, turned, n * STRIP, slabs, True)
            for n in range(len(flat)):
                flat[n] = 0


register(BeamViews)
