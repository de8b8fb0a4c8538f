"""The step between cycles: towards a low total generalised variation (TGV).

    minimise  |x - v|^2 / 2  +  weight * sum |grad x - slope|  +  weight * stiffness * sum |E slope|

over x within its bounds and a field of slopes, where E is the symmetrised gradient. With no slopes
this is total variation; with them, a ramp costs nothing and is not turned into stairs. A few
primal-dual iterations are taken each time, going on from the last.
"""

import numpy as np

from recon_app.arrays import Array
from recon_app.compiled import kernel
from recon_app.crew import Crew
from recon_app.lanes import WIDTH, larger, load, smaller, spread, sqrt, store

# The planes of one array, each an image with a blank border. Pairs are (rightwards, downwards).
GIVEN, FREE, IMAGE, LOW, HIGH, WEIGHT = range(6)
EDGE, FLUX, SLOPE, AHEAD, BEND = 6, 8, 10, 12, 14  # BEND has a third plane, for shear
PLANES = 17

SLOPE_STEP = 0.5
PIXELS_PER_CALL = 20_000_000


class Variation:
    def __init__(self, shape: tuple[int, int], low: Array | float, high: Array | float) -> None:
        rows, columns = shape
        self._planes = np.zeros((PLANES, rows + 2, (columns // WIDTH + 1) * WIDTH), np.float32)
        self._inner = inner = self._planes[:, 1:-1, :columns]
        self._planes[WEIGHT] = 1
        inner[LOW], inner[HIGH] = low, high
        inner[EDGE, :, :-1] = inner[EDGE + 1, :-1] = 1

    def step(
        self, free: Array, weight: Array | float, stiffness: float, iterations: int, crew: Crew
    ) -> Array:
        """Replace the last step's part of the unclipped image `free` with a new one.

        Returns the image within its bounds. An infinite `stiffness` gives total variation.
        """
        inner = self._inner
        inner[GIVEN] += free - inner[FREE]
        inner[WEIGHT] = weight
        slope_step, limit = (SLOPE_STEP, stiffness) if np.isfinite(stiffness) else (0.0, 1.0)
        for start, stop in crew.pieces(range(iterations), PIXELS_PER_CALL // free.size):
            _iterate(self._planes, stop - start, slope_step, limit * float(np.max(weight)))
        _update_image(self._planes, 0.0)
        free[:] = inner[FREE]
        return inner[IMAGE].copy()

    def forget(self) -> None:
        """Let the last step stand as part of the image."""
        self._planes[[GIVEN, FREE, FLUX, FLUX + 1]] = self._planes[BEND:] = 0

    def jumps(self) -> Array:
        """|grad x - slope| at each pixel of the last image."""
        planes, columns = self._planes, self._inner.shape[2]
        x, inner = planes[IMAGE], self._inner
        across = (x[1:-1, 1 : columns + 1] - inner[IMAGE] - inner[SLOPE]) * inner[EDGE]
        down = (x[2:, :columns] - inner[IMAGE] - inner[SLOPE + 1]) * inner[EDGE + 1]
        return np.sqrt(across**2 + down**2)


@kernel
def _iterate(planes: Array, iterations: int, slope_step: float, most_bend: float) -> None:
    for _ in range(iterations):
        _update_image(planes, slope_step)
        _update_flux(planes, 1 / (4.2 + 2 * slope_step))  # the longest step that is stable
        if slope_step:
            _update_bend(planes, 1 / (16 * slope_step), most_bend)


@kernel
def _update_image(planes: Array, slope_step: float) -> None:
    """x = v + div(flux), within bounds; and each slope moves by its flux and div(bend)."""
    row, size, step = planes.shape[2], planes[0].size, spread(slope_step)

    def at(plane: int, j: int) -> float:
        return load(planes, plane * size + j)

    for j in range(row, size - row, WIDTH):
        across, down = at(FLUX, j), at(FLUX + 1, j)
        free = at(GIVEN, j) + across - at(FLUX, j - 1) + down - at(FLUX + 1, j - row)
        store(planes, IMAGE * size + j, smaller(larger(free, at(LOW, j)), at(HIGH, j)))
        if not slope_step:
            store(planes, FREE * size + j, free)
            continue
        shear = at(BEND + 2, j)
        across = across + at(BEND, j + 1) - at(BEND, j) + shear - at(BEND + 2, j - row)
        down = down + at(BEND + 1, j + row) - at(BEND + 1, j) + shear - at(BEND + 2, j - 1)
        for axis, change in ((0, step * across), (1, step * down)):
            slope = at(SLOPE + axis, j) + change
            store(planes, (SLOPE + axis) * size + j, slope)
            store(planes, (AHEAD + axis) * size + j, slope + change)


@kernel
def _update_flux(planes: Array, flux_step: float) -> None:
    """The dual of `grad x - slope`, held to the pixel's weight."""
    row, size, step = planes.shape[2], planes[0].size, spread(flux_step)

    def at(plane: int, j: int) -> float:
        return load(planes, plane * size + j)

    for j in range(row, size - row, WIDTH):
        x, most = at(IMAGE, j), at(WEIGHT, j)
        across = at(EDGE, j) * (at(FLUX, j) + step * (at(IMAGE, j + 1) - x - at(AHEAD, j)))
        down = at(FLUX + 1, j) + step * (at(IMAGE, j + row) - x - at(AHEAD + 1, j))
        down = at(EDGE + 1, j) * down
        shrink = most / larger(most, sqrt(across * across + down * down))
        store(planes, FLUX * size + j, shrink * across)
        store(planes, (FLUX + 1) * size + j, shrink * down)


@kernel
def _update_bend(planes: Array, bend_step: float, most_bend: float) -> None:
    """The dual of `E slope`, held to `most_bend`."""
    row, size, step, most = planes.shape[2], planes[0].size, spread(bend_step), spread(most_bend)

    def at(plane: int, j: int) -> float:
        return load(planes, plane * size + j)

    for j in range(row, size - row, WIDTH):
        right, below = at(AHEAD, j), at(AHEAD + 1, j)
        across = at(BEND, j) + step * (right - at(AHEAD, j - 1))
        down = at(BEND + 1, j) + step * (below - at(AHEAD + 1, j - row))
        twist = at(AHEAD, j + row) - right + at(AHEAD + 1, j + 1) - below
        shear = at(EDGE, j) * at(EDGE + 1, j) * (at(BEND + 2, j) + step * twist * spread(0.5))
        across = at(EDGE, j) * at(EDGE, j - 1) * across
        down = at(EDGE + 1, j) * at(EDGE + 1, j - row) * down
        length = sqrt(across * across + down * down + spread(2) * shear * shear)
        shrink = most / larger(most, length)
        store(planes, BEND * size + j, shrink * across)
        store(planes, (BEND + 1) * size + j, shrink * down)
        store(planes, (BEND + 2) * size + j, shrink * shear)
