"""Proof that a system has no solution.

Take any multipliers y, positive on upper sides and negative on lower ones. Every solution has

    (A^T y) . x  <=  sum of y_i * (upper_i if y_i > 0 else lower_i)

so if even the least value of the left side within the bounds is above the right, there is none.

An unknown with no bound on the side that matters needs its entry of A^T y to be zero, which floats
can show only to rounding. That is judged against the entry's own terms, |A|^T |y|, so that no
scaling of rows or columns makes a small entry pass for zero.
"""

from typing import NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.solver.rows import absolute, product, transposed_product
from recon_app.solver.system import System

ROUNDING = 32  # times the machine's epsilon, of the sum of the terms' sizes


class Proof(NamedTuple):
    y: Array
    gap: float  # between the two sides, less all that rounding may have added
    doubt: Array  # per unknown: how much of the gap each unit of its size may cost
    radius: float  # it holds exactly while no unknown is larger than this


def empty_row_certificate(system: System) -> Array | None:
    """A row with no entries has the value 0, whatever x is."""
    missed = np.sign(system.outside(np.zeros_like(system.norms))) * (system.norms == 0)
    return missed if missed.any() else None


def lone_row(system: System, pool: ThreadPool) -> Array | None:
    """The row, as multipliers, that the bounds alone keep farthest from its band.

    Tried where A has no negative entries: noise can ask a ray for less than zero.
    """
    if absolute(system.A) is not system.A:
        return None
    for bound, sign in ((system.low, 1), (system.high, -1)):
        if np.isfinite(bound).all():
            corner = np.broadcast_to(bound, system.A.shape[1]).copy()
            misses = sign * system.outside(product(system.A, corner, pool))
            if misses.max(initial=0) > 0:
                return sign * (np.arange(len(misses)) == misses.argmax()).astype(np.float64)
    return None


def prove(system: System, y: Array, pool: ThreadPool) -> Proof | None:
    """The proof that `y`, perhaps repaired, gives of there being no solution."""
    # A side that is open proves nothing.
    y = np.where(np.isfinite(np.where(y > 0, system.upper, system.lower)), y, 0)
    if not (y.any() and np.isfinite(y).all()):
        return None
    y = y / strengths(system, y).max()
    normal = _normal(system, y, pool)
    if _gap(system, y, normal) <= 0:
        return None  # the usual case, found at the cost of one back projection

    rounding = ROUNDING * float(np.finfo(system.low.dtype).eps)
    sizes = system._replace(A=absolute(system.A))
    doubt = rounding * _normal(sizes, abs(y), pool)
    if (_unbounded(system, normal) & (abs(normal) > doubt)).any():
        y = _repaired(system, y, normal, doubt, pool)
        normal, doubt = _normal(system, y, pool), rounding * _normal(sizes, abs(y), pool)
    unsigned = abs(normal) <= doubt
    if (_unbounded(system, normal) & ~unsigned).any():
        return None
    margin = doubt @ abs(_corner(system, normal)) + rounding * np.sum(abs(_sides(system, y)))
    gap = _gap(system, y, normal) - float(margin)
    if not gap > 0:
        return None
    doubt = np.where(unsigned, abs(normal) + doubt, 0)
    radius = gap / float(doubt.sum()) if doubt.any() else np.inf
    within = (np.maximum(-system.low, system.high) <= radius) | (doubt == 0)
    return Proof(y, gap, doubt, np.inf if within.all() else radius)


def strengths(system: System, y: Array) -> Array:
    """The sizes that the multipliers would have if every row had length 1."""
    return abs(y) * np.where(system.norms, system.norms, 1)


def _repaired(system: System, y: Array, normal: Array, doubt: Array, pool: ThreadPool) -> Array:
    """Add a little of every upper side, so that no unknown gains by growing without bound.

    This works where the entries are positive, as those of rays are: x >= 0 is then bound enough.
    """
    upper_sides = np.isfinite(system.upper) * 1.0
    gain = _normal(system, upper_sides, pool)
    wanting = np.isinf(system.high) & (normal < doubt) & (gain > 0)
    return y + 1.01 * np.max((doubt - normal)[wanting] / gain[wanting], initial=0) * upper_sides


def _normal(system: System, y: Array, pool: ThreadPool) -> Array:
    return transposed_product(system.A, y, system.low.dtype, pool).astype(np.float64)


def _unbounded(system: System, normal: Array) -> Array:
    return np.isinf(np.where(normal > 0, system.low, system.high)) & (normal != 0)


def _sides(system: System, y: Array) -> Array:
    return (y * np.where(y > 0, system.upper, np.where(y < 0, system.lower, 0))).astype(np.float64)


def _corner(system: System, normal: Array) -> Array:
    """Where normal . x is least within the bounds; 0 for an unknown that has no such place."""
    corner = np.where(normal > 0, system.low, system.high)
    return np.where(np.isfinite(corner) & (normal != 0), corner, 0)


def _gap(system: System, y: Array, normal: Array) -> float:
    return float(normal @ _corner(system, normal) - np.sum(_sides(system, y)))
