"""Rows of figures, such as a run's history, as CSV."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from recon_app.formats.writers.output import written_whole

_NUMBER = re.compile(r"[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def write_history(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """One line per row, under a header of every key that occurs."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    write_rows(path, names, ([row.get(name) for name in names] for row in rows))


def write_rows(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with (
        written_whole(path) as temporary,
        temporary.open("w", newline="", encoding="utf-8") as file,
    ):
        csv.writer(file).writerows(map(as_cell, row) for row in chain([header], rows))


def as_cell(value: Any) -> Any:
    """Text stays text: a spreadsheet would run what begins like a formula."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return value if _NUMBER.fullmatch(value) else "'" + value
    return value
