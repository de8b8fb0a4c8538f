"""The numbers in the names of a series of frames: their order, its gaps, and their angles."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from recon_app.base.arrays import Array

# A decimal point may be a comma; before "deg" it is often a "p".
_DECIMAL = re.compile(r"([-+]*)([0-9]+(?:[.,][0-9]+|p[0-9]+(?=_?deg))?)")
_WHOLE = re.compile(r"([-+]*)([0-9]+)")
_ANGLE_BEFORE = re.compile(r"(?<![a-z0-9])(angle|ang|theta|tilt|deg)[ _=]?$")
_ANGLE_AFTER = re.compile(r"[ _]?(deg(rees?|s)?(?![a-z])|°)")


def in_numeric_order(paths: Iterable[Path]) -> list[Path]:
    """p2 before p10, in any letter case."""

    def key(path: Path) -> list[str | int]:
        parts = re.split(r"([0-9]+)", str(path.with_suffix("")).lower())
        return [int(part) if index % 2 else part for index, part in enumerate(parts)]

    return sorted(sorted(paths), key=key)


def name_pattern(path: Path) -> str:
    """What the names of one series share."""
    return _DECIMAL.sub("#", path.stem.lower())


@dataclass(frozen=True, eq=False)
class Numbering:
    order: list[int]  # the names' places, in the order of the scan
    counter: list[int] | None  # in that order
    degrees: Array | None  # likewise
    notes: tuple[str, ...] = ()

    def gaps(self) -> tuple[list[int], list[int]]:
        """The numbers that the counter skips, and their places in the complete series."""
        if self.counter is None:
            return [], []
        complete = range(self.counter[0], self.counter[-1] + 1, min(np.diff(self.counter)))
        missing = sorted(set(complete) - set(self.counter))
        return missing, [complete.index(number) for number in missing]


def numbering(names: Sequence[str]) -> Numbering:
    """Names of one pattern follow their counter, wherever it stands, or else all their numbers."""
    names = [name.lower() for name in names]
    changing = _changing(names, _DECIMAL)
    marked = [values for values, is_angle in changing if is_angle]
    others = [values for values, is_angle in changing if not is_angle]
    counters = [values for values in others if _counts(values, alone=len(changing) == 1)]
    if not counters and not marked:  # as in scan2.9, scan2.10
        counters = [values for values, _ in _changing(names, _WHOLE) if _counts(values)]
    keys = counters[-1:] or [values for values, _ in changing] or [np.arange(len(names))]
    order = np.lexsort(keys[::-1])
    notes: tuple[str, ...] = ()
    unsorted = any(not _is_monotonic(values[order]) for values in others if _is_distinct(values))
    if counters and unsorted:
        notes = (
            f"Took the files in the order of their counter, from {names[order[0]]} to "
            f"{names[order[-1]]}, which another number in their names does not follow.",
        )
    return Numbering(
        order.tolist(),
        [int(number) for number in counters[-1][order]] if counters else None,
        marked[0][order] if len(marked) == 1 else None,
        notes,
    )


def signed_numbers(names: Sequence[str], largest: float) -> Array | None:
    """The only number in the names that has both signs and stays within these, as a tilt does."""
    changing = (values for values, _ in _changing([name.lower() for name in names], _DECIMAL))
    found = [x for x in changing if -largest <= x.min() < 0 < x.max() <= largest]
    return found[0] if len(found) == 1 else None


def _is_monotonic(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _changing(names: list[str], number: re.Pattern[str]) -> list[tuple[Array, bool]]:
    """Each number that differs among the names, and whether they call it an angle."""
    columns = []
    for matches in zip(*(number.finditer(name) for name in names), strict=False):
        first = matches[0]
        before, after = first.string[: first.start()], first.string[first.end() :]
        # A hyphen that every name has after a word or a number only separates.
        hyphens = [match[1].count("-") for match in matches]
        joints = min(1, *(len(match[1]) - ("+" in match[1]) for match in matches))
        joints *= before[-1:].isalnum()
        values = np.array([float(re.sub("[,p]", ".", match[2])) for match in matches])
        values *= np.where(np.array(hyphens) > joints, -1, 1)
        if np.ptp(values):
            may_count = (values == np.abs(np.rint(values))).all()  # as in tilt_001, tilt_002
            is_angle = _ANGLE_AFTER.match(after) or (_ANGLE_BEFORE.search(before) and not may_count)
            columns.append((values, bool(is_angle)))
    return columns


def _is_distinct(values: Array) -> bool:
    return len(np.unique(values)) == len(values)


def _counts(values: Array, alone: bool = False) -> bool:
    """Whole numbers in steps of one, with some gaps; the only number may take any even step."""
    if not _is_distinct(values) or (values != np.rint(values)).any() or values.max() > 2**53:
        return False
    step = np.diff(np.sort(values)).min()
    is_even = not ((values - values.min()) % step).any() and (alone or step == 1)
    return bool(is_even and np.ptp(values) <= 2 * step * len(values))
