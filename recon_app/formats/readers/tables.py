"""Tables of numbers as spreadsheets, instruments and people write them."""

import math
import re
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.readers.headings import is_counter, is_summary, names_angles
from recon_app.formats.readers.numbering import numbering
from recon_app.formats.readers.numerals import as_number, thousands_mark
from recon_app.formats.readers.table_cells import (
    DECIMAL_COMMAS,
    Line,
    form_of,
    split_table,
    trimmed,
)
from recon_app.formats.units import angle_unit, length_unit


@dataclass(frozen=True)
class Table:
    """Rows of numbers, with NaN for an empty cell. Columns of words are left out."""

    values: Array  # (rows, columns)
    names: tuple[str, ...]  # of the columns, in lower case; empty without a header
    captions: tuple[str, ...]  # likewise, as written and with any line of units
    heading: str  # all the text above the numbers, in lower case
    title: str  # the part of it that heads no column
    lines: tuple[int, ...]  # each row's line number
    notes: tuple[str, ...] = ()
    words: tuple[tuple[str, ...], ...] = ()  # the columns that were left out
    header: tuple[str, ...] = ()  # of all the file's columns, as written
    places: tuple[int, ...] = ()  # of the columns of `values` among those

    def refuse_lines(self, path: Path, wrong: Any, fault: str) -> None:
        """Name the first of the `wrong` rows, if there is any."""
        if wrong.any():
            raise InputError(f"Line {self.lines[wrong.argmax()]} of {path} has {fault}.")

    def in_counted_order(self) -> "Table":
        """A table may have been sorted since its rows were numbered, or labelled p1, p10, p2."""
        counters = [self.values[:, i] for i, name in enumerate(self.captions) if is_counter(name)]
        order, labels = None, self.words[0] if self.words else ()
        if counters and (np.diff(np.sort(counters[0])) == 1).all():
            order = np.argsort(counters[0])
        elif len({re.sub(r"\d+", "#", label) for label in labels}) == 1:
            found = numbering(labels)
            order = np.array(found.order) if found.counter else None
        if order is None or (np.diff(order) == 1).all():
            return self
        notes = (*self.notes, "Took the table's rows in the order of their numbers.")
        return replace(self, values=self.values[order], notes=notes)


def read_table(path: Path, *, wrapped: bool = False) -> Table:
    """The numbers in a text file, below any title and header.

    With `wrapped`, a short last row means that the file is one list, which becomes one column.
    """
    heading, rows, notes = split_table(path)
    rows = _without_summaries(path, rows, notes)
    if not rows:
        return Table(np.empty((0, 0)), (), (), "", "", ())
    width = max(len(trimmed(cells)) for _, cells in rows)
    # A last column that has a name is a column, even with nothing in it.
    shortest = min(len(cells) for _, cells in rows)
    width = max(width, min(shortest, len(trimmed(heading[-1])) if heading else 0))
    if wrapped and len(rows[-1][1]) < width and all(len(x) == width for _, x in rows[:-1]):
        rows, width = [(number, [cell]) for number, cells in rows for cell in cells], 1
    for number, cells in rows:
        if len(cells) < width:
            raise InputError(
                f"Line {number} of {path} has {len(cells)} values, but another has {width}."
            )
    headers = [cells for cells in map(trimmed, heading) if len(cells) == width]
    if not headers and _is_numbered_header(rows, width):
        headers = [rows.pop(0)[1][:width]]
    header = _header(headers)
    names = [name.lower() for name in header]
    values, is_word = _numbers(path, rows, width, notes)
    is_label = is_word.any(axis=0) & np.isnan(values).all(axis=0) & (len(rows) > 1)
    if wrapped and any(are_angles := [names_angles(name) > 0 for name in names]):
        is_label |= is_word.any(axis=0) & ~np.array(are_angles)  # remarks in a log
    if (mistakes := np.argwhere(is_word & ~is_label)).size:
        number, cells = rows[mistakes[0, 0]]
        word = cells[mistakes[0, 1]][:40]
        raise InputError(f"Line {number} of {path} holds {word!r}, which is not a number.")
    kept = np.asarray(~is_label)
    if names or wrapped:  # spreadsheets add empty columns; in a bare sinogram they are dead bins
        kept &= ~np.isnan(values).all(axis=0) | np.array([bool(x) for x in names or [""]])
    return Table(
        values[:, kept],
        tuple(compress(names, kept)),
        tuple(compress(map(" ".join, zip(*headers, strict=True)), kept)),
        " ".join(cell for cells in heading for cell in cells).lower(),
        " ".join(cell for cells in heading if trimmed(cells) not in headers for cell in cells),
        tuple(number for number, _ in rows),
        tuple(notes),
        tuple(tuple(cells[at] for _, cells in rows) for at in np.flatnonzero(is_label)),
        tuple(header),
        tuple(np.flatnonzero(kept).tolist()),
    )


def _without_summaries(path: Path, rows: list[Line], notes: list[str]) -> list[Line]:
    """A table may end in rows of totals, or in a line of words."""
    end, labels = len(rows), list[str]()
    while end > 1:
        cells = trimmed(rows[end - 1][1])
        found, first = list(filter(is_summary, cells)), form_of(rows[0][1])
        if len(cells) != len(first) and first[0] and re.match(r"[^\W\d]{3}", cells[0]):
            found += [" ".join(cells)[:40]] * (as_number(cells[0]) is None)
        if not found:
            break
        end, labels = end - 1, [found[0], *labels]
    if labels:
        notes.append(f"Left out the row {', '.join(map(repr, labels))} of {path.name}.")
    return rows[:end]


def _is_numbered_header(rows: list[Line], width: int) -> bool:
    """Words above numbers, then numbers that rise or fall: "angle, 0, 1, 2"."""
    if len(rows) < 2:
        return False
    first, second = ([as_number(cell) for cell in cells[:width]] for _, cells in rows[:2])
    steps = np.diff([number for number in first if number is not None])
    heads = any(
        above is None and below is not None for above, below in zip(first, second, strict=True)
    )
    return heads and len(steps) > 3 and bool((steps > 0).all() or (steps < 0).all())


def _header(headers: list[list[str]]) -> list[str]:
    """The line that names most columns, as against a title or a line of units."""

    def named(cells: list[str]) -> int:
        names = {cell for cell in cells if cell[:1].isalpha()}
        return sum(
            not (length_unit(name) or (angle_unit(name) and name.isalpha())) for name in names
        )

    return max(reversed(headers), key=named, default=[])


def _numbers(path: Path, rows: list[Line], width: int, notes: list[str]) -> tuple[Array, Array]:
    """The values, and which cells are words."""
    values, is_word = np.empty((len(rows), width)), np.zeros((len(rows), width), bool)
    mark = thousands_mark([cells[:width] for _, cells in rows])
    if mark:
        notes[:] = [note for note in notes if note != DECIMAL_COMMAS.format(path.name)]
        notes.append(f"Read the {mark!r} in the numbers of {path.name} as marking thousands.")
    for index, (_, cells) in enumerate(rows):
        cells = [cell.replace(mark, "") for cell in cells] if mark else cells
        try:
            values[index] = list(map(float, cells[:width]))
        except ValueError:
            parsed = list(map(as_number, cells[:width]))
            is_word[index] = [number is None for number in parsed]
            values[index] = [math.nan if number is None else number for number in parsed]
    return values, is_word
