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
from recon_app.formats.readers.ray_columns import ray_columns, tell_of_a_survey
from recon_app.formats.readers.ray_tables import NEEDED, ray_scan
from recon_app.formats.readers.tables import Table, read_table
from recon_app.formats.readers.text import check_extent
from recon_app.formats.reading import LONGEST_AXIS, check_array, reading
from recon_app.formats.units import with_angle_unit
from recon_app.recipe.recipe import Recipe

FEWEST_STEPS = 8  # fewer values may be evenly spaced by chance


def read_array(path: Path) -> Array:
    check_extent(path, rows=LONGEST_AXIS)
    return read_table(path).values


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    check_extent(path, rows=math.inf if _may_hold_rays(path, recipe) else LONGEST_AXIS)
    return table_scan(path, read_table(path), recipe)


def table_scan(path: Path, table: Table, recipe: Recipe) -> RawScan:
    """A header that names four ends marks rays; so do five or six columns and no angles."""
    if not table.values.size:
        raise InputError(f"{path} holds no rows of numbers.")
    columns, width = ray_columns(table.names), table.values.shape[1]
    ends = sum(bool(re.fullmatch("[xyz][01]", column.role)) for column in columns)
    is_bare = recipe.angles is None and not any(map(names_angles, table.captions))
    if ends >= 4 or (ends and "x0" in table.names and "x2" not in table.names):
        return ray_scan(path, table, columns)
    if width in (5, 6) and recipe.angles is None:
        if all(map(re.search, ("x", "[yz]", "x", "[yz]"), table.names)):
            names = RAY_COLUMNS[:width]
            raw = ray_scan(path, table, ray_columns(names))
            return raw.noting(f"Took the columns as {', '.join(names)}.")
    elif not (is_bare and (ends or tell_of_a_survey(table.names))):
        return _sinogram(path, table.in_counted_order())
    raise InputError(
        f"The columns of {path} are not known; {NEEDED}, or give a sinogram its --angles."
    )


def _may_hold_rays(path: Path, recipe: Recipe) -> bool:
    """From the file's start. Rays may be more in number than a sinogram's views."""
    with reading(path, "text"), path.open("rb") as file:
        start = file.read(2**14).replace(b"\0", b"").decode("latin-1")
    last = start.splitlines()[-2:-1] or [""]
    cells = re.findall(r"[^\s;,|]+", last[0])
    is_named = re.search(r"\b(x[_ ]?[01]|(s|src|source|shot)[_ ]?x)\b", start, re.IGNORECASE)
    return bool(is_named or (recipe.angles is None and 5 <= len(cells) <= 12))


def _sinogram(path: Path, table: Table) -> RawScan:
    values, notes, angles, unit = table.values, list(table.notes), None, None
    if table.names:
        is_bin = _bins(table)
        but_bins = tuple("" if is_bin[i] else caption for i, caption in enumerate(table.captions))
        column = angle_column(replace(table, captions=but_bins), notes)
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
    if len(values) > 3 and _is_sum(values):
        values, angles = values[:-1], None if angles is None else angles[:-1]
        notes.append(f"Left out the last row of {path.name}, which is the total of the others.")
    check_array(path, values.shape, float)
    raw = RawScan(Frames.of(values), False, angles=angles, angle_unit=unit, files=(path,))
    return raw.noting(*notes)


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
