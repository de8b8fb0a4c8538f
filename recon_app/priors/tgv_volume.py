"""Total variation in three dimensions, rounded off so that a gentle slope stays one (Huber's).

The proximal step minimises  |x - v|^2 / 2  +  weight * sum(huber(|grad x|))  over x within its
bounds. |grad x| is the mean of the forward and the backward stencil, so that no diagonal is
favoured. Each step takes a few projected gradient steps on the dual, going on from the last.
"""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import kernel
from recon_app.base.threads import ThreadPool
from recon_app.priors.prior import Prior

ITERATIONS = 6
DUAL_STEP = 1 / 6.3  # the longest stable one is 1 / 6


class VolumeTV(Prior):
    rounding = 0.0  # the slope, in the image's unit for each voxel, below which the cost is square

    def __init__(self, shape: tuple[int, ...], low: Array | float, high: Array | float) -> None:
        super().__init__(shape, low, high)
        self._duals = np.zeros((shape[0], 6, *shape[1:]), np.float32)

    def prox(self, image: Array, weight: float, pool: ThreadPool) -> Array:
        x, duals = np.empty_like(image), self._duals
        kept = 1 / (1 + DUAL_STEP * self.rounding / weight)
        for _ in range(ITERATIONS):
            pool.check()
            pool.share(len(x), lambda span: self._image(image, x, span, clip=True))
            pool.share(len(x), lambda span: _ascend(x, duals, weight, kept, span.start, span.stop))
        pool.share(len(x), lambda span: self._image(image, x, span, clip=False))
        return x

    def _image(self, given: Array, x: Array, span: range, clip: bool) -> None:
        low, high = (
            np.broadcast_to(np.asarray(side, np.float32), x.shape) for side in (self.low, self.high)
        )
        is_uniform = not np.ndim(self.low)
        least, most = (
            (float(self.low), float(self.high)) if clip and is_uniform else (-np.inf, np.inf)
        )
        _add_divergence(given, self._duals, x, least, most, span.start, span.stop)
        if clip and not is_uniform:
            part = slice(span.start, span.stop)
            np.clip(x[part], low[part], high[part], out=x[part])


@kernel
def _add_divergence(
    given: Array, duals: Array, x: Array, low: float, high: float, start: int, stop: int
) -> None:
    """A voxel's first three duals belong to the faces after it, the others to those before it."""
    slices, rows, columns = x.shape
    none, line = np.zeros(columns, np.float32), np.zeros(columns + 1, np.float32)
    half, least, most = np.float32(0.5), np.float32(low), np.float32(high)
    for k in range(start, stop):
        own = duals[k]
        for i in range(rows):
            above = duals[k - 1, 0, i] if k else none
            below = duals[k + 1, 3, i] if k + 1 < slices else none
            before = own[1, i - 1] if i else none
            after = own[4, i + 1] if i + 1 < rows else none
            forward, backward, inner = own[2, i], own[5, i, 1:], line[1:]
            for j in range(columns - 1):
                inner[j] = forward[j] + backward[j]
            a, b, c, d, v, out = own[0, i], own[3, i], own[1, i], own[4, i], given[k, i], x[k, i]
            for j in range(columns):
                flow = (a[j] + below[j] - above[j] - b[j]) + (c[j] + after[j] - before[j] - d[j])
                out[j] = min(max(v[j] + half * (flow + inner[j] - line[j]), least), most)


@kernel
def _ascend(x: Array, duals: Array, weight: float, kept: float, start: int, stop: int) -> None:
    slices, rows, columns = x.shape
    step, radius, share = np.float32(DUAL_STEP), np.float32(weight), np.float32(kept)
    line = np.zeros(columns + 1, np.float32)
    for k in range(start, stop):
        for i in range(rows):
            here, following, inner = x[k, i], x[k, i, 1:], line[1:]
            for j in range(columns - 1):
                inner[j] = following[j] - here[j]
            for first, way in ((0, 1), (3, -1)):
                down = x[min(max(k + way, 0), slices - 1), i]
                along = x[k, min(max(i + way, 0), rows - 1)]
                across, signed = line[1:] if way > 0 else line[:-1], np.float32(way) * step
                p, q, r = duals[k, first, i], duals[k, first + 1, i], duals[k, first + 2, i]
                _ascend_row(p, q, r, here, down, along, across, signed, step, share, radius)


@kernel(forceinline=True)
def _ascend_row(
    p: Array,
    q: Array,
    r: Array,
    here: Array,
    down: Array,
    along: Array,
    across: Array,
    signed: float,
    step: float,
    share: float,
    radius: float,
) -> None:
    for j in range(len(here)):
        a = share * (p[j] + signed * (down[j] - here[j]))
        b = share * (q[j] + signed * (along[j] - here[j]))
        c = share * (r[j] + step * across[j])
        shrink = radius / max(radius, np.sqrt(a * a + b * b + c * c))
        p[j], q[j], r[j] = shrink * a, shrink * b, shrink * c
