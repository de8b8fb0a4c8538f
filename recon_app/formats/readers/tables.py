"""Tables of numbers as spreadsheets, instruments and people write them."""

import csv
import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.readers.text import read_text
from recon_app.formats.units import angle_unit, length_unit

_TYPOGRAPHY = str.maketrans(
    "\N{MINUS SIGN}\N{EN DASH}", "--", "\N{DEGREE SIGN}\N{ZERO WIDTH SPACE}"
)
_MISSING = re.compile(r"|-|n/?a|null|none|#[a-z/0]+[!?]|#n/a", re.IGNORECASE)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|%|//|```")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")
_GROUPED = re.compile(r"([-+]?\d{1,3}([., '])\d{3}(?:\2\d{3})*)(?!\2)[.,](\d+)")

_Line = tuple[int, list[str]]  # its number and its cells


@dataclass(frozen=True)
class Table:
    """Rows of numbers, with NaN for an empty cell. Columns of words are left out."""

    values: Array  # (rows, columns)
    names: tuple[str, ...]  # of the columns, in lower case; empty without a header
    heading: str  # all the text above the numbers, in lower case
    lines: tuple[int, ...]  # each row's line number
    notes: tuple[str, ...] = ()


def read_table(path: Path, *, wrapped: bool = False) -> Table:
    """The numbers in a text file, below any title and header.

    With `wrapped`, a short last row means that the file is one list, which becomes one column.
    """
    heading, rows, notes = _split(path)
    if not rows:
        return Table(np.empty((0, 0)), (), "", ())
    width = max(len(_trimmed(cells)) for _, cells in rows)
    # A last column that has a name is a column, even with nothing in it.
    shortest = min(len(cells) for _, cells in rows)
    width = max(width, min(shortest, len(_trimmed(heading[-1])) if heading else 0))
    if wrapped and len(rows[-1][1]) < width and all(len(x) == width for _, x in rows[:-1]):
        rows, width = [(number, [cell]) for number, cells in rows for cell in cells], 1
    for number, cells in rows:
        if len(cells) < width:
            raise InputError(
                f"Line {number} of {path} has {len(cells)} values, but another has {width}."
            )
    names = _header(heading, width)
    values, is_label = _numbers(path, rows, width)
    kept = ~is_label
    if names or wrapped:  # spreadsheets add empty columns; in a bare sinogram they are dead bins
        kept &= ~np.isnan(values).all(axis=0) | np.array([bool(x) for x in names or [""]])
    return Table(
        values[:, kept],
        tuple(name for name, keep in zip(names, kept, strict=False) if keep),
        " ".join(cell for cells in heading for cell in cells).lower(),
        tuple(number for number, _ in rows),
        notes,
    )


def _split(path: Path) -> tuple[list[list[str]], list[_Line], tuple[str, ...]]:
    """The cells of the lines above the data, the lines of data, and what was guessed."""
    text = unicodedata.normalize("NFKC", read_text(path)).translate(_TYPOGRAPHY)
    lines = [(n, line.strip(" []")) for n, line in enumerate(text.split("\n"), start=1)]
    lines = [(n, line) for n, line in lines if line.strip(" \t,;|\"'")]
    data = [line for _, line in lines[-50:] if re.search(r"\d", line) and not _COMMENT.match(line)]
    plain = [line for line in data if not re.search(r"[a-df-zA-DF-Z]", line)]
    delimiter = _delimiter(plain or data[-3:])
    notes: tuple[str, ...] = ()
    if delimiter is None and any("," in line for line in plain):
        notes = (f"Read the commas in {path.name} as decimal commas.",)
    usual = len(_trimmed(_cells(data[-1], delimiter))) if data else 0

    heading: list[list[str]] = []
    rows: list[_Line] = []
    for number, line in lines:
        if _COMMENT.match(line):
            heading += [] if rows else [_cells(line.lstrip("#%/` "), delimiter)]
            continue
        cells = _cells(re.sub(r"\s#\s.*", "", line), delimiter)
        if not rows and not _is_data(cells, usual):
            heading.append(cells)
        elif cells and cells not in heading:  # files that were joined repeat their header
            rows.append((number, cells))
    return heading, rows, notes


def _delimiter(lines: list[str]) -> str | None:
    """What stands between the cells; None for white space."""
    for delimiter in ";\t|":
        cells = [cell.strip() for line in lines for cell in line.strip().split(delimiter)]
        mixed = delimiter == "\t" and any(re.search(r"\d +[-+]?(?!\d{3}[.,])\d", x) for x in cells)
        if len(cells) > len(lines) and not mixed:
            return delimiter
    words = [word.strip('"') for line in lines for word in line.split()]
    if not any("," in word for word in words):
        return None
    if len(words) == 1 or not all(_DECIMAL_COMMA.fullmatch(word) for word in words):
        return ","
    # "1,5" on every line: one column with decimal commas, unless the first is a row counter.
    if len(words) == len(lines) and all("," in word for word in words):
        firsts, seconds = zip(*(word.split(",") for word in words), strict=True)
        counts = (np.diff([float(first) for first in firsts]) == 1).all()
        if counts and len(set(map(len, seconds))) > 1:
            return ","
    return None


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        cells = line.split()
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip(" \t\"'") for cell in cells]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _is_data(cells: list[str], width: int) -> bool:
    """Only numbers, or a full row in which a few words stand among them."""
    parsed = [_number(cell) for cell in cells if not _MISSING.fullmatch(cell)]
    numbers = sum(number is not None for number in parsed)
    is_full = len(_trimmed(cells)) == width
    return numbers > 0 and (numbers == len(parsed) or (is_full and 2 * numbers >= len(parsed)))


def _number(cell: str) -> float | None:
    """None for a word."""
    if _MISSING.fullmatch(cell):
        return math.nan
    if grouped := _GROUPED.fullmatch(cell):  # 1,234.5 or 1.234,5 or 1 234,5
        cell = f"{grouped[1].replace(grouped[2], '')}.{grouped[3]}"
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def _header(heading: list[list[str]], width: int) -> list[str]:
    """The line that names most columns, as against a title or a line of units."""

    def named(cells: list[str]) -> int:
        names = {cell for cell in cells if cell[:1].isalpha()}
        return sum(
            not (length_unit(name) or (angle_unit(name) and name.isalpha())) for name in names
        )

    lines = [cells for cells in map(_trimmed, reversed(heading)) if len(cells) == width]
    return [name.lower() for name in max(lines, key=named, default=[])]


def _numbers(path: Path, rows: list[_Line], width: int) -> tuple[Array, Array]:
    """The values, and which columns hold labels. Elsewhere a word is a mistake."""
    values, is_word = np.empty((len(rows), width)), np.zeros((len(rows), width), bool)
    for index, (_, cells) in enumerate(rows):
        try:
            values[index] = list(map(float, cells[:width]))
        except ValueError:
            parsed = list(map(_number, cells[:width]))
            is_word[index] = [number is None for number in parsed]
            values[index] = [math.nan if number is None else number for number in parsed]
    is_label = is_word.any(axis=0) & np.isnan(values).all(axis=0) & (len(rows) > 1)
    if (mistakes := np.argwhere(is_word & ~is_label)).size:
        number, cells = rows[mistakes[0, 0]]
        word = cells[mistakes[0, 1]][:40]
        raise InputError(f"Line {number} of {path} holds {word!r}, which is not a number.")
    return values, np.asarray(is_label)
