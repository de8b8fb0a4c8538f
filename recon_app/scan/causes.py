"""What is said of a scan: what was done to it, and reasons not to trust the result."""

from dataclasses import dataclass, field
from typing import Any

from recon_app.base.arrays import Array

FITS = ("good", "doubtful", "poor")


@dataclass(frozen=True)
class Cause:
    suspect: str | None  # its name in a summary, where it has one
    fit: str  # what it makes of the fit
    words: str  # a clause that names it, and the flag that mends it
    cure: dict[str, Any] | None = None  # the settings that mend it


@dataclass
class Remarks:
    """Gathered while a scan is prepared."""

    notes: list[str] = field(default_factory=list)
    suspects: list[str] = field(default_factory=list)  # faults that were cured
    causes: list[Cause] = field(default_factory=list)  # and those that were not
    facts: dict[str, Any] = field(default_factory=dict)

    def note(self, sentence: str, *suspects: str) -> None:
        self.notes.append(sentence)
        self.suspects += suspects

    @property
    def findings(self) -> dict[str, Any]:
        return self.facts | {"causes": tuple(self.causes)}


def listed(values: Array) -> str:
    return ", ".join(f"{value:.7g}" for value in values[:5]) + " and more" * (len(values) > 5)


def graded(size: float, doubtful: float, poor: float) -> str:
    """The fit that a fault of this size leaves."""
    return FITS[int(size >= doubtful) + int(size >= poor)]
