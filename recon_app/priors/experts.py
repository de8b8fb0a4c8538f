"""A field of experts: an energy that is a sum over all small patches of an image.

Filters of zero mean measure a patch, z = F patch. Each expert pools their squares, s = P z^2, and
charges

    sparse * log(1 + s)  +  2 * convex * sqrt(1 + s)

A weak response is thus damped as noise, while a strong one costs little more for growing, and
spares the filters that are pooled with it.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import kernel
from recon_app.base.simd import WIDE, load_wide, multiply_add, spread_wide, sqrt, store

SIDE = 6  # of a patch
CURVATURE = 16  # the most that the trained energy bends
WEIGHTS = Path(__file__).with_suffix(".npz")


class Experts(NamedTuple):
    """All float32. The numbers of filters and experts are even, and the first is the larger."""

    filters: Array  # (filters, SIDE * SIDE)
    pooling: Array  # (experts, filters)
    sparse: Array  # (experts,)
    convex: Array  # (experts,)


@kernel
def add_gradient(experts: Experts, image: Array, out: Array, first: int, last: int) -> None:
    """Add the energy's gradient to the rows of `out` from `first` to `last`.

    A row of `image` holds a whole number of runs of WIDE patches, which are taken at once.
    """
    filters, pooling, sparse, convex = experts
    rows, columns = image.shape
    taps, runs = np.empty(SIDE * SIDE, np.intp), np.empty(len(filters), np.intp)
    for tap in range(len(taps)):
        taps[tap] = tap // SIDE * columns + tap % SIDE
    for run in range(len(runs)):
        runs[run] = run * WIDE
    responses = np.empty((len(filters), WIDE), np.float32)
    work = np.empty((len(filters), WIDE), np.float32)
    pooled = np.empty((len(pooling), WIDE), np.float32)
    pulls = np.empty((len(taps), WIDE), np.float32)
    for row in range(max(first - SIDE + 1, 0), min(last, rows - SIDE + 1)):
        for corner in range(row * columns, (row + 1) * columns - SIDE + 1, WIDE):
            _multiply(filters, image, corner, taps, responses)
            for j in runs:
                store(work, j, load_wide(responses, j) * load_wide(responses, j))
            _multiply(pooling, work, 0, runs, pooled)
            for expert in range(len(pooling)):
                root = 1 / sqrt(1 + load_wide(pooled, runs[expert]))
                store(pooled, runs[expert], 2 * root * (sparse[expert] * root + convex[expert]))
            _multiply(pooling.T, pooled, 0, runs, work)
            for j in runs:
                store(work, j, load_wide(work, j) * load_wide(responses, j))
            _multiply(filters.T, work, 0, runs, pulls)
            # Column by column, so that a sum is not read while it is still being written.
            for across in range(SIDE):
                for down in range(max(first - row, 0), min(last - row, SIDE)):
                    tap = down * SIDE + across
                    at = corner + taps[tap]
                    store(out, at, load_wide(out, at) + load_wide(pulls, tap * WIDE))


@kernel
def _multiply(matrix: Array, source: Array, start: int, runs: Array, target: Array) -> None:
    """target = matrix @ runs, where run k is the WIDE values of `source` from start + runs[k] on.

    Two rows are summed at once, which keeps the processor's multipliers busy.
    """
    for row in range(0, len(matrix), 2):
        upper = lower = spread_wide(0)
        for k in range(matrix.shape[1]):
            run = load_wide(source, start + runs[k])
            upper = multiply_add(matrix[row, k], run, upper)
            lower = multiply_add(matrix[row + 1, k], run, lower)
        store(target, row * WIDE, upper)
        store(target, (row + 1) * WIDE, lower)
