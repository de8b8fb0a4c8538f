"""The least widening of a stored system as a linear program, by scipy's HiGHS.

A vertex of that program blames as few rows as can be in conflict, where a descent spreads the
blame over many. What comes from here is only a candidate: `Widening` checks it like any other.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import lsqr

from recon_app.base.arrays import Array
from recon_app.solver.certificate import ROUNDING
from recon_app.solver.system import System, as_csr

SECONDS = 10
CANCELLED = 1e-8  # of its terms' sizes: an entry of A^T y that is smaller is meant to be zero


def least_widening(system: System, hard: Array) -> tuple[Array, Array] | None:
    """A point that needs the least widening, and the multipliers that prove it; None if too slow.

    The program is: minimise t, with `lower - t <= A x <= upper + t`, and no t in the `hard` rows.
    """
    A, widened = as_csr(system.A), -1.0 * ~hard[:, None]
    rows, unknowns = A.shape
    sides = np.concatenate([system.upper, -system.lower])
    finite = np.flatnonzero(np.isfinite(sides))
    program = sparse.block_array([[A, widened], [-A, widened]], format="csr")[finite]
    bounds = np.broadcast_to(np.column_stack([system.low, system.high]), (unknowns, 2))
    result = linprog(
        np.append(np.zeros(unknowns), 1),
        program,
        sides[finite],
        bounds=np.vstack([bounds, (0, np.inf)]),
        options={"time_limit": SECONDS},
    )
    if not result.success:
        return None
    signs = np.where(finite < rows, -1, 1)
    y = np.bincount(finite % rows, signs * result.ineqlin.marginals, rows)
    return result.x[:-1].clip(system.low, system.high), _repaired(A, system, _refined(A, y))


def _refined(A: sparse.csr_array, y: Array) -> Array:
    """Bring the entries of A^T y that should cancel from HiGHS's accuracy down to rounding."""
    blamed = np.flatnonzero(abs(y) > 1e-12 * abs(y).max())
    terms = sparse.csr_array(A[blamed].T * y[blamed])
    sizes = abs(terms).sum(axis=1)
    cancelling = np.flatnonzero(abs(terms.sum(axis=1)) < CANCELLED * sizes)
    terms = terms[cancelling] / sizes[cancelling, None]
    errors = terms.sum(axis=1)
    size = np.linalg.norm(errors) or 1
    change = size * lsqr(terms, errors / size, conlim=0, iter_lim=10 * len(blamed))[0]
    refined = np.zeros_like(y)
    refined[blamed] = y[blamed] * (1 - change)
    return refined


def _repaired(A: sparse.csr_array, system: System, y: Array) -> Array:
    """Add a little of one upper side for each unknown that would gain by growing without bound.

    HiGHS overlooks entries below 1e-9. `prove` would correct that too, but by blaming every row.
    """
    normal, rounding = y @ A, ROUNDING * np.finfo(float).eps * (abs(y) @ abs(A))
    wanting = np.flatnonzero(np.isinf(system.high) & (normal < -rounding))
    if not wanting.size:
        return y
    gains = sparse.csc_array(A[:, wanting] * (np.isfinite(system.upper) & (y >= 0))[:, None])
    rows, entries = gains.argmax(axis=0), gains.max(axis=0).toarray().ravel()
    needed = np.where(entries > 0, -2 * normal[wanting] / entries, 0)
    return y + np.bincount(np.ravel(rows), needed, len(y))
