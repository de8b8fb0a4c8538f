"""CSV and other text tables: a sinogram, or one ray per row."""

import math
import re
from collections import Counter
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.own_files import RAY_COLUMNS
from recon_app.formats.raw_scan import Frames, Poll, RawScan
from recon_app.formats.readers.angles import angle_column
from recon_app.formats.readers.headings import is_bookkeeping, is_summary, names_angles
from recon_app.formats.readers.numbering import numbering
from recon_app.formats.readers.tables import Table, read_table
from recon_app.formats.readers.text import check_extent
from recon_app.formats.reading import LONGEST_AXIS, check_array, reading
from recon_app.formats.units import with_angle_unit
from recon_app.geometry.ray_set import RaySet
from recon_app.recipe.recipe import Recipe

FEWEST_STEPS = 8  # fewer values may be evenly spaced by chance


def read_array(path: Path) -> Array:
    check_extent(path, rows=LONGEST_AXIS)
    return read_table(path).values


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    """A header with x0 marks a table of rays; so do five or six columns and no angles."""
    check_extent(path, rows=math.inf if _may_hold_rays(path, recipe) else LONGEST_AXIS)
    table = read_table(path)
    if not table.values.size:
        raise InputError(f"{path} holds no rows of numbers.")
    names = _ray_names(table)
    if set(names) & set(RAY_COLUMNS[:4]):
        others = [name for name in names if name not in RAY_COLUMNS]
        if "value" in names or len(others) != 1:
            return _rays(path, table, names)
        names = ["value" if name in others else name for name in names]
        return _rays(path, table, names).noting(f"Took the column {others[0]} as the value.")
    if table.values.shape[1] in (5, 6) and recipe.angles is None:
        axes = ("x", "[yz]", "x", "[yz]")
        if names and not all(map(re.search, axes, names)):
            raise InputError(
                f"The columns of {path} are not known; name those of rays x0, y0, x1, y1 and "
                "value, or give a sinogram its --angles."
            )
        names = list(RAY_COLUMNS[: table.values.shape[1]])
        return _rays(path, table, names).noting(f"Took the columns as {', '.join(names)}.")

    return _sinogram(path, table.in_counted_order())


def _may_hold_rays(path: Path, recipe: Recipe) -> bool:
    """From the file's start. Rays may be more in number than a sinogram's views."""
    with reading(path, "text"), path.open("rb") as file:
        start = file.read(2**14).replace(b"\0", b"").decode("latin-1")
    last = start.splitlines()[-2:-1] or [""]
    cells = re.findall(r"[^\s;,|]+", last[0])
    is_named = re.search(r"\bx[_ ]?[01]\b", start, re.IGNORECASE)
    return bool(is_named or (recipe.angles is None and 5 <= len(cells) <= 12))


def _ray_names(table: Table) -> list[str]:
    """Both "X0 (m)" and "x_0" are x0. The ends may be numbered 1 and 2, and depth may be z."""
    names = [re.sub(r"[\s_]|[(\[].*", "", name) for name in table.names]
    if not any(re.fullmatch(r"y[012]", name) for name in names):
        names = [re.sub(r"^z(?=[012]$)", "y", name) for name in names]
    ends = {name for name in names if re.fullmatch(r"[xy]\d+", name)}
    if len(ends) > 4 and not ends & {"y0", "y1"}:  # a sinogram's bins, x0 to x63
        return [f"bin{name}" if name in ends else name for name in names]
    if ends == {"x1", "y1", "x2", "y2"}:
        return [f"{name[0]}{int(name[1]) - 1}" if name in ends else name for name in names]
    return names


def _sinogram(path: Path, table: Table) -> RawScan:
    values, notes, angles = table.values, list(table.notes), None
    if table.names:
        is_bin = _bins(table)
        column = angle_column(replace(table, captions=_but_bins(table, is_bin)), notes)
        if column is not None:
            angles, unit = with_angle_unit(values[:, column], table.captions[column])
            notes.append(f"Took the angles from the column {table.names[column]!r}.")
        others = [x for i, x in enumerate(table.names) if x and not is_bin[i] and i != column]
        notes += [f"Did not take the columns {', '.join(others)} for bins."] * bool(others)
        found = numbering(bins := list(compress(table.names, is_bin)))
        values = values[:, is_bin]
        if found.counter and found.order != sorted(found.order) and bins[0][:1].isalpha():
            values = values[:, found.order]
            notes.append("Took the table's bins in the order of their numbers.")
    else:
        values, angles = _without_labels(path, values, notes)
        unit = None
    if len(values) > 3 and _is_sum(values):
        values, angles = values[:-1], None if angles is None else angles[:-1]
        notes.append(f"Left out the last row of {path.name}, which is the total of the others.")
    check_array(path, values.shape, float)
    raw = RawScan(Frames.of(values), False, angles=angles, files=(path,), notes=tuple(notes))
    return raw if angles is None else raw.noting(angle_unit=unit)


