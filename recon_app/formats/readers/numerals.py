"""Numbers as they are spelled in the cells of a table."""

import math
import re

MISSING = re.compile(r"|-|n/?a|null|none|#[a-z/0]+[!?]|#n/a|#nv", re.IGNORECASE)
_GROUPED = re.compile(r"([-+]?\d{1,3}([., '’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")  # noqa: RUF001
_ACCOUNTANTS = re.compile(r"\((\d[\d., ]*)\)|(\d[\d., ]*)-")  # negative numbers
_FORTRAN = re.compile(r"(?<=[\d.])[dD](?=[-+]\d+$)")


def as_number(cell: str) -> float | None:
    """NaN for an empty cell, and None for a word. A lone comma or point is a decimal one."""
    if MISSING.fullmatch(cell):
        return math.nan
    if cell.endswith("%"):
        return None if (share := as_number(cell[:-1].rstrip(" %"))) is None else share / 100
    if owed := _ACCOUNTANTS.fullmatch(cell):
        cell = f"-{owed[1] or owed[2]}"
    grouped = _GROUPED.fullmatch(cell)  # 1,234.5 or 1.234,5 or 1 234 or 1.234.567
    if grouped and (grouped[3] or grouped[2] not in ".," or cell.count(grouped[2]) > 1):
        cell = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    try:
        return float(_FORTRAN.sub("e", cell).replace(",", "."))
    except ValueError:
        return None


def thousands_mark(rows: list[list[str]]) -> str | None:
    """The comma or point, if 1,234 is over a thousand in this table, judged by its other cells."""
    for mark, decimal in (",.", ".,"):
        group = re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{decimal}\d+)?")
        marked = (cell for cells in rows for cell in cells if mark in cell and cell[-1].isdigit())
        marked = (cell for cell in marked if as_number(cell) is not None)
        if (first := next(marked, None)) is None or not group.fullmatch(first):
            continue
        if all(map(group.fullmatch, marked)) and any(
            _shows_thousands(column, mark, decimal) for column in zip(*rows, strict=False)
        ):
            return mark
    return None


def _shows_thousands(column: tuple[str, ...], mark: str, decimal: str) -> bool:
    """Two marks in a cell, the other mark as the decimal one, or 987 beside 1,012."""
    numbers = {cell: x for cell in column if (x := as_number(cell)) is not None}
    marked = [abs(x) for cell, x in numbers.items() if mark in cell]
    if not marked:
        return False
    if any(cell.count(mark) > 1 or decimal in cell for cell in numbers):
        return True
    largest = max((abs(x) for cell, x in numbers.items() if cell.isdigit()), default=0)
    return max(100, 10 * min(marked)) <= largest < 1000
