"""A system's rows as a user points them out: by number, by name, or by a mark for each."""

import re
from fnmatch import fnmatchcase

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError


def listed_rows(text: str, names: list[str] | None, count: int) -> Array:
    """The rows in a list with commas: numbers from 0, START:STOP, names, or patterns with *."""
    rows: list[int] = []
    for item in map(str.strip, re.split(r",(?![^(\[]*[)\]])", text)):
        if names and item in names:
            found = [row for row, name in enumerate(names) if name == item]
        elif span := re.fullmatch(r"(\d+)(?::(\d*))?", item):
            start = int(span[1])
            stop = start + 1 if span[2] is None else int(span[2] or count)
            found = list(range(start, stop)) if stop <= count else []
        else:
            pattern = item.replace("[", "[[]")
            found = [row for row, name in enumerate(names or []) if fnmatchcase(name, pattern)]
        if not found:
            raise InputError(
                f"{item!r}, given for hard, is not a file, an array, a row's name, or among the "
                f"rows 0 to {count - 1}."
            )
        rows += found
    return np.array(rows)


def marked_rows(marks: Array, counts: tuple[int, ...]) -> Array:
    """The rows that have a 1. There is a mark for each row; `counts` are how many that may be."""
    marks = np.ravel(marks)
    if len(marks) not in counts or not np.isin(marks, (0, 1)).all():
        raise InputError(f"The array hard must hold a 0 or a 1 for each of the {counts[0]} rows.")
    return np.flatnonzero(marks)
