"""Total generalised variation (TGV). Its proximal step is

    minimise  |x - v|^2 / 2  +  weight * sum(|grad x - s|  +  RAMP * |s|  +  BEND * |E s|)

over x within its bounds and a field of slopes s, where E is the symmetrised gradient. With s = 0
this is total variation, to which a ramp and a staircase cost the same. The slopes make a smooth
ramp the cheaper. |grad x| is the mean of two mirror-image
stencils, so that neither diagonal is favoured. Each step takes a few primal-dual iterations,
going on from those of the last.
"""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import kernel
from recon_app.base.simd import WIDTH, larger, load, smaller, spread, sqrt, store
from recon_app.base.threads import ThreadPool
from recon_app.priors.faint_features import strength_shares
from recon_app.priors.pilot import Pilot
from recon_app.priors.prior import Prior

RAMP, BEND = 0.8, 0.15  # their costs, against a jump's
ITERATIONS = 10
PIXELS_PER_CALL = 20_000_000

# The planes of one array, each an image with a blank border. Pairs are (across, down).
GIVEN, FREE, IMAGE, LOW, HIGH = range(5)
EDGE, SLOPE, AHEAD = 5, 7, 9  # whether a pixel has the next as a neighbour; s; s extrapolated
DUAL, MIRROR = 11, 13  # the duals of grad x - s, on the right and on the left of a pixel
SECOND = 15  # the dual of E s; a third plane holds the shear
SHARE = 18  # of the weight, at each pixel
PLANES = 19


