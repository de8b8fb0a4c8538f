"""Total variation in three dimensions.

The proximal step minimises  |x - v|^2 / 2  +  weight * sum(|grad x|)  over x within its bounds.
|grad x| is the mean of the forward and the backward stencil, so that edges are not shifted. Each
step takes a few projected gradient steps on the dual, for either stencil in turn, going on from the
last.

Each of those has two stages: x from the duals, and the duals from x. A stage would wait for memory
if it went through the whole volume, so several go through one small tile before the next tile. Each
lags a row and a slice behind the one before it, which gives exactly the same numbers.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import INLINE, LEAN, kernel
from recon_app.base.simd import aligned_zeros
from recon_app.base.threads import ThreadPool
from recon_app.priors.faint_features import strength_shares
from recon_app.priors.pilot import Pilot
from recon_app.priors.prior import Prior

ITERATIONS, AT_ONCE = 12, 6
TILE = 2**15  # voxels, which fit in a core's cache
DUAL_STEP = 1 / 3.3  # the longest stable one is 1 / 3
FULL = 32_000  # a dual is never longer than the weight, so 16 bits hold it as a share of that
WHOLE = 255
QUIETER = 0.8  # than one slice of the pilot, is its mean with its neighbours


class _Volume(NamedTuple):
    """The last three have a single slice, or a single row, if all are alike."""

    given: Array
    x: Array
    duals: Array  # (z, y, 6, x): three for the faces after a voxel, and three for those before it
    low: Array
    high: Array
    shares: Array


class VolumeTV(Prior):
    halo = 6
    bytes_per_voxel = 13

    def __init__(self, shape: tuple[int, ...], low: Array | float, high: Array | float) -> None:
        super().__init__(shape, low, high)
        room = aligned_zeros(3 * math.prod(shape)).view(np.int16)
        self._duals, self._weight = room.reshape(*shape[:2], 6, shape[2]), 0.0
        self._shares = np.full((1, 1, shape[2]), WHOLE, np.uint8)  # of the weight, at each voxel

    def ease(self, image: Array, pilot: Pilot, strength: float, pool: ThreadPool) -> None:
        self._shares = np.empty(self.shape, np.uint8)

        def ease_slice(k: int) -> None:
            above, below = image[max(k - 1, 0)], image[min(k + 1, len(image) - 1)]
            mean = (above + below + 2 * image[k]) / 4
            shares = strength_shares(mean, QUIETER * pilot.noise, strength)
            self._shares[k] = np.maximum(np.rint(WHOLE * shares), 1)

        pool.map(ease_slice, range(len(image)))

    def prox(self, image: Array, weight: float, pool: ThreadPool) -> Array:
        self._smooth(x := image.copy(), weight, pool)
        return x

    def last_removed(self, image: Array, pool: ThreadPool) -> Array:
        _take_stages(self._volume(removed := np.zeros_like(image), removed), -self._weight, 1, pool)
        return removed

    def rescale(self, ratio: float) -> None:
        self._weight *= ratio

    def step(self, image: Array, weight: float, pool: ThreadPool) -> None:
        """The duals tell what the last step removed, so that needs no volume of its own."""
        if self._weight:
            _take_stages(self._volume(image, image), -self._weight, 1, pool)
        self._smooth(image, weight, pool)

    def _smooth(self, image: Array, weight: float, pool: ThreadPool) -> None:
        volume = self._volume(image, aligned_zeros(*image.shape), self.low, self.high)
        self._weight = weight
        for _ in range(ITERATIONS // AT_ONCE):
            _take_stages(volume, weight, 2 * AT_ONCE, pool)
        _take_stages(self._volume(image, image), weight, 1, pool)

    def _volume(
        self, given: Array, x: Array, low: Array | float = -np.inf, high: Array | float = np.inf
    ) -> _Volume:
        lows, highs = (
            np.require(
                side if np.ndim(side) else np.full((1, 1, x.shape[2]), side), "f", ["C", "W"]
            )
            for side in (low, high)
        )
        return _Volume(given, x, self._duals, lows, highs, self._shares)


def _take_stages(volume: _Volume, weight: float, stages: int, pool: ThreadPool) -> None:
    """Each thread takes a band of rows, which shrinks by a row at each stage. The wedges that this
    leaves between the bands come last."""
    _, rows, columns = volume.x.shape
    side, bands = math.isqrt(TILE // columns) + 1, max(min(pool.threads, rows // (2 * stages)), 1)
    cuts = [-stages, *(rows * n // bands for n in range(1, bands)), rows + stages]

    def take(slope: int, span: range) -> None:
        for n in span:
            top, bottom = cuts[n + (slope < 0)], cuts[n + 1]
            for start, stop in pool.chunks(range(top, bottom + 2 * stages), side):
                _tiles(volume, float(weight), stages, (top, bottom, slope), start, stop, side)

    pool.share(bands, partial(take, 1))
    pool.share(bands - 1, partial(take, -1))


@kernel
def _tiles(
    volume: _Volume,
    weight: float,
    stages: int,
    band: tuple[int, int, int],
    start: int,
    stop: int,
    side: int,
) -> None:
    """The tiles whose first stage has the rows from `start` to `stop`, through all slices."""
    (slices, rows, columns), (top, bottom, slope) = volume.x.shape, band
    none, line = np.zeros(columns, np.int16), np.zeros(columns + 1, np.float32)
    total = np.empty(columns, np.float32)
    unit, step = np.float32(weight / FULL / 2), np.float32(DUAL_STEP * FULL / weight)
    for first in range(0, slices + stages, side):
        for lag in range(stages):
            begin = max(start - lag, top + slope * lag, 0)
            end = min(stop - lag, bottom - slope * lag, rows)
            for k in range(max(first - lag, 0), min(first + side - lag, slices)):
                for i in range(begin, end):
                    if lag % 2:
                        _ascend(volume, k, i, 2 - lag % 4, step, line)
                    else:
                        _add_flow(volume, k, i, unit, none, line, total)


@kernel(**INLINE)
def _nearest(values: Array, k: int, i: int) -> tuple[int, int]:
    return min(max(k, 0), len(values) - 1), min(max(i, 0), values.shape[1] - 1)


@kernel(**LEAN)
def _add_flow(
    volume: _Volume, k: int, i: int, unit: float, none: Array, line: Array, total: Array
) -> None:
    """A row of x is that of `given` plus the duals' divergence, within the bounds."""
    duals, (slices, rows, columns) = volume.duals, volume.x.shape
    above = duals[k - 1, i, 0] if k else none
    below = duals[k + 1, i, 3] if k + 1 < slices else none
    before = duals[k, i - 1, 1] if i else none
    after = duals[k, i + 1, 4] if i + 1 < rows else none
    own, inner = duals[k, i], line[1:]
    forward, backward = own[2], own[5, 1:]
    for j in range(columns - 1):
        inner[j] = np.int32(forward[j] + backward[j])
    a, b, c, d, given = own[0], own[3], own[1], own[4], volume.given[k, i]
    for j in range(columns):
        flow = np.int32(a[j] + below[j] - above[j] - b[j] + c[j] + after[j] - before[j] - d[j])
        total[j] = unit * (np.float32(flow) + inner[j] - line[j]) + given[j]
    x, low = volume.x[k, i], volume.low[_nearest(volume.low, k, i)]
    high = volume.high[_nearest(volume.high, k, i)]
    for j in range(columns):  # apart, since x may be `given`
        x[j] = min(max(total[j], low[j]), high[j])


@kernel(**LEAN)
def _ascend(volume: _Volume, k: int, i: int, way: int, step: float, line: Array) -> None:
    """A row of one stencil's duals follows the slopes of x, up to its share of the weight."""
    x, share = volume.x, volume.shares[_nearest(volume.shares, k, i)]
    here, following, inner = x[k, i], x[k, i, 1:], line[1:]
    for j in range(len(following)):
        inner[j] = following[j] - here[j]
    down, along = x[_nearest(x, k + way, i)], x[_nearest(x, k, i + way)]
    across, signed = line[1:] if way > 0 else line[:-1], np.float32(way) * step
    own = volume.duals[k, i, 0 if way > 0 else 3 :]
    p, q, r = own[0], own[1], own[2]
    for j in range(len(here)):
        a = np.float32(p[j]) + signed * (down[j] - here[j])
        b = np.float32(q[j]) + signed * (along[j] - here[j])
        c = np.float32(r[j]) + step * across[j]
        radius = np.float32(FULL / WHOLE) * np.float32(share[j])
        shrink = radius / max(radius, np.sqrt(a * a + b * b + c * c))
        p[j], q[j], r[j] = np.int32(shrink * a), np.int32(shrink * b), np.int32(shrink * c)
