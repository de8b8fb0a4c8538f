"""Lists of angles: in a file, beside a scan, or as a range."""

import math
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.readers import npy
from recon_app.formats.readers.acquisition import are_unknown
from recon_app.formats.readers.folders import visible
from recon_app.formats.readers.headings import is_bookkeeping, is_counter, names_angles
from recon_app.formats.readers.named_arrays import NamedArrays, angle_vector
from recon_app.formats.readers.named_scans import angles_name, named_angles
from recon_app.formats.readers.registry import BY_ENDING, named_arrays_of
from recon_app.formats.readers.tables import Table, read_table
from recon_app.formats.readers.text import check_extent, read_text
from recon_app.formats.reading import LARGEST_SETTINGS, LONGEST_AXIS
from recon_app.formats.units import angle_unit, with_angle_unit, words_of

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*"
_ENDINGS = (".txt", ".csv", ".npy")
_MOST_CELLS = 20 * LONGEST_AXIS
_MOST_HALF_TURNS = 21
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_GOLDEN_STEPS = [turn * math.pi / _GOLDEN_RATIO**power for turn in (1, 2) for power in (1, 2)]


@dataclass(frozen=True, eq=False)
class AngleList:
    values: Array
    unit: str | None = None  # degrees or radians, where the file says
    notes: tuple[str, ...] = ()


def angle_range(text: str) -> tuple[float, float] | None:
    """START and STOP, if `text` is such a range and not a file's name."""
    match = re.fullmatch(f"{_NUMBER}:{_NUMBER}", text)
    return (float(match[1]), float(match[2])) if match else None


def read_angles(path: Path, scan: Path | None = None) -> AngleList:
    """From a list or a table, from a file's array of angles, or from the `scan`'s array `path`."""
    if not os.path.exists(path):  # noqa: PTH110 - this one never raises
        if re.search(r":|^[-\d.]+$", path.name):
            raise InputError(f"--angles must be a file or START:STOP, not {str(path)!r}.")
        is_scan = scan and scan.is_file() and scan.suffix.lower() in BY_ENDING
        inside = named_arrays_of(scan) if scan and is_scan else None
        if inside and (inside.spelled(path.as_posix()) or not path.suffix):
            return AngleList(*named_angles(inside, inside.chosen(path.as_posix(), "--angles")))
    ending = path.suffix.lower()
    if ending == ".npy":
        file = NamedArrays(path, {"The array": npy.read_array(path)})
        return AngleList(angle_vector(file, "The array"))
    if ending in BY_ENDING and hasattr(BY_ENDING[ending].reader, "read_arrays"):
        file = named_arrays_of(path)
        if name := angles_name(file) or (len(file.arrays) == 1 and next(iter(file.arrays))):
            return AngleList(*named_angles(file, name))
        raise InputError(f"{path} has no list named angles or theta; it has {file.listed()}.")
    if ending == ".mdoc":  # SerialEM's, with a block of keys for each section
        tilts = re.findall(f"^TiltAngle *={_NUMBER}$", read_text(path, LARGEST_SETTINGS), re.M)
        return AngleList(np.array(tilts, float), "degrees")
    angles = _from_table(path)
    if len(angles.values) > LONGEST_AXIS:
        raise InputError(f"{path} has more angles than the limit of {LONGEST_AXIS:,} views.")
    return replace(angles, unit="degrees") if ending in (".tlt", ".rawtlt") else angles


def _from_table(path: Path) -> AngleList:
    """One row, one column, a list that was wrapped into rows, or a table's column of angles."""
    check_extent(path, rows=LONGEST_AXIS, cells=_MOST_CELLS)
    table = read_table(path, wrapped=True).in_counted_order()
    if not table.values.size:
        return AngleList(np.empty(0))
    notes = list(table.notes)
    column = angle_column(table, notes)
    if column is None:
        column = _unnamed_column(path, table, notes)
    values = table.values.ravel() if column is None else table.values[:, column]
    caption = table.captions[column] if table.captions and column is not None else ""
    values, unit = with_angle_unit(values, caption)
    # The title may state the unit; the headings of other columns do not.
    unit = unit or angle_unit(table.title if table.captions else table.heading)
    return AngleList(values, unit, tuple(notes))


