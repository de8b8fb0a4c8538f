"""Reasons not to trust a result."""

from dataclasses import dataclass
from typing import Any

OF_TUBE = "hardening", "scatter", "metal"  # suspects
FITS = ("good", "doubtful", "poor")


@dataclass(frozen=True)
class Cause:
    suspect: str | None  # its name in a summary, where it has one
    fit: str  # what it makes of the fit
    words: str  # a clause that names it, and the flag that corrects it
    cure: dict[str, Any] | None = None  # the settings that correct it


def graded(size: float, doubtful: float, poor: float) -> str:
    """The fit that a fault of this size leaves."""
    return FITS[int(size >= doubtful) + int(size >= poor)]