def _bins(table: Table) -> Array:
    """The columns that are numbered alike, as det0 and det1, or else all but known others."""
    patterns = [re.sub(r"[-+]?\d+([.,]\d+)?(e[-+]?\d+)?", "#", name) for name in table.names]
    usual, count = Counter(patterns).most_common(1)[0]
    if count > len(patterns) / 2 and count > 1:
        return np.array(patterns) == usual
    # Single letters head a spreadsheet's columns.
    is_other = [
        len(x) > 2 and (bool(names_angles(x)) or is_bookkeeping(x) or is_summary(x))
        for x in table.captions
    ]
    is_other[0] |= not table.names[0] and _counts(table.values[:, 0])
    return ~np.array(is_other)


def _but_bins(table: Table, is_bin: Array) -> tuple[str, ...]:
    return tuple("" if is_bin[i] else caption for i, caption in enumerate(table.captions))


def _without_labels(path: Path, values: Array, notes: list[str]) -> tuple[Array, Array | None]:
    """pandas and R write the bins' numbers above the data, and the views' numbers beside them."""
    has_corner = bool(np.isnan(values[0, 0]))
    if len(values) > 1 and values.shape[1] > 3 and _is_scale(values[:2, has_corner:]):
        values = values[1:]
        notes.append(f"Took the first row of {path.name} for a header, as it takes even steps.")
        if has_corner and _counts(values[:, 0]):
            return values[:, 1:], None
    if len(values) < FEWEST_STEPS or values.shape[1] < 2 or not _is_scale(values[:, :2].T):
        return values, None
    if _counts(values[:, 0]):
        notes.append(f"Left out the first column of {path.name}, as it counts up.")
        return values[:, 1:], None
    notes.append(f"Took the first column of {path.name} for angles, as it takes even steps.")
    return values[:, 1:], values[:, 0]


def _is_scale(pair: Array) -> bool:
    """Whether the first of two lines labels the data: no measurement takes even steps."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(pair)
        is_even = (np.ptp(steps, axis=1) <= 0.02 * np.abs(steps[:, 0])) & (steps[:, 0] != 0)
    is_even &= np.isfinite(steps[:, 0])
    return _counts(pair[0]) or bool(is_even[0] and not is_even[1] and pair.shape[1] >= FEWEST_STEPS)


def _counts(values: Array) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _is_sum(values: Array) -> bool:
    with np.errstate(all="ignore"):
        total = np.nansum(values[:-1], axis=0)
        return bool(
            total.any() and np.allclose(values[-1], total, 1e-3, 1e-3 * np.abs(total).max())
        )


def _rays(path: Path, table: Table, names: list[str]) -> RawScan:
    for name in RAY_COLUMNS:
        if names.count(name) != 1 and (name != "tolerance" or name in names):
            raise InputError(
                f"{path} must have one column named {name}; a table of rays has "
                "x0, y0, x1, y1, value and optionally tolerance."
            )
    columns = dict(zip(names, table.values.T, strict=True))
    segments = np.stack([columns[name] for name in RAY_COLUMNS[:4]], axis=1)
    faults = {"an end that is not a finite number": ~np.isfinite(segments).all(axis=1)}
    per_ray = {}
    if "tolerance" in columns and not np.isnan(columns["tolerance"]).all():
        measured = np.isfinite(columns["value"])
        faults["a negative or missing tolerance"] = measured & ~(columns["tolerance"] >= 0)
        per_ray["tolerance"] = Frames.of(np.where(measured, columns["tolerance"], 0)[:, None])
    for fault, rays in faults.items():
        if rays.any():
            raise InputError(f"Line {table.lines[np.argmax(rays)]} of {path} has {fault}.")
    unused = [name for name in names if name and name not in RAY_COLUMNS]
    return RawScan(
        Frames.of(columns["value"][:, None]),
        is_stack=False,
        kind="line-integrals",
        geometry=RaySet(segments),
        per_ray=per_ray,
        files=(path,),
        notes=table.notes + (f"Did not use the columns {', '.join(unused)}.",) * bool(unused),
    )