def angle_column(table: Table, notes: list[str]) -> int | None:
    """The column that is headed as the angles. Of several, the one that goes furthest."""
    ranks = [names_angles(caption) for caption in table.captions]
    if not (named := [column for column, rank in enumerate(ranks) if rank]):
        return None

    def merit(column: int) -> tuple[bool, int, float]:
        values, unit = with_angle_unit(table.values[:, column], table.captions[column])
        known = values[np.isfinite(values)]
        arc = np.ptp(np.degrees(known) if unit == "radians" else known) if known.size else 0
        return arc > 0, ranks[column], round(arc)

    best = max(named, key=merit)
    if len(named) > 1:
        notes.append(f"Took the column {table.names[best]!r} for the angles.")
    return best


def _unnamed_column(path: Path, table: Table, notes: list[str]) -> int | None:
    """None if the table is one list."""
    values, columns = table.values, range(table.values.shape[1])
    lone = table.names[0] if table.names else table.heading
    if len(columns) == 1 and not (is_counter(lone) or words_of(lone)[:1] == ["time"]):
        return 0  # under any title
    if table.names or len(columns) == 1:
        rest = [i for i, name in enumerate(table.names) if name and not is_bookkeeping(name)]
        if len(rest) != 1:
            listed = ", ".join(table.names[:6]) or lone
            raise InputError(f"{path} has the columns {listed}; head that of the angles 'angle'.")
        notes.append(f"Took the column {table.names[rest[0]]!r} for the angles.")
        return rest[0]
    if min(values.shape) == 1:
        return None
    if len(columns) == 2 and (counters := (np.diff(values, axis=0) == 1).all(axis=0)).any():
        return int(counters[0])  # beside a counter
    steps = np.diff(values.ravel())
    if (steps > 0).all() or (steps < 0).all():
        return None
    raise InputError(
        f"{path} has {len(columns)} columns; keep only the angles, or head their column 'angle'."
    )


def angles_near(scan: Path) -> Path | None:
    """A list named after the scan, or else one called angles or theta, in or beside it."""
    scan = Path(os.path.abspath(scan))  # noqa: PTH100 - beside a link, not its target
    own = [f"{scan.stem}{end}" for end in (".tlt", ".rawtlt")]
    own += [f"{scan.stem}{joint}angles{end}" for joint in "._-" for end in _ENDINGS]
    own += [f"{scan.name}.mdoc", f"{scan.stem}.mdoc"]
    general = [f"{stem}{end}" for stem in ("angles", "theta") for end in _ENDINGS]
    for folder in (scan, scan.parent):
        if folder.is_dir() and os.access(folder, os.R_OK):
            present = {path.name.lower(): path for path in visible(folder)}
            for name in own + general:
                if (path := present.get(name.lower(), scan)) != scan and not _is_blank(path):
                    return path
    return None


def mdoc_near(scan: Path) -> Path | None:
    """SerialEM's description of a tilt series."""
    names = (f"{scan.name}.mdoc", f"{scan.stem}.mdoc")
    return next(filter(Path.is_file, map(scan.with_name, names)), None)


def _is_blank(path: Path) -> bool:
    """Whether a list has one angle for all views. A damaged one is refused when it is used."""
    try:
        return are_unknown(read_angles(path).values)
    except InputError:
        return False


def looks_like_radians(angles: Array) -> bool:
    """No scan spans under seven degrees, or takes even steps that make sense only in radians."""
    if not angles.size or not 0 < (span := np.ptp(angles)) < math.inf:
        return False
    if span <= 2 * math.pi + 0.02 and np.abs(angles).max() <= 4 * math.pi:
        return bool((angles != np.round(angles)).any())
    step = span / (len(angles) - 1)
    is_even = np.allclose(np.diff(np.sort(angles)), step, atol=2e-3)
    if not is_even or np.allclose(angles, np.round(angles, 2), rtol=0, atol=1e-5):
        return False
    arcs = (arc for arc in (span, span + step) if arc < _MOST_HALF_TURNS * math.pi)
    is_golden = any(abs(step - golden) < 1.5e-5 for golden in _GOLDEN_STEPS)
    return is_golden or any(abs(math.remainder(arc, math.pi)) < 1e-3 for arc in arcs)


def without_end_repeats(angles: Array) -> Array:
    """Scanners log an angle for each flat and dark too, while they rest before and after."""
    moves = np.flatnonzero(np.abs(np.diff(angles)) > 1e-5 * np.ptp(angles))
    return angles[moves[0] : moves[-1] + 2] if moves.size else angles
