"""CSV and other text tables: a sinogram, or one ray per row."""

import re
from pathlib import Path

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.own_files import RAY_COLUMNS
from recon_app.formats.raw_scan import Frames, Poll, RawScan
from recon_app.formats.readers.tables import Table, read_table
from recon_app.formats.reading import check_array
from recon_app.geometry.ray_set import RaySet
from recon_app.recipe.recipe import Recipe


def read_array(path: Path) -> Array:
    return read_table(path).values


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    """A header with x0 marks a table of rays; so do five or six columns and no angles."""
    table = read_table(path)
    if not table.values.size:
        raise InputError(f"{path} holds no rows of numbers.")
    # "X0 (m)" and "x_0" are x0.
    names = [re.sub(r"[\s_]|[(\[].*", "", name) for name in table.names]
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

    values, notes = table.values, table.notes
    # pandas and R write the bins' numbers above the data, and the views' numbers beside them.
    if len(values) > 1 and values.shape[1] > 3 and _counts(values[0, 1:]):
        labelled = np.isnan(values[0, 0]) and _counts(values[1:, 0])
        if labelled or _counts(values[0]):
            values = values[1:, 1:] if labelled else values[1:]
            notes += (f"Took the first row of {path.name} for a header, as it counts up.",)
    elif names and not names[0] and _counts(values[:, 0]):
        values = values[:, 1:]
    angles = None
    if names and re.fullmatch(r"angles?|theta|tilt|degrees?", names[0]):
        angles, values = values[:, 0], values[:, 1:]
        notes += (f"Took the angles from the first column of {path.name}.",)
    check_array(path, values.shape, float)
    return RawScan(Frames.of(values), False, angles=angles, files=(path,), notes=notes)


def _counts(values: Array) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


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
