"""A system put together from its file and the flags: which array is the matrix, a side, a bound."""

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.memory import require_loadable
from recon_app.formats.readers.named_arrays import plain
from recon_app.formats.system import companion, read_arrays, read_numbers
from recon_app.formats.system_rows import listed_rows, marked_rows
from recon_app.formats.system_tables import from_triplets, may_be_triplets
from recon_app.solver.system import checked_vector

# The usual names, in lower case and without underscores; the later ones are linprog's.
NAMES = {
    "b": ("b", "rhs", "bub", "bineq"),
    "upper": ("upper",),
    "lower": ("lower",),
    "min": ("min", "low", "lb"),
    "max": ("max", "high", "ub"),
    "bounds": ("bounds",),
    "hard": ("hard",),
}
_MATRIX = ("a", "aub", "aineq")
_ROW_NAMES = ("rownames", "constraintnames", "constrnames", "names", "labels")
_NO_CONSTRAINTS = ("c", "f", "cost", "costs", "obj", "objective", "x", "x0", "tau")


@dataclass
class StoredSystem:
    """The arguments of `solve` that come from files, and what the user should know of them."""

    arguments: dict[str, Any] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # of what may be a constraint, and is unused
    row_names: list[str] | None = None


def read_system(
    path: Path, given: Mapping[str, str], matrix: str | None = None, tolerance: float | None = None
) -> StoredSystem:
    """The system in `path`, in which `given` replaces or adds vectors.

    Its keys are those of NAMES, x0 and tau. A value is a number, a file, the name of an array in
    `path` or "none". `b` is the upper side, or with a `tolerance` the middle of the bands.
    """
    parts = _Parts(path, given)
    A = parts.dense_or_triplets(parts.matrix(matrix))
    rows, columns = A.shape
    require_loadable(
        f"The {rows:,} x {columns:,} system in {path}", 16 * (int(rows) + int(columns))
    )
    b, upper, lower = parts.sides(rows)
    if tolerance is not None:
        b = upper if b is None and lower is None else b
        if b is None:
            raise InputError("Equations need one right side, b; give it as a second file.")
        upper, lower = b + tolerance, b - tolerance
    elif b is not None:
        upper = b
        if lower is None:
            parts.system.notes.append("Took the rows as A x <= b; --equations makes them A x = b.")
    if matrix is None:
        A, upper, lower = parts.with_equations(A, upper, lower)
    if upper is None and lower is None:
        raise InputError(
            f"{path} holds no right side named b, upper or lower; "
            "give it as a second file, or with --upper or --lower."
        )
    bounds = parts.bounds(columns)
    parts.system.arguments = {"A": A, "upper": upper, "lower": lower, "bounds": bounds}
    parts.system.arguments |= {role: parts.find(role) for role in ("x0", "tau") if role in given}
    counts = A.shape[0], rows  # with and without the equations
    parts.system.row_names = parts.row_names(counts)
    parts.system.arguments["hard"] = parts.hard_rows(counts)
    parts.tell_of_unused()
    return parts.system


