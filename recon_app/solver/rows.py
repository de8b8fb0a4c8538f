"""What the solver needs of a matrix, and the stored sparse matrix that provides it.

A matrix is a named tuple, so that kernels can take it. It has the methods of `Rows` for Python,
and registers its version of each operation below. That is all a matrix-free operator has to do.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numba.extending import overload

from recon_app.base.arrays import Array
from recon_app.base.compiled import INNER, kernel
from recon_app.base.threads import ThreadPool

WORK_PER_CALL = 50_000_000  # entries; a kernel returns to Python about every 0.1 s
ONE, TWO, THREE, FOUR = map(np.uint64, (1, 2, 3, 4))  # a signed one would make an index a float


class Rows(Protocol):
    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def entries(self) -> int:
        """About how many are not zero."""

    @property
    def group(self) -> int:
        """Operations take rows in whole groups of this many."""

    def by_rows(self) -> "Rows":
        """The same matrix, for operations on parts of its groups."""


@runtime_checkable
class Banded(Rows, Protocol):
    """A matrix that knows how its rows overlap within a group.

    It registers `descend` and `tile`.
    """

    @property
    def band(self) -> Array:
        """Entry (i, d) is a_i . a_(i + d)."""


class Iterate(NamedTuple):
    """x is `unclipped` within the bounds. Where nothing is kept beyond them, both are one array."""

    x: Array
    unclipped: Array
    low: Array  # one value or one per unknown, like `high`
    high: Array


class Packed(Protocol):
    """An x in the layout that a `Views` matrix likes. Its products take one view's rows."""

    def project(self, view: int, out: Array) -> None:
        """out = A x, with x taken within its bounds."""

    def squared_normals(self, view: int, weights: Array) -> Array:
        """|A^T weights|^2, for each of the parts of the view."""

    def add(self, view: int, weights: Array, clip: bool) -> None:
        """x += A^T weights; and with `clip`, x is then put within its bounds."""

    def write(self, x: Array) -> None:
        """Copy it out."""


@runtime_checkable
class Views(Rows, Protocol):
    """A matrix whose groups, the views, are so large that all threads share each one.

    Its products are float32, and do not depend on the number of threads.
    """

    @property
    def parts(self) -> int:
        """A view falls into so many equal runs of rows that share no unknown."""

    def pack(self, x: Array | None, low: Array, high: Array, pool: ThreadPool) -> Packed:
        """A copy of x, or zeros."""

    def view_norms(self, view: int, out: Array) -> None: ...


UNBOUNDED = np.array([-np.inf], np.float32), np.array([np.inf], np.float32)


def operation(declaration: Callable[..., Any]) -> Any:
    """Like `functools.singledispatch`, for calls inside kernels. Each version is compiled."""
    versions: dict[type, Any] = {}

    options: Any = INNER | {"error_model": "numpy"}

    @overload(declaration, options, strict=False)
    def choose(A: Any, *arguments: Any) -> Any:
        return versions[A.instance_class]

    vars(declaration)["register"] = lambda kind: partial(versions.setdefault, kind)
    return declaration


@operation
def project(A: Rows, start: int, stop: int, x: Array, out: Array) -> None:
    """out[i] = a_i . x for the rows from `start` to `stop`."""


@operation
def back_project(A: Rows, start: int, stop: int, weights: Array, out: Array) -> None:
    """out += sum of weights[i] * a_i over those rows."""


@operation
def descend(A: Banded, start: int, weights: Array, step: float, iterate: Iterate) -> None:
    """x -= step * sum of weights[i] * a_i over the group that begins at `start`."""


@operation
def tile(A: Banded, start: int, number: int, tiles: int) -> Any:
    """That group alone, on one of so many runs of the unknowns; and the run's start and stop."""


@operation
def measure(A: Rows, start: int, stop: int, out: Array) -> None:
    """out[i] = |a_i| for those rows."""


@operation
def columns(A: Rows, start: int, stop: int) -> Any:
    """The columns in which those rows have entries, repeats allowed."""


class SparseRows(NamedTuple):
    """CSR with unsigned indices, which spare numba's checks for negative ones."""

    starts: Array
    indices: Array
    values: Array
    shape: tuple[int, int]
    group: int = 1

    @classmethod
    def of(cls, csr: Any, dtype: type) -> "SparseRows":
        indices = csr.indices.astype(np.int32, copy=False).view(np.uint32)
        values = np.require(csr.data, dtype, ["C", "W"])
        shape = int(csr.shape[0]), int(csr.shape[1])
        return cls(
            csr.indptr.astype(np.uint64), np.require(indices, None, ["C", "W"]), values, shape
        )

    @property
    def entries(self) -> int:
        return len(self.values)

    def by_rows(self) -> "SparseRows":
        return self