class TGV(Prior):
    bytes_per_voxel = 4 * PLANES + 12
    slope_step = 0.15

    def __init__(self, shape: tuple[int, ...], low: Array | float, high: Array | float) -> None:
        super().__init__(shape, low, high)
        slices, rows, columns = shape
        padded = rows + 2, (columns // WIDTH + 1) * WIDTH
        self._planes = np.zeros((slices, PLANES, *padded), np.float32)
        self._inner = inner = self._planes.swapaxes(0, 1)[:, :, 1:-1, :columns]
        inner[LOW], inner[HIGH] = low, high
        self._planes[:, SHARE] = 1
        inner[EDGE, :, :, :-1] = inner[EDGE + 1, :, :-1] = 1

    def ease(self, image: Array, pilot: Pilot, strength: float, pool: ThreadPool) -> None:
        if not pilot.of_volume:
            self._inner[SHARE] = strength_shares(pilot.image[0], pilot.noise, self.strength(pilot))

    def prox(self, image: Array, weight: float, pool: ThreadPool) -> Array:
        self._inner[GIVEN] = image
        costs = weight, weight * RAMP, weight * BEND

        def work(span: range) -> None:
            for planes in self._planes[span.start : span.stop]:
                for start, stop in pool.chunks(range(ITERATIONS), PIXELS_PER_CALL // image[0].size):
                    _iterate(planes, stop - start, self.slope_step, costs)

        pool.share(len(image), work)
        return self._inner[FREE].copy()


class TV(TGV):
    """Total variation: the slopes stay zero."""

    slope_step = 0.0


@kernel
def _iterate(planes: Array, count: int, slope_step: float, costs: tuple[float, ...]) -> None:
    jump, ramp, bend = costs
    for _ in range(count):
        _update_image(planes, slope_step, ramp)
        _update_dual(planes, 1 / (4.2 + 2 * slope_step), jump)  # the longest stable steps
        if slope_step:
            _update_second_dual(planes, 1 / (16 * slope_step), bend)
    _update_image(planes, 0.0, ramp)


@kernel(forceinline=True)
def _within(cost: float, share: float, squared_length: float) -> float:
    """The factor that brings a vector within its pixel's share of `cost`."""
    radius = spread(cost) * share
    return radius / larger(radius, sqrt(squared_length))


@kernel
def _update_image(planes: Array, slope_step: float, ramp_cost: float) -> None:
    """x = v + div(dual), within bounds; and each slope moves by that dual and div(second dual)."""
    row, size, step, half = planes.shape[2], planes[0].size, spread(slope_step), spread(0.5)

    def at(plane: int, j: int) -> float:
        return load(planes, plane * size + j)

    for j in range(row, size - row, WIDTH):
        across = half * (at(DUAL, j) + at(MIRROR, j + 1))
        down = half * (at(DUAL + 1, j) + at(MIRROR + 1, j))
        backward = at(DUAL, j - 1) + at(MIRROR, j) + at(DUAL + 1, j - row) + at(MIRROR + 1, j - row)
        free = at(GIVEN, j) + across + down - half * backward
        store(planes, IMAGE * size + j, smaller(larger(free, at(LOW, j)), at(HIGH, j)))
        if not slope_step:
            store(planes, FREE * size + j, free)
            continue
        shear = at(SECOND + 2, j)
        across = across + at(SECOND, j + 1) - at(SECOND, j) + shear - at(SECOND + 2, j - row)
        down = down + at(SECOND + 1, j + row) - at(SECOND + 1, j) + shear - at(SECOND + 2, j - 1)
        across, down = at(SLOPE, j) + step * across, at(SLOPE + 1, j) + step * down
        squares = across * across + down * down
        kept = spread(1) - _within(slope_step * ramp_cost, at(SHARE, j), squares)
        for axis, slope in ((0, kept * across), (1, kept * down)):
            store(planes, (AHEAD + axis) * size + j, slope + slope - at(SLOPE + axis, j))
            store(planes, (SLOPE + axis) * size + j, slope)


@kernel
def _update_dual(planes: Array, dual_step: float, jump_cost: float) -> None:
    row, size, step = planes.shape[2], planes[0].size, spread(dual_step)

    def at(plane: int, j: int) -> float:
        return load(planes, plane * size + j)

    def update(dual: int, j: int, edge: int, below: float) -> None:
        beside = at(IMAGE, edge + 1) - at(IMAGE, edge) - at(AHEAD, edge)
        across = at(EDGE, edge) * (at(dual, j) + step * beside)
        down = at(EDGE + 1, j) * (at(dual + 1, j) + step * below)
        shrink = _within(jump_cost, at(SHARE, j), across * across + down * down)
        store(planes, dual * size + j, shrink * across)
        store(planes, (dual + 1) * size + j, shrink * down)

    for j in range(row, size - row, WIDTH):
        below = at(IMAGE, j + row) - at(IMAGE, j) - at(AHEAD + 1, j)
        update(DUAL, j, j, below)
        update(MIRROR, j, j - 1, below)


@kernel
def _update_second_dual(planes: Array, dual_step: float, bend_cost: float) -> None:
    row, size, step = planes.shape[2], planes[0].size, spread(dual_step)

    def at(plane: int, j: int) -> float:
        return load(planes, plane * size + j)

    for j in range(row, size - row, WIDTH):
        right, below = at(AHEAD, j), at(AHEAD + 1, j)
        across = at(SECOND, j) + step * (right - at(AHEAD, j - 1))
        down = at(SECOND + 1, j) + step * (below - at(AHEAD + 1, j - row))
        twist = at(AHEAD, j + row) - right + at(AHEAD + 1, j + 1) - below
        shear = at(EDGE, j) * at(EDGE + 1, j) * (at(SECOND + 2, j) + step * twist * spread(0.5))
        across = at(EDGE, j) * at(EDGE, j - 1) * across
        down = at(EDGE + 1, j) * at(EDGE + 1, j - row) * down
        squares = across * across + down * down + spread(2) * shear * shear
        shrink = _within(bend_cost, at(SHARE, j), squares)
        store(planes, SECOND * size + j, shrink * across)
        store(planes, (SECOND + 1) * size + j, shrink * down)
        store(planes, (SECOND + 2) * size + j, shrink * shear)
