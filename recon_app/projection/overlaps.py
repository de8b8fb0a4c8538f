"""How much the neighbouring rays of a view overlap: the band of A A^T, under the `linear` model.

With it the length of a view's surrogate normal is known before any pixel is touched, so the step
goes straight into the image.
"""

import math

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import INLINE, kernel
from recon_app.base.simd import (
    WIDTH,
    floor,
    larger,
    load,
    magnitude,
    multiply_add,
    smaller,
    spread,
    store,
)
from recon_app.base.threads import ThreadPool
from recon_app.geometry.geometry import Beam
from recon_app.geometry.grid import Grid
from recon_app.projection.tracer import Path, Rays, path_of
from recon_app.solver.rows import rows_per_call

LANES = np.arange(WIDTH, dtype=np.float32)


def neighbours(beam: Beam, grid: Grid) -> float:
    """How many of the next rays can share a pixel with a ray; infinite if the source is near."""
    closest = beam.axis_pitch
    if beam.source and beam.bins > 1:
        closest = (beam.source - grid.radius - 2 * grid.pixel) * np.diff(beam.fan_angles()).min()
    return math.ceil(2 * grid.pixel / closest - 1e-6) - 1 if closest > 0 else math.inf


def overlaps(rays: Rays, count: int, pool: ThreadPool) -> Array:
    """Entry (i, d) is a_i . a_(i + d), for d up to `count`; 0 beyond the view's end."""
    band = np.zeros((rays.shape[0], count + 1), np.float32)
    at_once = rows_per_call(rays) // (count + 1)
    pool.map_chunks(lambda start, stop: _fill(rays, start, stop, band), len(band), at_once)
    return band


@kernel
def _fill(rays: Rays, start: int, stop: int, band: Array) -> None:
    bins, sums = len(rays.segments), np.empty(WIDTH, np.float32)
    for ray in range(start, stop):
        path = path_of(rays, ray)
        for apart in range(min(band.shape[1], bins - ray % bins)):
            other = path_of(rays, ray + apart) if apart else path
            _overlap(path, other, sums)
            for lane in range(WIDTH):
                band[ray, apart] += sums[lane] * path.length * other.length


@kernel(**INLINE)
def _overlap(path: Path, other: Path, sums: Array) -> None:
    """Pixel c of slab s lies `per_pixel * c + per_slab * s - other.offset` from the other ray."""
    alike = path.upright == other.upright
    per_pixel, per_slab = (1.0, -other.slope) if alike else (-other.slope, 1.0)
    # Pixels and slabs count from the ray's entry, so that float32 holds smaller numbers.
    entry = path.offset + path.slope * path.first
    base = np.floor(entry)
    rest, miss = (
        spread(entry - base),
        spread(per_pixel * base + per_slab * path.first - other.offset),
    )
    total, slabs, slope = spread(0), load(LANES, 0), spread(path.slope)
    before, beyond, count = (
        spread(-1 - base),
        spread(path.width - base),
        spread(path.stop - path.first),
    )
    for _ in range(path.first, path.stop, WIDTH):
        across, distance = multiply_add(slabs, slope, rest), multiply_add(slabs, per_slab, miss)
        pixel, left = floor(across), count - slabs
        share = pixel + 1 - across
        for _ in range(2):
            own = larger(smaller(smaller(pixel - before, beyond - pixel), smaller(left, share)), 0)
            theirs = larger(1 - magnitude(multiply_add(pixel, per_pixel, distance)), 0)
            total, pixel, share = multiply_add(own, theirs, total), pixel + 1, 1 - share
        slabs = slabs + WIDTH
    store(sums, 0, total)
