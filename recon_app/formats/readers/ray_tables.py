"""A table with one straight ray in each row, such as travel times between boreholes."""

from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Frames, RawScan
from recon_app.formats.readers.ray_columns import SECONDS, Column
from recon_app.formats.readers.tables import Table
from recon_app.formats.units import FULL_HEADER, METRES
from recon_app.geometry.ray_set import RayTable

NEEDED = (
    "name those of rays x0, y0, x1, y1 and value, or sx, sz, rx, rz and time, and optionally "
    "tolerance"
)


def ray_scan(path: Path, table: Table, columns: list[Column]) -> RawScan:
    found = _Columns(path, table, columns)
    segments, axes, unit = found.ends()
    value = found.value()
    values = found.take(value)
    is_finite = np.isfinite(segments).all(axis=1)
    table.refuse_lines(path, ~is_finite, "an end that is not a finite number")
    per_ray = {}
    for name, column in found.levels().items():
        levels, measured = found.take(column), np.isfinite(values)
        if np.isnan(levels).all():
            continue
        if value.unit in SECONDS and column.unit in SECONDS:
            levels = levels * SECONDS[column.unit] / SECONDS[value.unit]
        table.refuse_lines(path, measured & ~(levels >= 0), f"a negative or missing {name}")
        per_ray[name] = Frames.of(np.where(measured, levels, 0)[:, None])
    rays = RayTable(
        segments,
        path.absolute(),
        np.array(table.lines),
        axes,
        holds_times=value.role == "time" or value.unit in SECONDS or axes[1] == "z",
        time_unit=value.unit if value.unit in SECONDS else None,
    )
    unused = [column.name for column in columns if column.name and column not in found.used]
    notes = [*table.notes, *found.notes]
    notes += [f"Did not use the columns {', '.join(unused)}."] * bool(unused)
    beam: dict[str, Any] = {FULL_HEADER: {"unit": unit}} if unit else {}
    return RawScan(
        Frames.of(values[:, None]),
        is_stack=False,
        kind="line-integrals",
        geometry=rays,
        beam=beam,
        per_ray=per_ray,
        files=(path,),
        notes=tuple(notes),
    )


class _Columns:
    def __init__(self, path: Path, table: Table, columns: list[Column]) -> None:
        self._path, self._table, self._columns = path, table, columns
        self.used: list[Column] = []
        self.notes: list[str] = []

    def ends(self) -> tuple[Array, tuple[str, str], str | None]:
        """The segments, the names of their two axes, and their unit if the headings give it."""
        pairs = {axis: (self._find(f"{axis}0"), self._find(f"{axis}1")) for axis in "xyz"}
        ends = {axis: (a, b) for axis, (a, b) in pairs.items() if a and b}
        if len(ends) < 2:
            raise self._unknown("both ends of each ray")
        units = {column.unit for pair in ends.values() for column in pair} & METRES.keys()
        if len(units) > 1:
            raise InputError(f"The rays' ends in {self._path} must all have one unit.")
        places = {axis: np.array(list(map(self.take, pair))) for axis, pair in ends.items()}
        if len(places) == 3:
            self._flatten(places)
        (across, down), (x, y) = places, places.values()
        names = ", ".join(ends[axis][end].name for end in (0, 1) for axis in places)
        if not all(column.name[-1:].isdigit() for pair in ends.values() for column in pair):
            self.notes.append(f"Took the rays' ends from the columns {names}.")
        return np.column_stack([x[0], y[0], x[1], y[1]]), (across, down), next(iter(units), None)

    def value(self) -> Column:
        if column := self._find("value"):
            return column
        others = [x for x in self._columns if x.name and not x.role]
        column = self._find("time") or (others[0] if len(others) == 1 else None)
        if column is None:
            raise self._unknown("one column named value")
        self.notes.append(f"Took the column {column.name} as the value.")
        return column

    def levels(self) -> dict[str, Column]:
        """The columns of each ray's tolerance and standard deviation, as far as there are any."""
        found = {
            "tolerance": self._find("tolerance") or self._find("error"),
            "sigma": self._find("sigma"),
        }
        if (column := found["tolerance"]) and column.role == "error":
            self.notes.append(
                f"Took the column {column.name} as the tolerance, half the width of each band; "
                "head it sigma if it is a standard deviation."
            )
        return {name: column for name, column in found.items() if column}

    def take(self, column: Column) -> Array:
        self.used.append(column)
        return self._table.values[:, self._columns.index(column)]

    def _flatten(self, places: dict[str, Array]) -> None:
        """Drop the axis along which the rays run least, and warn if that shortens them."""
        runs = {axis: np.nan_to_num(ends[1] - ends[0]) ** 2 for axis, ends in places.items()}
        least = min(reversed(runs), key=lambda axis: runs[axis].sum())
        lost = 1 - np.sqrt(1 - runs[least] / np.maximum(sum(runs.values()), 1e-300)).min()
        del places[least]
        self.notes.append(
            f"Warning: leaving out {least} shortens rays by up to {100 * lost:.2g} %; give their "
            "ends in the plane of the section."
            if lost > 0.001
            else f"Left out {least}, as the rays hardly run along it."
        )

    def _find(self, role: str) -> Column | None:
        found = [column for column in self._columns if column.role == role]
        if len(found) > 1:
            raise InputError(
                f"{self._path} must have one column named {'value' if role == 'time' else role}, "
                f"but has {' and '.join(column.name for column in found)}."
            )
        return found[0] if found else None

    def _unknown(self, missing: str) -> InputError:
        return InputError(f"The columns of {self._path} must include {missing}; {NEEDED}.")
