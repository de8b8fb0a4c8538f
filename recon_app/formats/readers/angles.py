"""Lists of angles: in a file, beside a scan, or as a range."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.readers import npy
from recon_app.formats.readers.folders import visible
from recon_app.formats.readers.named_arrays import NamedArrays, angle_vector
from recon_app.formats.readers.tables import Table, read_table
from recon_app.formats.units import angle_unit

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*"
_ENDINGS = (".txt", ".csv", ".npy")


@dataclass(frozen=True, eq=False)
class AngleList:
    values: Array
    unit: str | None = None  # degrees or radians, where the file says
    notes: tuple[str, ...] = ()


def angle_range(text: str) -> tuple[float, float] | None:
    """START and STOP, if `text` is such a range and not a file's name."""
    match = re.fullmatch(f"{_NUMBER}:{_NUMBER}", text)
    return (float(match[1]), float(match[2])) if match else None


def read_angles(path: Path) -> AngleList:
    """Angles in one row or one column, or in the column of a table that is named for them."""
    if re.search(r":|^[-\d.]+$", path.name) and not os.path.exists(path):  # noqa: PTH110 - this one never raises
        raise InputError(f"--angles must be a file or START:STOP, not {str(path)!r}.")
    if path.suffix.lower() == ".npy":
        return AngleList(
            angle_vector(NamedArrays(path, {"The array": npy.read_array(path)}), "The array")
        )
    table = read_table(path, wrapped=True)
    values, column = table.values.ravel(), None
    if min(table.values.shape) > 1 or len(table.names) > 1:
        column = _angle_column(path, table)
        values = values if column is None else table.values[:, column]
    unit = angle_unit(table.names[column]) if table.names and column is not None else None
    tilt_list = path.suffix.lower() in (".tlt", ".rawtlt")
    return AngleList(
        values, "degrees" if tilt_list else unit or angle_unit(table.heading), table.notes
    )


def _angle_column(path: Path, table: Table) -> int | None:
    """None if the table is one list that was wrapped into rows."""
    named = [i for i, name in enumerate(table.names) if re.search("angle|theta|tilt|deg", name)]
    if named:
        return named[0]
    if table.values.shape[1] == 2 and (np.diff(table.values[:, 0]) == 1).all():
        return 1  # beside a counter
    steps = np.diff(table.values.ravel())
    if (steps > 0).all() or (steps < 0).all():
        return None
    raise InputError(
        f"{path} has {table.values.shape[1]} columns; "
        "keep only the angles, or head their column 'angle'."
    )


def angles_near(scan: Path) -> Path | None:
    """A list named after the scan, or else one called angles or theta, in or beside it."""
    scan = Path(os.path.abspath(scan))  # noqa: PTH100 - beside a link, not its target
    own = [f"{scan.stem}{end}" for end in (".tlt", ".rawtlt")]
    own += [f"{scan.stem}{joint}angles{end}" for joint in "._-" for end in _ENDINGS]
    general = [f"{stem}{end}" for stem in ("angles", "theta") for end in _ENDINGS]
    for folder in (scan, scan.parent):
        if folder.is_dir() and os.access(folder, os.R_OK):
            present = {path.name.lower(): path for path in visible(folder)}
            for name in own + general:
                if present.get(name.lower(), scan) != scan:
                    return present[name.lower()]
    return None


def looks_like_radians(angles: Array) -> bool:
    """No scan spans under seven degrees, but whole numbers are not radians."""
    if not angles.size:
        return False
    within_a_turn = np.ptp(angles) <= 2 * math.pi + 0.02 and np.abs(angles).max() <= 4 * math.pi
    return bool(within_a_turn and np.ptp(angles) > 0 and (angles != np.round(angles)).any())


def without_end_repeats(angles: Array) -> Array:
    """Scanners log an angle for each flat and dark too, while they rest before and after."""
    moves = np.flatnonzero(np.abs(np.diff(angles)) > 1e-5 * np.ptp(angles))
    return angles[moves[0] : moves[-1] + 2] if moves.size else angles
