"""A system's matrix as a text table: dense, or one line of row, column and value for each entry."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.readers.named_arrays import plain
from recon_app.formats.readers.tables import read_table
from recon_app.formats.readers.text import read_text
from recon_app.formats.reading import reading

_ROW = r"(rows?|[ir])(ind(ex|ices)?|idx|id|no)?"
_COLUMN = r"(col(umn)?s?|[jc])(ind(ex|ices)?|idx|id|no)?"
_PER_ROW = ("b", "rhs", "lower", "upper", "hard")
_LIKE_SIDES = ("min", "max", "lb", "ub", "lo", "hi", "low", "high", "bound", "bounds", "limit")
_SIGN = re.compile(r"[<>=≤≥]+|[LGE]|le|ge|eq")


def table_arrays(path: Path, notes: list[str], warnings: list[str]) -> dict[str, Any]:
    """The matrix "A", and any columns whose headings say that they are no part of it."""
    table = read_table(path)
    if table.values.shape[1] == 1 and table.notes:
        # In a list "1,5" is one number, but in a matrix it is a row of two.
        lines = read_text(path).replace('"', "").split("\n")
        with reading(path, "a matrix"):
            return {"A": np.loadtxt([lines[n - 1] for n in table.lines], delimiter=",", ndmin=2)}
    notes += table.notes
    names = [plain(name) for name in table.names]
    if (order := _triplet_columns(path, names)) is not None:
        warnings += [
            f"Did not use the column of {path.name} that holds {x[0]!r}." for x in table.words
        ]
        triplets = table.values[:, order]
        fault = "a row or a column that is not a whole number of 0 or more"
        table.refuse_lines(path, ~_are_indices(triplets[:, :2]), fault)
        return {"A": from_triplets(path, triplets, notes)}
    # Unknowns may be called a, b and c.
    apart = {x: i for i, x in enumerate(names) if x in _PER_ROW and (x != "b" or "a" not in names)}
    notes += [f"Took the column {x} of {path.name} for no part of the matrix." for x in apart]
    warnings += [
        f"Took the column {x} of {path.name} for an unknown; a row's sides are lower and upper."
        for x in names
        if x in _LIKE_SIDES
    ]
    arrays = {name: table.values[:, column] for name, column in apart.items()}
    for words in table.words:
        if "row_names" in arrays or all(map(_SIGN.fullmatch, words)):
            warnings.append(f"Did not use the column of {path.name} that holds {words[0]!r}.")
        else:
            arrays["row_names"] = np.array(words)
    return {"A": np.delete(table.values, list(apart.values()), axis=1)} | arrays


def may_be_triplets(values: Array) -> bool:
    """Whether a dense matrix of three columns could as well list the entries of a sparse one."""
    if values.shape[1] != 3 or len(values) < 2 or not _are_indices(values[:, :2]).all():
        return False
    return len(np.unique(values[:, :2], axis=0)) == len(values)


def from_triplets(path: Path, triplets: Array, notes: list[str]) -> sparse.coo_array:
    """Indices start at 0 if any of them is 0, and else at 1."""
    indices = triplets[:, :2].astype(np.int64)
    first = int(indices.min() > 0)
    notes.append(
        f"Read {path.name} as row, column and value, with indices that start at {first}, since "
        f"{'none' if first else 'one'} of them is 0."
    )
    matrix = sparse.coo_array((triplets[:, 2], tuple(indices.T - first)))
    matrix.sum_duplicates()
    if repeats := len(triplets) - matrix.nnz:
        notes.append(f"Added up the entries that {path.name} lists again ({repeats:,}).")
    return matrix


def _triplet_columns(path: Path, names: list[str]) -> list[int] | None:
    """Where the row, the column and the value stand, if the headings name the first two."""
    row, column = (
        next((i for i, name in enumerate(names) if re.fullmatch(pattern, name)), None)
        for pattern in (_ROW, _COLUMN)
    )
    if row is None or column is None:
        return None
    # pandas writes its own counter first, with no heading.
    others = [i for i, name in enumerate(names) if name and i not in (row, column)]
    if len(names[row] + names[column]) == 2 and (len(others) != 1 or "k" in names):
        return None  # the unknowns of a dense matrix, called i, j and k
    if len(others) != 1:
        raise InputError(
            f"{path} lists entries by {names[row]} and {names[column]}, so it must have one more "
            f"column, of values, and not {len(others)}; give the sides in files of their own."
        )
    return [row, column, *others]


def _are_indices(pairs: Array) -> Array:
    return ((pairs >= 0) & (pairs < 2**31) & (pairs == np.floor(pairs))).all(axis=1)
