"""Total variation in three dimensions.

The proximal step minimises  |x - v|^2 / 2  +  weight * sum(|grad x|)  over x within its bounds.
|grad x| is the mean of the forward and the backward stencil, so that edges are not shifted. Each
step takes a few projected gradient steps on the dual, going on from the last.
"""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import kernel
from recon_app.base.threads import ThreadPool
from recon_app.priors.faint_features import strength_shares
from recon_app.priors.pilot import Pilot
from recon_app.priors.prior import Prior

ITERATIONS = 12
DUAL_STEP = 1 / 6.3  # the longest stable one is 1 / 6
FULL = 32_000  # a dual is never longer than the weight, so 16 bits hold it as a share of that
WHOLE = 255
QUIETER = 0.8  # than one slice of the pilot, is its mean with its neighbours


class VolumeTV(Prior):
    halo = 6
    bytes_per_voxel = 13

    def __init__(self, shape: tuple[int, ...], low: Array | float, high: Array | float) -> None:
        super().__init__(shape, low, high)
        self._duals, self._weight = np.zeros((shape[0], 6, *shape[1:]), np.int16), 0.0
        self._shares = np.full((1, *shape[1:]), WHOLE, np.uint8)  # of the weight, at each voxel

    def ease(self, image: Array, pilot: Pilot, strength: float, pool: ThreadPool) -> None:
        self._shares = np.empty(self.shape, np.uint8)

        def work(span: range) -> None:
            for k, _ in pool.chunks(span, 1):
                above, below = image[max(k - 1, 0)], image[min(k + 1, len(image) - 1)]
                mean = (above + below + 2 * image[k]) / 4
                shares = strength_shares(mean, QUIETER * pilot.noise, strength)
                self._shares[k] = np.maximum(np.rint(WHOLE * shares), 1)

        pool.share(len(image), work)

    def prox(self, image: Array, weight: float, pool: ThreadPool) -> Array:
        x, self._weight = np.empty_like(image), weight
        for _ in range(ITERATIONS):
            pool.check()
            self._with_flow(image, 1, x, pool, clip=True)
            pool.share(
                len(x),
                lambda span: _ascend(x, self._duals, weight, self._shares, span.start, span.stop),
            )
        self._with_flow(image, 1, x, pool)
        return x

    def rescale(self, ratio: float) -> None:
        self._weight *= ratio

    def step(self, image: Array, weight: float, pool: ThreadPool) -> None:
        """The duals tell what the last step removed, so that needs no volume of its own."""
        self._with_flow(image, -1, image, pool)
        image[:] = self.prox(image, weight, pool)

    def _with_flow(
        self, given: Array, sign: int, x: Array, pool: ThreadPool, clip: bool = False
    ) -> None:
        is_uniform, unit = not np.ndim(self.low), sign * self._weight / FULL
        bounds = (float(self.low), float(self.high)) if clip and is_uniform else (-np.inf, np.inf)
        pool.share(
            len(x),
            lambda span: _add_divergence(
                given, self._duals, unit, x, *bounds, span.start, span.stop
            ),
        )
        if clip and not is_uniform:
            np.clip(x, self.low, self.high, out=x)


@kernel
def _add_divergence(
    given: Array,
    duals: Array,
    unit: float,
    x: Array,
    low: float,
    high: float,
    start: int,
    stop: int,
) -> None:
    """A voxel's first three duals belong to the faces after it, the others to those before it."""
    slices, rows, columns = x.shape
    none, line = np.zeros(columns, np.int16), np.zeros(columns + 1, np.float32)
    total = np.empty(columns, np.float32)  # x may be `given`
    half, least, most = np.float32(unit / 2), np.float32(low), np.float32(high)
    for k in range(start, stop):
        own = duals[k]
        for i in range(rows):
            above = duals[k - 1, 0, i] if k else none
            below = duals[k + 1, 3, i] if k + 1 < slices else none
            before = own[1, i - 1] if i else none
            after = own[4, i + 1] if i + 1 < rows else none
            forward, backward, inner = own[2, i], own[5, i, 1:], line[1:]
            for j in range(columns - 1):
                inner[j] = np.int32(forward[j] + backward[j])
            a, b, c, d, v, out = own[0, i], own[3, i], own[1, i], own[4, i], given[k, i], x[k, i]
            for j in range(columns):
                flow = np.int32(
                    a[j] + below[j] - above[j] - b[j] + c[j] + after[j] - before[j] - d[j]
                )
                total[j] = half * (np.float32(flow) + inner[j] - line[j]) + v[j]
            for j in range(columns):
                out[j] = min(max(total[j], least), most)


@kernel
def _ascend(x: Array, duals: Array, weight: float, shares: Array, start: int, stop: int) -> None:
    slices, rows, columns = x.shape
    step, line = np.float32(DUAL_STEP * FULL / weight), np.zeros(columns + 1, np.float32)
    for k in range(start, stop):
        for i in range(rows):
            here, following, inner = x[k, i], x[k, i, 1:], line[1:]
            for j in range(columns - 1):
                inner[j] = following[j] - here[j]
            share = shares[min(k, len(shares) - 1), i]
            for first, way in ((0, 1), (3, -1)):
                down = x[min(max(k + way, 0), slices - 1), i]
                along = x[k, min(max(i + way, 0), rows - 1)]
                across, signed = line[1:] if way > 0 else line[:-1], np.float32(way) * step
                p, q, r = duals[k, first, i], duals[k, first + 1, i], duals[k, first + 2, i]
                _ascend_row(p, q, r, here, down, along, across, share, signed, step)


@kernel(forceinline=True)
def _ascend_row(
    p: Array,
    q: Array,
    r: Array,
    here: Array,
    down: Array,
    along: Array,
    across: Array,
    share: Array,
    signed: float,
    step: float,
) -> None:
    for j in range(len(here)):
        a = np.float32(p[j]) + signed * (down[j] - here[j])
        b = np.float32(q[j]) + signed * (along[j] - here[j])
        c = np.float32(r[j]) + step * across[j]
        radius = np.float32(FULL / WHOLE) * np.float32(share[j])
        shrink = radius / max(radius, np.sqrt(a * a + b * b + c * c))
        p[j], q[j], r[j] = np.int32(shrink * a), np.int32(shrink * b), np.int32(shrink * c)