@project.register(SparseRows)
def _project(A: SparseRows, start: int, stop: int, x: Array, out: Array) -> None:
    for i in range(start, stop):
        # Four sums, so that one addition need not wait for the last.
        k, end = A.starts[i], A.starts[i + 1]
        a = b = c = d = x.dtype.type(0)
        while k + FOUR <= end:
            a += A.values[k] * x[A.indices[k]]
            b += A.values[k + ONE] * x[A.indices[k + ONE]]
            c += A.values[k + TWO] * x[A.indices[k + TWO]]
            d += A.values[k + THREE] * x[A.indices[k + THREE]]
            k += FOUR
        for rest in range(k, end):
            a += A.values[rest] * x[A.indices[rest]]
        out[i] = (a + b) + (c + d)


@back_project.register(SparseRows)
def _back_project(A: SparseRows, start: int, stop: int, weights: Array, out: Array) -> None:
    for i in range(start, stop):
        weight = out.dtype.type(weights[i])
        if weight != 0:
            for k in range(A.starts[i], A.starts[i + 1]):
                out[A.indices[k]] += weight * A.values[k]


@measure.register(SparseRows)
def _measure(A: SparseRows, start: int, stop: int, out: Array) -> None:
    for i in range(start, stop):
        row = A.values[A.starts[i] : A.starts[i + 1]]
        total = 0.0
        for k in range(len(row)):
            total += np.float64(row[k]) ** 2
        out[i] = np.sqrt(total)
        if not 1e-280 < total < 1e280:  # the squares left the range of floats
            out[i] = 0.0
            for value in row:
                out[i] = np.hypot(out[i], value)


@columns.register(SparseRows)
def _columns(A: SparseRows, start: int, stop: int) -> Array:
    return A.indices[A.starts[start] : A.starts[stop]]


def absolute(A: Rows) -> Rows:
    """The matrix of absolute values, which is A itself if it has no negative entries.

    An operator's entries are lengths of rays. The few small negative ones of a warp are ignored.
    """
    if isinstance(A, SparseRows) and A.values.min(initial=0) < 0:
        return A._replace(values=abs(A.values))
    return A


def rows_per_call(A: Rows) -> int:
    return max(WORK_PER_CALL * A.shape[0] // max(A.entries, 1) // A.group, 1) * A.group


def _for_each_row(A: Rows, pool: ThreadPool, fill: Any, *arguments: Array) -> Array:
    out = np.empty(A.shape[0])

    def work(start: int, stop: int) -> None:
        fill(A, start, stop, *arguments, out)

    pool.map_chunks(work, len(out), rows_per_call(A), A.group)
    return out


def product(A: Rows, x: Array, pool: ThreadPool) -> Array:
    """A x."""
    if isinstance(A, Views):
        packed, out = A.pack(x, *UNBOUNDED, pool), np.empty(A.shape[0], np.float32)
        for view, rows in enumerate(out.reshape(-1, A.group)):
            packed.project(view, rows)
        return out
    return _for_each_row(A, pool, _call_project, x)


def row_norms(A: Rows, pool: ThreadPool) -> Array:
    if isinstance(A, Banded):
        return np.sqrt(A.band[:, 0], dtype=np.float64)
    if not isinstance(A, Views):
        return _for_each_row(A, pool, _call_measure)
    out = np.empty((A.shape[0] // A.group, A.group), np.float32)
    pool.map(lambda view: A.view_norms(view, out[view]), range(len(out)))
    return out.ravel()


def transposed_product(A: Rows, y: Array, dtype: Any, pool: ThreadPool) -> Array:
    """A^T y."""
    if isinstance(A, Views):
        packed, x = A.pack(None, *UNBOUNDED, pool), np.empty(A.shape[1], dtype)
        for view, weights in enumerate(y.reshape(-1, A.group)):
            if weights.any():
                packed.add(view, weights, clip=False)
        packed.write(x)
        return x

    def work(span: range) -> Array:
        out = np.zeros(A.shape[1], dtype)
        for start, stop in pool.chunks(span, rows_per_call(A)):
            _call_back_project(A, start, stop, y, out)
        return out

    return np.sum(pool.share(len(y), work, A.group), axis=0)


@kernel
def _call_project(A: Rows, start: int, stop: int, x: Array, out: Array) -> None:
    project(A, start, stop, x, out)


@kernel
def _call_back_project(A: Rows, start: int, stop: int, y: Array, out: Array) -> None:
    back_project(A, start, stop, y, out)


@kernel
def _call_measure(A: Rows, start: int, stop: int, out: Array) -> None:
    measure(A, start, stop, out)
