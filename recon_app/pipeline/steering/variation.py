"""The step between cycles, towards a low variation:

    minimise  |x - v|^2 / 2  +  weight * sum(|grad x - s|  +  RAMP * |s|  +  BEND * |E s|)

over x within its bounds and a field of slopes s, where E is the symmetrised gradient. With s = 0
this is total variation, to which a ramp and a staircase cost the same. The slopes make a smooth
ramp the cheaper, as in total generalised variation. |grad x| is the mean of two mirror-image
stencils, so that neither diagonal is favoured. Each step takes a few primal-dual iterations,
going on from those of the last.
"""

import numpy as np

from recon_app.arrays import Array
from recon_app.compiled import kernel
from recon_app.crew import Crew
from recon_app.lanes import WIDTH, larger, load, smaller, spread, sqrt, store

RAMP, BEND = 0.8, 0.15  # their costs, against a jump's
SLOPE_STEP = 0.15
PIXELS_PER_CALL = 20_000_000

# The planes of one array, each an image with a blank border. Pairs are (across, down).
GIVEN, FREE, IMAGE, LOW, HIGH = range(5)
EDGE, SLOPE, AHEAD = 5, 7, 9  # whether a pixel has the next as a neighbour; s; s extrapolated
FLUX, MIRROR = 11, 13  # the duals of grad x - s, on the right and on the left of a pixel
TORQUE = 15  # the dual of E s; a third plane holds the shear
PLANES = 18


class Variation:
    def __init__(
        self, shape: tuple[int, int], low: Array | float, high: Array | float, ramps: bool
    ) -> None:
        rows, columns = shape
        self._planes = np.zeros((PLANES, rows + 2, (columns // WIDTH + 1) * WIDTH), np.float32)
        self._inner = inner = self._planes[:, 1:-1, :columns]
        inner[LOW], inner[HIGH] = low, high
        inner[EDGE, :, :-1] = inner[EDGE + 1, :-1] = 1
        self._slope_step = SLOPE_STEP if ramps else 0.0

    def step(self, free: Array, weight: float, iterations: int, crew: Crew) -> Array:
        """Replace the last step's part of the unclipped image `free` with a new one.

        Returns the image within its bounds.
        """
        inner = self._inner
        inner[GIVEN] += free - inner[FREE]
        costs = weight, weight * RAMP, weight * BEND
        for start, stop in crew.pieces(range(iterations), PIXELS_PER_CALL // free.size):
            _iterate(self._planes, stop - start, self._slope_step, costs)
        free[:] = inner[FREE]
        return inner[IMAGE].copy()


@kernel
def _iterate(planes: Array, count: int, slope_step: float, costs: tuple[float, ...]) -> None:
    jump, ramp, bend = costs
    for _ in range(count):
        _update_image(planes, slope_step, ramp)
        _update_flux(planes, 1 / (4.2 + 2 * slope_step), jump)  # the longest stable steps
        if slope_step:
            _update_torque(planes, 1 / (16 * slope_step), bend)
    _update_image(planes, 0.0, ramp)


@kernel(forceinline=True)
def _within(radius: float, squared_length: float) -> float:
    """The factor that brings a vector within `radius`."""
    return spread(radius) / larger(spread(radius), sqrt(squared_length))


@kernel
def _update_image(planes: Array, slope_step: float, ramp_cost: float) -> None:
    """x = v + div(flux), within bounds; and each slope moves by its flux and div(torque)."""
    row, size, step, half = planes.shape[2], planes[0].size, spread(slope_step), spread(0.5)

    def at(plane: int, j: int) -> float:
        return load(planes, plane * size + j)

    for j in range(row, size - row, WIDTH):
        across = half * (at(FLUX, j) + at(MIRROR, j + 1))
        down = half * (at(FLUX + 1, j) + at(MIRROR + 1, j))
        inflow = at(FLUX, j - 1) + at(MIRROR, j) + at(FLUX + 1, j - row) + at(MIRROR + 1, j - row)
        free = at(GIVEN, j) + across + down - half * inflow
        store(planes, IMAGE * size + j, smaller(larger(free, at(LOW, j)), at(HIGH, j)))
        if not slope_step:
            store(planes, FREE * size + j, free)
            continue
        shear = at(TORQUE + 2, j)
        across = across + at(TORQUE, j + 1) - at(TORQUE, j) + shear - at(TORQUE + 2, j - row)
        down = down + at(TORQUE + 1, j + row) - at(TORQUE + 1, j) + shear - at(TORQUE + 2, j - 1)
        across, down = at(SLOPE, j) + step * across, at(SLOPE + 1, j) + step * down
        kept = spread(1) - _within(slope_step * ramp_cost, across * across + down * down)
        for axis, slope in ((0, kept * across), (1, kept * down)):
            store(planes, (AHEAD + axis) * size + j, slope + slope - at(SLOPE + axis, j))
            store(planes, (SLOPE + axis) * size + j, slope)


@kernel
def _update_flux(planes: Array, flux_step: float, jump_cost: float) -> None:
    row, size, step = planes.shape[2], planes[0].size, spread(flux_step)

    def at(plane: int, j: int) -> float:
        return load(planes, plane * size + j)

    def update(flux: int, j: int, edge: int, below: float) -> None:
        beside = at(IMAGE, edge + 1) - at(IMAGE, edge) - at(AHEAD, edge)
        across = at(EDGE, edge) * (at(flux, j) + step * beside)
        down = at(EDGE + 1, j) * (at(flux + 1, j) + step * below)
        shrink = _within(jump_cost, across * across + down * down)
        store(planes, flux * size + j, shrink * across)
        store(planes, (flux + 1) * size + j, shrink * down)

    for j in range(row, size - row, WIDTH):
        below = at(IMAGE, j + row) - at(IMAGE, j) - at(AHEAD + 1, j)
        update(FLUX, j, j, below)
        update(MIRROR, j, j - 1, below)


@kernel
def _update_torque(planes: Array, torque_step: float, bend_cost: float) -> None:
    row, size, step = planes.shape[2], planes[0].size, spread(torque_step)

    def at(plane: int, j: int) -> float:
        return load(planes, plane * size + j)

    for j in range(row, size - row, WIDTH):
        right, below = at(AHEAD, j), at(AHEAD + 1, j)
        across = at(TORQUE, j) + step * (right - at(AHEAD, j - 1))
        down = at(TORQUE + 1, j) + step * (below - at(AHEAD + 1, j - row))
        twist = at(AHEAD, j + row) - right + at(AHEAD + 1, j + 1) - below
        shear = at(EDGE, j) * at(EDGE + 1, j) * (at(TORQUE + 2, j) + step * twist * spread(0.5))
        across = at(EDGE, j) * at(EDGE, j - 1) * across
        down = at(EDGE + 1, j) * at(EDGE + 1, j - row) * down
        shrink = _within(bend_cost, across * across + down * down + spread(2) * shear * shear)
        store(planes, TORQUE * size + j, shrink * across)
        store(planes, (TORQUE + 1) * size + j, shrink * down)
        store(planes, (TORQUE + 2) * size + j, shrink * shear)
