"""Numbers, lists and tables, as notes and summaries put them."""

from collections.abc import Mapping, Sequence
from typing import Any


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def significant(value: float, digits: int) -> float:
    """Rounded to so many digits, as it would be printed."""
    return float(f"{value:.{digits}g}")


def listed(items: Sequence[Any] | Any, most: int = 5) -> str:
    """The first few, joined by commas."""
    words = (x if isinstance(x, str) else f"{x:.7g}" for x in items[:most])
    return ", ".join(words) + " and more" * (len(items) > most)


def table(rows: Mapping[str, str], width: int = 9) -> str:
    """A line for each label, with its words beside it."""
    return "\n".join(f"{label:<{width}} {words}" for label, words in rows.items())
