"""The problem, `lower <= A x <= upper` with `low <= x <= high`, and its checks."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from recon_app.base.arrays import Array, real_array
from recon_app.base.errors import InputError
from recon_app.base.memory import require_memory
from recon_app.base.threads import ThreadPool
from recon_app.solver.rows import Rows, SparseRows, product, row_norms


class System(NamedTuple):
    """A two-sided row is stored once, since at most one of its sides is violated (section 7)."""

    A: Rows
    lower: Array
    upper: Array
    norms: Array
    low: Array  # one value or one per unknown, like `high`, in the type of x
    high: Array
    row_entries: float  # on average

    @classmethod
    def of(
        cls, A: Rows, lower: Array, upper: Array, norms: Array, low: Array, high: Array
    ) -> "System":
        if np.all(low == low[0]) and np.all(high == high[0]):
            low, high = low[:1], high[:1]
        return cls(A, lower, upper, norms, low, high, A.entries / max(A.shape[0], 1))

    def outside(self, values: Array) -> Array:
        """How far `values` = A x lie above (+) or below (-) their bands."""
        return values - np.clip(values, self.lower, self.upper)

    def clip(self, x: Array, part: slice, out: Array | None = None) -> Array:
        """A part of x, put within its bounds."""
        low, high = (side[part] if len(side) > 1 else side[0] for side in (self.low, self.high))
        return np.clip(x[part], low, high, out=out)

    def violations(self, x: Array, pool: ThreadPool) -> Array:
        """The distance from x to each row's band. An empty row gives its plain shortfall."""
        return abs(self.outside(product(self.A, x, pool))) / np.where(self.norms, self.norms, 1)


@runtime_checkable
class WholeSystem(Protocol):
    """A matrix with its sides and bounds, as `inequalities` returns it."""

    A: Any
    lower: Array
    upper: Array
    min: Array
    max: Array


def as_csr(A: Rows) -> sparse.csr_array:
    """A stored matrix as scipy's, with the same values."""
    assert isinstance(A, SparseRows)
    return sparse.csr_array((A.values, A.indices.view(np.int32), A.starts.view(np.int64)), A.shape)


def with_rows(system: System, rows: Array) -> System:
    """The system of these rows, in this order."""
    A = SparseRows.of(as_csr(system.A)[rows], np.float64)
    per_row = system.lower[rows], system.upper[rows], system.norms[rows]
    return System.of(A, *per_row, system.low, system.high)


def checked_system(
    A: Any, upper: ArrayLike | None, lower: ArrayLike | None, bounds: Any, pool: ThreadPool
) -> System:
    """A caller's system in float64, or an error that says what is wrong with it."""
    matrix = _checked_matrix(A)
    rows, unknowns = matrix.shape
    if isinstance(bounds, list) and all(isinstance(pair, tuple) for pair in bounds):
        raise InputError("bounds must be (lows, highs), not a list with a pair for each unknown.")
    try:
        low, high = (None, None) if bounds is None else bounds
    except (TypeError, ValueError):
        raise InputError("bounds must be a pair, (low, high).") from None
    lower, upper = _interval(("lower", "upper"), lower, upper, rows, "row")
    low, high = _interval(("the low bound", "the high bound"), low, high, unknowns, "column")
    return System.of(matrix, lower, upper, row_norms(matrix, pool), low, high)


def checked_vector(name: str, values: ArrayLike, length: int, item: str) -> Array:
    """One number for each of A's rows or columns; a single number stands for all."""
    vector = real_array(name, values.toarray() if sparse.issparse(values) else values)  # type: ignore[union-attr]
    if vector.ndim == 0:
        vector = np.full(length, vector)
    if vector.shape not in ((length,), (length, 1), (1, length)):
        raise InputError(f"{name} has the shape {vector.shape}, but A has {length} {item}s.")
    if np.isnan(vector).any():
        raise InputError(f"{name} is NaN in {item} {np.isnan(vector).argmax()}.")
    return vector.ravel()


def checked_rows(name: str, rows: Any, count: int) -> Array:
    """Row numbers, from a list of them or from True or False for each of `count` rows."""
    try:
        numbers = np.array(list(rows))
    except (TypeError, ValueError):
        numbers = np.array(None)
    if numbers.dtype == bool and numbers.shape == (count,):
        return np.flatnonzero(numbers)
    if numbers.ndim != 1 or (numbers.size and numbers.dtype.kind not in "iu"):
        raise InputError(
            f"{name} must be a list of row numbers, or True or False for each of the {count} rows."
        )
    for row in numbers[(numbers < 0) | (numbers >= count)][:1]:
        raise InputError(f"{name} names row {row}, but A has the rows 0 to {count - 1}.")
    return numbers.astype(np.int64)


def _interval(
    names: tuple[str, str], low: Any, high: Any, length: int, item: str
) -> tuple[Array, Array]:
    low = checked_vector(names[0], -np.inf if low is None else low, length, item)
    high = checked_vector(names[1], np.inf if high is None else high, length, item)
    for at in np.flatnonzero(low > high)[:1]:
        raise InputError(
            f"{names[0]} ({low[at]:g}) is above {names[1]} ({high[at]:g}) in {item} {at}."
        )
    for at in np.flatnonzero(np.isposinf(low) | np.isneginf(high))[:1]:
        raise InputError(f"No number lies from {low[at]:g} to {high[at]:g}, in {item} {at}.")
    return low, high


def _checked_matrix(A: Any) -> SparseRows:
    A = A if sparse.issparse(A) else real_array("A", A)
    if A.ndim != 2 or A.shape[1] == 0:
        raise InputError(f"A must be a matrix with at least one column, not of shape {A.shape}.")
    if A.dtype.kind not in "biuf":
        raise InputError("A must be an array of real numbers.")
    if A.shape[1] >= 2**31:
        raise InputError(f"A has {A.shape[1]} columns; the most is {2**31 - 1}.")
    require_memory(f"A system of shape {A.shape}", 100 * sum(map(int, A.shape)))
    csr = sparse.csr_array(A, dtype=np.float64)
    try:
        csr.check_format(full_check=True)  # the kernels trust every index
    except ValueError as error:
        raise InputError(f"A is not a valid sparse matrix: {error}.") from None
    if not csr.has_canonical_format:
        csr = csr.copy()
        csr.sum_duplicates()
    for entry in np.flatnonzero(~np.isfinite(csr.data))[:1]:
        row, column = np.searchsorted(csr.indptr, entry, side="right") - 1, csr.indices[entry]
        raise InputError(f"A is NaN or infinite in row {row}, column {column}.")
    return SparseRows.of(csr, np.float64)
