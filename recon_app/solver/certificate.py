"""Proof that a system has no solution.

Take any multipliers y, positive on upper sides and negative on lower ones. Every solution has

    (A^T y) . x  <=  sum of y_i * (upper_i if y_i > 0 else lower_i)

so if even the least value of the left side within the bounds is above the right, there is none.
"""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.solver.rows import product, transposed_product
from recon_app.solver.system import System

ROUNDING = 32  # times the machine's epsilon, of the sum of the terms' sizes


def empty_row_certificate(system: System) -> Array | None:
    """A row with no entries has the value 0, whatever x is."""
    missed = np.sign(system.outside(np.zeros_like(system.norms))) * (system.norms == 0)
    return missed if missed.any() else None


def lone_row(system: System, pool: ThreadPool) -> Array | None:
    """The row, as multipliers, that the bounds alone keep farthest from its band.

    Tried where A has no negative entries: noise can ask a ray for less than zero.
    """
    if system.A.absolute() is not system.A:
        return None
    for bound, sign in ((system.low, 1), (system.high, -1)):
        if np.isfinite(bound).all():
            corner = np.broadcast_to(bound, system.A.shape[1]).copy()
            misses = sign * system.outside(product(system.A, corner, pool))
            if misses.max(initial=0) > 0:
                return sign * (np.arange(len(misses)) == misses.argmax()).astype(np.float64)
    return None


def certificate(system: System, y: Array, pool: ThreadPool) -> Array | None:
    """`y`, perhaps mended, if it proves that the system has no solution."""
    # A side that is open proves nothing.
    y = np.where(np.isfinite(np.where(y > 0, system.upper, system.lower)), y, 0)
    if not (y.any() and np.isfinite(y).all()):
        return None
    y = y / abs(y * system.norms).max()
    dtype = system.low.dtype
    normal = transposed_product(system.A, y, dtype, pool).astype(np.float64)
    if _gap(system, y, np.where(_unbounded(system, normal), 0, normal)) <= 0:
        return None  # the usual case, found at the cost of one back projection

    rounding = ROUNDING * np.finfo(dtype).eps
    doubt = rounding * transposed_product(system.A.absolute(), abs(y), dtype, pool)
    if (_unbounded(system, normal) & (abs(normal) > doubt)).any():
        y, normal = _mended(system, y, normal, doubt, pool)
    unbounded = _unbounded(system, normal)
    if (unbounded & (abs(normal) > doubt)).any():
        return None
    normal[unbounded] = 0
    corner = np.where(normal > 0, system.low, system.high)
    margin = np.sum(doubt[normal != 0] * abs(corner[normal != 0]))
    margin += rounding * np.sum(abs(_sides(system, y)))
    return y if _gap(system, y, normal) > margin else None


def _mended(
    system: System, y: Array, normal: Array, doubt: Array, pool: ThreadPool
) -> tuple[Array, Array]:
    """Add a little of every upper side, so that no unknown gains by growing without bound.

    This works where the entries are positive, as those of rays are: x >= 0 is then bound enough.
    """
    upper_sides = np.isfinite(system.upper) * 1.0
    lift = transposed_product(system.A, upper_sides, system.low.dtype, pool)
    wanting = np.isinf(system.high) & (normal < doubt) & (lift > 0)
    amount = 1.01 * np.max((doubt - normal)[wanting] / lift[wanting], initial=0)
    return y + amount * upper_sides, normal + amount * lift


def _unbounded(system: System, normal: Array) -> Array:
    return np.isinf(np.where(normal > 0, system.low, system.high)) & (normal != 0)


def _sides(system: System, y: Array) -> Array:
    return (y * np.where(y > 0, system.upper, np.where(y < 0, system.lower, 0))).astype(np.float64)


def _gap(system: System, y: Array, normal: Array) -> float:
    corner = np.where(normal > 0, system.low, np.where(normal < 0, system.high, 0))
    return float(np.sum(normal * corner) - np.sum(_sides(system, y)))
