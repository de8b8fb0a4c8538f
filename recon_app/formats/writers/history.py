"""Rows of figures, such as a run's history, as CSV."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from recon_app.formats.writers.output import written_whole


def write_history(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """One line per row, under a header of every key that occurs."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    with (
        written_whole(path) as temporary,
        temporary.open("w", newline="", encoding="utf-8") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(as_cell, names))
        writer.writerows([as_cell(row.get(name)) for name in names] for row in rows)


def as_cell(value: Any) -> Any:
    """Text stays text: a spreadsheet would run what begins like a formula."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value
