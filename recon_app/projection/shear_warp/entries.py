"""The same operator, one ray at a time: for storing it, and for blocks smaller than a view."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from recon_app.base.arrays import GOLDEN, Array
from recon_app.base.compiled import INNER, kernel
from recon_app.base.simd import lane
from recon_app.base.threads import ThreadPool
from recon_app.projection.shear_warp.operator import ShearWarp
from recon_app.projection.shear_warp.planes import NARROWEST
from recon_app.projection.shear_warp.warp import cubic_weights, locate
from recon_app.solver import rows

NEGLIGIBLE = 1e-7


@kernel
def entries_of(A: ShearWarp, ray: int) -> tuple[Array, Array]:
    """The row's columns and values. In each plane they are an outer product."""
    number, pixel = divmod(ray, A.frame[0] * A.frame[1])
    view, place = A.views[number], np.empty((3, 1))
    locate(view, pixel // A.frame[1], pixel % A.frame[1], place)
    k, i, j = A.volume[1] * A.volume[2], A.volume[2], 1
    strides = (k, i, j) if view.axis == 0 else (i, j, k) if view.axis == 1 else (j, i, k)
    shares = np.zeros((2, max(A.volume)))
    columns, values = [], []
    for plane in range(view.sizes[0]):
        depth = plane - view.reference
        if 1 + view.spread * depth <= 1e-9:
            continue
        left, right = _footprint(view, A.exact, 0, place[0, 0], depth, shares[0])
        top, bottom = _footprint(view, A.exact, 1, place[1, 0], depth, shares[1])
        for line in range(left, right):
            for cell in range(top, bottom):
                share = shares[0, line] * shares[1, cell]
                if abs(share) > NEGLIGIBLE:
                    columns.append(plane * strides[0] + line * strides[1] + cell * strides[2])
                    values.append(np.float32(share * place[2, 0] * A.pixel))
            shares[0, line] = 0
        for cell in range(top, bottom):
            shares[1, cell] = 0
    return np.array(columns), np.array(values)


@kernel(**INNER)
def _footprint(
    view: Any, exact: bool, side: int, place: float, depth: float, shares: Array
) -> tuple[int, int]:
    """Add the shares of the four virtual rays around `place`, across (0) or along (1) a plane."""
    scale, cubic = 1 + view.spread * depth, cubic_weights(place - math.floor(place))
    low, high = len(shares), 0
    for n in range(4):
        if abs(lane(cubic, n)) <= NEGLIGIBLE:
            continue
        ray = float(math.floor(place) - 1 + n + view.first[side])
        ray = ray if side else ray / max(1 + view.bend * ray, 0.01)
        at = view.start[side] + view.step[side] * ray
        slope = view.slope[side] + view.spread * at
        one, other = 1.0, max(abs(slope), NARROWEST, side * view.step[1] * scale)
        if not (side or exact):
            one = other = max(other, 1.0)
        at, reach = at + slope * depth, (one + other) / 2
        start = max(math.floor(at - reach) + 1, 0)
        for cell in range(start, min(math.ceil(at + reach), view.sizes[1 + side])):
            overlap = min(reach - abs(cell - at), one, other)
            shares[cell] += lane(cubic, n) * overlap / (one * other)
            low, high = min(low, cell), max(high, cell + 1)
    return low, high


def stored_bytes(A: ShearWarp) -> int:
    """At the peak, while the views are put together."""
    sample = (np.arange(500) * GOLDEN % 1 * A.shape[0]).astype(np.int64)
    return int(np.mean([len(entries_of(A, ray)[0]) + 2 for ray in sample]) * A.shape[0] * 16)


def store(A: ShearWarp, pool: ThreadPool) -> csr_matrix:
    pieces = pool.map_chunks(partial(_rows, A), A.shape[0], 4096)
    counts, columns, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
    return csr_matrix((values, columns, np.r_[0, np.cumsum(counts)]), shape=A.shape)


@kernel
def _rows(A: ShearWarp, start: int, stop: int) -> tuple[Array, Array, Array]:
    found = [entries_of(A, ray) for ray in range(start, stop)]
    counts, total, at = np.empty(len(found), np.int64), 0, 0
    for n, row in enumerate(found):
        counts[n], total = len(row[0]), total + len(row[0])
    columns, values = np.empty(total, np.uint32), np.empty(total, np.float32)
    for row in found:
        for n in range(len(row[0])):
            columns[at], values[at], at = row[0][n], row[1][n], at + 1
    return counts, columns, values


@rows.project.register(ShearWarp)
def project(A: ShearWarp, start: int, stop: int, x: Array, out: Array) -> None:
    for ray in range(start, stop):
        (columns, values), total = entries_of(A, ray), 0.0
        for n, column in enumerate(columns):
            total += values[n] * x[column]
        out[ray] = total


@rows.back_project.register(ShearWarp)
def back_project(A: ShearWarp, start: int, stop: int, weights: Array, out: Array) -> None:
    for ray in range(start, stop):
        if weights[ray] != 0:
            columns, values = entries_of(A, ray)
            for n, column in enumerate(columns):
                out[column] += weights[ray] * values[n]


@rows.columns.register(ShearWarp)
def columns(A: ShearWarp, start: int, stop: int) -> Array:
    return _rows(A, start, stop)[1]