class _Parts:
    def __init__(self, path: Path, given: Mapping[str, str]) -> None:
        self.system = StoredSystem(files=[path])
        self.file = read_arrays(path, self.system.notes, self.system.warnings, matrix=True)
        self.given = given
        self.used: list[str] = []
        self._found: dict[str, Any] = {}

    def matrix(self, name: str | None) -> Any:
        file = self.file
        name = file.chosen(name, "--matrix") if name else file.find(*_MATRIX)
        if name is None and file.find("aeq"):
            return np.empty((0, file.arrays[file.find("aeq") or ""].shape[-1]))
        if name is None:
            wide = [key for key, x in file.arrays.items() if len(x.shape) == 2 and 1 not in x.shape]
            if len(wide) != 1:
                raise InputError(
                    f"{file.path} has no matrix named A; name one with --matrix: "
                    f"it has {file.listed()}."
                )
            name = wide[0]
            self.system.notes.append(f"Took the matrix from {name} (--matrix).")
        if len(shape := file.arrays[name].shape) != 2 or not shape[1]:
            raise InputError(f"{file.path} holds no matrix: its array has the shape {shape}.")
        return self._take(name)

    def dense_or_triplets(self, A: Any) -> Any:
        """Three columns of text with no header may be either. The length of a side tells which."""
        path = self.file.path
        is_text = path.suffix.lower() not in (".npy", ".npz", ".mat", ".mtx")
        if not is_text or sparse.issparse(A) or not may_be_triplets(A):
            return A
        sides = (self.find(role) for role in ("b", "upper", "lower"))
        length = next((math.prod(x.shape) for x in sides if np.ndim(x)), None)
        notes: list[str] = []
        listed = from_triplets(path, A, notes)
        if length == listed.shape[0] != len(A):
            self.system.notes += notes
            return listed
        if length in (None, listed.shape[0]):
            self.system.warnings.append(
                f"Took {path.name} for a dense matrix of three columns; if it lists the entries "
                "of a sparse one, give it the header row,col,value."
            )
        return A

    def sides(self, rows: int) -> tuple[Array | None, Array | None, Array | None]:
        """b, upper and lower. A right side that is given replaces the sides in the file."""
        if {"b", "upper"} <= self.given.keys():
            raise InputError("Give the right side as a second file or with --upper, not both.")
        if "b" in self.given:
            lower = self.vector("lower", rows, "row") if "lower" in self.given else None
            return self.vector("b", rows, "row"), None, lower
        upper, lower = self.vector("upper", rows, "row"), self.vector("lower", rows, "row")
        wanted = upper is None and "upper" not in self.given
        return self.vector("b", rows, "row") if wanted else None, upper, lower

    def with_equations(self, A: Any, upper: Array | None, lower: Array | None) -> tuple[Any, ...]:
        """Append the rows of a linear program's Aeq x = beq."""
        name, side = self.file.find("aeq"), self.file.find("beq")
        if name is None or side is None or (A.shape[0] and upper is None and lower is None):
            return A, upper, lower
        more = self._take(name)
        if more.shape[1:] != A.shape[1:]:
            raise InputError(f"{name} has the shape {more.shape}, but A has {A.shape[1]} columns.")
        b = checked_vector(side, self._take(side), more.shape[0], "equation")
        self.system.notes.append(f"Put the {len(b)} equations of {name} below the rows of A.")
        return (
            sparse.vstack([sparse.coo_array(A), sparse.coo_array(more)]),
            np.r_[np.full(A.shape[0], np.inf) if upper is None else upper, b],
            np.r_[np.full(A.shape[0], -np.inf) if lower is None else lower, b],
        )

    def bounds(self, columns: int) -> tuple[Array | None, Array | None]:
        """The lows and the highs. A flag replaces all that the file says of its side."""
        low, high = self.vector("min", columns, "column"), self.vector("max", columns, "column")
        if (pairs := self.find("bounds")) is None:
            if low is None and "min" not in self.given and self.file.find("aub"):
                self.system.notes.append("x has no lower bound; linprog's default is --min 0.")
            return low, high
        pairs = np.asarray(pairs.toarray() if sparse.issparse(pairs) else pairs)
        if pairs.shape not in ((columns, 2), (2,), (1, 2), (2, 1)):
            raise InputError(
                f"bounds has the shape {pairs.shape}; it must hold a low and a high, for all "
                f"unknowns or in one row for each, ({columns}, 2)."
            )
        self.system.notes.append("Took a low and a high for each unknown from bounds.")
        pairs = np.where(np.isnan(pairs := pairs.reshape(-1, 2)), [-np.inf, np.inf], pairs)
        lows, highs = np.broadcast_to(pairs, (columns, 2)).T
        if "min" not in self.given:
            low = lows if low is None else np.maximum(low, lows)
        if "max" not in self.given:
            high = highs if high is None else np.minimum(high, highs)
        return low, high

    def row_names(self, counts: tuple[int, int]) -> list[str] | None:
        """From an array of text with an entry for each row. Rows without one go by number."""
        for name in filter(None, map(self.file.find, _ROW_NAMES)):
            array = self.file.arrays[name]
            if array.dtype.kind in "SU" and math.prod(array.shape) in counts:
                self.used.append(name)
                texts = np.ravel(array[...]).tolist()
                names = [x.decode(errors="replace") if isinstance(x, bytes) else x for x in texts]
                names += [""] * (counts[0] - len(names))
                return [text.strip() or f"row {row}" for row, text in enumerate(names)]
        return None

    def hard_rows(self, counts: tuple[int, int]) -> Array | None:
        text = self.given.get("hard")
        if text is None or os.path.lexists(text) or text == "none" or self.file.spelled(text):
            marks = self.find("hard")
            return None if marks is None else marked_rows(marks, counts)
        return listed_rows(text, self.system.row_names, counts[0])

    def tell_of_unused(self) -> None:
        """Only an objective, a start, text and what a flag replaced are surely no constraints."""
        replaced = [name for role in self.given for name in NAMES.get(role, ())]
        unused = []
        for name, array in self.file.arrays.items():
            if name in self.used:
                continue
            is_vector = math.prod(array.shape) == max(array.shape, default=1)
            is_text = array.dtype.kind in "SU" and "sense" not in plain(name)
            if is_text or plain(name) in replaced or (is_vector and plain(name) in _NO_CONSTRAINTS):
                unused.append(name)
            else:
                self.system.warnings.append(
                    f"Did not use {name} {array.shape}, which may be a constraint."
                )
        if unused:
            self.system.notes.append(f"Did not use {self.file.listed(unused)}.")

    def vector(self, role: str, length: int, item: str) -> Array | None:
        values = self.find(role)
        return None if values is None else checked_vector(role, values, length, item)

    def find(self, role: str) -> Any:
        """From the flags, else from the file, else from a file beside it."""
        if role not in self._found:
            self._found[role] = self._look_for(role)
        return self._found[role]

    def _look_for(self, role: str) -> Any:
        if (text := self.given.get(role)) is not None:
            return self._given(role, text)
        if name := self.file.find(*NAMES[role], beside=self.used[0] if self.used else ""):
            if name in self.used:
                return None
            if name != role:
                self.system.notes.append(f"Took {role} from {name}.")
            return _single(self._take(name))
        if (
            self.file.arrays.keys() - {"row_names"} == set(self.used[:1])
            and (beside := companion(self.file.path, role)).is_file()
        ):
            self.system.notes.append(f"Took {role} from {beside.name}.")
            return self._other_file(role, beside)
        return None

    def _given(self, role: str, text: str) -> Any:
        if os.path.lexists(text):
            return self._other_file(role, Path(text))
        with suppress(ValueError):
            return float(text)
        if text.lower() == "none":
            return None
        if (name := text.replace(".", "/")) in self.file.arrays:
            return _single(self._take(name))
        raise InputError(
            f"{text}, given for {role}, is not a number, a file or an array in {self.file.path}."
        )

    def _other_file(self, role: str, path: Path) -> Any:
        self.system.files.append(path)
        file = read_arrays(path, self.system.notes, self.system.warnings)
        name = file.find(role, *NAMES.get(role, ("x",)))
        if name is None and len(file.arrays) != 1:
            raise InputError(f"{path} has no array named {role}; it has {file.listed()}.")
        return _single(read_numbers(file, name or next(iter(file.arrays))))

    def _take(self, name: str) -> Any:
        self.used.append(name)
        return read_numbers(self.file, name)


def _single(values: Any) -> Any:
    """MATLAB and text files hold one number as a 1 x 1 matrix; it stands for all."""
    return values.sum() if math.prod(values.shape) == 1 else values
