"""Exact integrals through a picture's pixels."""

import numba
import numpy as np

from phantoms.compiled import compiled
from phantoms.phantom import Array


def mean_along(values: Array, column0: Array, row0: Array, column1: Array, row1: Array) -> Array:
    """The mean value along each segment. Pixel (i, j) spans rows i to i + 1, columns j to j + 1."""
    ends = np.stack([column0, row0, column1, row1], axis=1)
    level = np.abs(column1 - column0) >= np.abs(row1 - row0)
    means = np.empty(len(ends))
    means[level] = _walk(_running_sums(values), ends[level])
    means[~level] = _walk(_running_sums(values.T), ends[~level][:, [1, 0, 3, 2]].copy())
    return means


def _running_sums(values: Array) -> Array:
    """What lies to the left of each pixel in its row; a last column holds the row's total."""
    sums = np.zeros((values.shape[0], values.shape[1] + 1))
    np.cumsum(values, axis=1, out=sums[:, 1:])
    return sums


@numba.njit(nogil=True, inline="always")
def _sum_to(sums: Array, row: int, u: float) -> float:
    column = min(int(u), sums.shape[1] - 2)
    left = sums[row, column]
    return left + (u - column) * (sums[row, column + 1] - left)


@compiled
def _walk(sums: Array, ends: Array) -> Array:
    """Segments (u0, v0, u1, v1) within 45 degrees of the rows: one difference per row crossed."""
    rows, columns = sums.shape[0], sums.shape[1] - 1
    means = np.zeros(len(ends))
    for ray in range(len(ends)):
        u0, v0, u1, v1 = ends[ray]
        if v1 < v0:
            u0, v0, u1, v1 = u1, v1, u0, v0
        if u0 == u1 or v1 < 0 or v0 >= rows:
            continue
        run = (u1 - u0) / (v1 - v0) if v1 > v0 else 0.0
        enter = min(max(u0 + (max(v0, 0.0) - v0) * run, 0.0), columns)
        total = 0.0
        for row in range(int(max(v0, 0.0)), int(min(v1, rows - 1)) + 1):
            leave = min(max(u1 if row + 1 >= v1 else u0 + (row + 1 - v0) * run, 0.0), columns)
            total += _sum_to(sums, row, leave) - _sum_to(sums, row, enter)
            enter = leave
        means[ray] = total / (u1 - u0)
    return means
