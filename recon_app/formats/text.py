"""Text as people save it: any Unicode encoding, any line ending, tables from any spreadsheet."""

import codecs
import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from recon_app.arrays import Array
from recon_app.errors import InputError
from recon_app.formats.reading import LARGEST_TEXT, reading

_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{DEGREE SIGN}": None,
        "\N{ZERO WIDTH SPACE}": None,
    }
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}", " ")
)
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")


def read_text(path: Path) -> str:
    """The file's text, with "\\n" for every line ending."""
    with reading(path, "text"):
        if path.stat().st_size > LARGEST_TEXT:
            raise InputError(f"{path} is over the limit of {LARGEST_TEXT >> 20} MiB for text.")
        content = path.read_bytes()
        try:
            text = content.decode(_encoding(content))
        except UnicodeDecodeError:
            text = content.decode("cp1252", errors="replace")  # digits are alike in all code pages
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    return re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if b"\0" in content[:2]:
        return "utf-16-le" if content[0] else "utf-16-be"
    return "utf-8"


@dataclass(frozen=True)
class Table:
    """Rows of numbers, with NaN for an empty cell."""

    values: Array  # (rows, columns)
    names: tuple[str, ...]  # of the columns, in lower case; empty without a header
    heading: str  # all the text above the numbers, in lower case
    lines: tuple[int, ...]  # each row's line number
    notes: tuple[str, ...] = ()


def read_table(path: Path, *, ragged: bool = False) -> Table:
    """The numbers in a text file, below any title and header.

    With `ragged`, rows of unequal length are a list that was wrapped, and become one column.
    """
    text = read_text(path).translate(_TYPOGRAPHY)
    lines = [(n, line.strip(" []")) for n, line in enumerate(text.split("\n"), start=1)]
    lines = [(n, line) for n, line in lines if line.strip(" \t,;|\"'")]
    body = [line for _, line in lines if re.match(r"""[\s"',;]*[-+]?[.,]?\d""", line)]
    delimiter = _delimiter(body[-50:] or [line for _, line in lines[-50:]])
    notes = []
    if delimiter is None and any("," in line for line in body[-50:]):
        notes.append(f"Read the commas in {path.name} as decimal commas.")

    heading, rows = [], []
    for number, line in lines:
        is_comment = line.lstrip().startswith(("#", "%", "//"))
        cells = _cells(line.lstrip("#%/ ") if is_comment else line.split(" #")[0], delimiter)
        row = None if is_comment else _numbers(cells)
        if row is not None:
            rows.append((number, row))
        elif not rows:
            heading.append(cells)
        elif not is_comment and cells not in heading:
            odd = next(cell for cell in cells if _numbers([cell]) is None)
            raise InputError(f"Line {number} of {path} holds {odd[:40]!r}, which is not a number.")
    if not rows:
        raise InputError(f"{path} holds no rows of numbers.")

    numbers, values = _rectangle(path, rows, ragged)
    names = [name.lower() for name in heading[-1]] if heading else []
    # Spreadsheets add empty columns at either side.
    used = np.flatnonzero(~np.isnan(values).all(axis=0))
    if used.size and (names or ragged):
        values, names = values[:, used[0] : used[-1] + 1], names[used[0] : used[-1] + 1]
    return Table(
        values,
        tuple(names) if len(names) == values.shape[1] else (),
        " ".join(cell for cells in heading for cell in cells).lower(),
        numbers,
        tuple(notes),
    )


def _delimiter(lines: list[str]) -> str | None:
    """What stands between the cells; None for white space."""
    for delimiter in ";\t|":
        if any(delimiter in line.strip() for line in lines):
            return delimiter
    words = [word for line in lines for word in line.split()]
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


def _numbers(cells: list[str]) -> list[float] | None:
    """None if any cell is a word. Empty cells at the end are dropped."""
    while cells and not cells[-1]:
        cells = cells[:-1]
    try:
        return [np.nan if cell.lower() in _MISSING else _number(cell) for cell in cells]
    except ValueError:
        return None


def _number(cell: str) -> float:
    if "," in cell and "." in cell:  # the one that comes first groups the thousands
        grouping = min(",.", key=cell.index)
        if not re.fullmatch(rf"[-+]?\d{{1,3}}(\{grouping}\d{{3}})+[^{grouping}]\d+", cell):
            raise ValueError
        cell = cell.replace(grouping, "")
    return float(cell.replace(",", "."))


def _rectangle(
    path: Path, rows: list[tuple[int, list[float]]], ragged: bool
) -> tuple[tuple[int, ...], Array]:
    width = len(rows[0][1])
    for number, row in rows:
        if len(row) != width:
            if ragged and all(len(row) == width for _, row in rows[:-1]) and len(row) < width:
                return _rectangle(path, [(n, [x]) for n, row in rows for x in row], False)
            raise InputError(
                f"Line {number} of {path} has {len(row)} values, but line {rows[0][0]} has {width}."
            )
    return tuple(number for number, _ in rows), np.array([row for _, row in rows])
