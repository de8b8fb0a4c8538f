"""From a table's text to its cells: the lines above the data, and the rows."""

import csv
import re
import unicodedata
from collections import Counter
from pathlib import Path

import numpy as np

from recon_app.base.errors import InputError
from recon_app.formats.readers.numerals import MISSING, as_number
from recon_app.formats.readers.text import read_text

_TYPOGRAPHY = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--", "\N{ZERO WIDTH SPACE}")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|%|//|```")
_ENDS_IN_UNIT = re.compile(r"[^\W\d]\d? ?\[[^\W\d]+\] *$")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")

_TWO_HEADINGS = re.compile(r'"?[^\W\d][^,;\t]*,"?(?!(?i:deg|g?rad))[^\W\d][^,;\t]*')
DECIMAL_COMMAS = "Read the commas in {} as decimal commas."

Line = tuple[int, list[str]]  # its number and its cells


def split_table(path: Path) -> tuple[list[list[str]], list[Line], list[str]]:
    """The cells of the lines above the data, the lines of data, and what was guessed."""
    text = _plain_text(path)
    lines = [
        (n, line.strip(" " if "]" in line and _ENDS_IN_UNIT.search(line) else " []"))
        for n, line in enumerate(text.split("\n"), start=1)
    ]
    lines = [(n, line) for n, line in lines if line.strip(" \t,;|\"'")]
    data = [line for _, line in lines[-50:] if re.search(r"\d", line) and not _COMMENT.match(line)]
    plain = [line for line in data if not re.search(r"[a-df-zA-DF-Z]", line)]
    delimiter = _delimiter(plain or data[-3:])
    if delimiter is None and plain and all(line.count(",") == 1 for line in plain):
        headed = (_TWO_HEADINGS.fullmatch(line) for _, line in lines[:20] if " " not in plain[0])
        delimiter = "," if any(headed) else None  # "0,5" is then two cells
    notes = []
    if delimiter is None and any("," in line for line in plain):
        notes.append(DECIMAL_COMMAS.format(path.name))
    # What most of the last lines have: which cells are numbers. A footer is outvoted.
    forms = Counter(form_of(_cells(line, delimiter)) for line in reversed(data[-3:]))
    form = max(forms, key=forms.__getitem__, default=())
    usual = len(form)

    heading: list[list[str]] = []
    above: list[list[str]] = []
    rows: list[Line] = []
    for number, line in lines:
        if _COMMENT.match(line):
            heading += [] if rows else [_headings(line.lstrip("#%/` "), delimiter, usual)]
            continue
        cells = _cells(re.sub(r"\s#\s.*", "", line), delimiter)
        if not rows and not _is_data(cells, form):
            heading.append(_headings(line, delimiter, usual))
            above.append(cells)
        elif cells and cells not in above:  # files that were joined repeat their header
            rows.append((number, cells))
    return heading, rows, notes


def _plain_text(path: Path) -> str:
    text = unicodedata.normalize("NFKC", read_text(path)).translate(_TYPOGRAPHY)
    if len(re.findall(r"^# name: .*\n# type: ", text, re.MULTILINE)) > 1:
        raise InputError(f"{path} holds several of Octave's arrays; save it there with `save -v7`.")
    if "°" in text:
        text = re.sub(r"(?<=\d) ?°[CF]?", "", text).replace("°", "_deg_")
    if ":" in text:  # a numbered list
        text = re.sub(r"^( *\d+):[ \t]+(?=[-+.\d])", r"\1 ", text, flags=re.MULTILINE)
    return text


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


def _headings(line: str, delimiter: str | None, width: int) -> list[str]:
    """Between spaces, a heading may still have several words: "Angle (deg)", "Ring current"."""
    cells = _cells(line, delimiter)
    if delimiter is None and len(cells) > width > 1:
        for gap in (r" +(?![ (\[])", r"\s\s+|\t", r'"\s+"'):
            if len(parts := re.split(gap, line.strip())) == width:
                return [part.strip("\"'") for part in parts]
    return cells


def trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def form_of(cells: list[str]) -> tuple[bool, ...]:
    return tuple(as_number(cell) is not None for cell in trimmed(cells))


def _is_data(cells: list[str], form: tuple[bool, ...]) -> bool:
    """Only numbers, or a full row in which words are few, or stand where they do further down."""
    parsed = [as_number(cell) for cell in cells if not MISSING.fullmatch(cell)]
    numbers = sum(number is not None for number in parsed)
    is_full = len(trimmed(cells)) == len(form)
    is_usual = is_full and (2 * numbers >= len(parsed) or form_of(cells) == form)
    return numbers > 0 and (numbers == len(parsed) or is_usual)
