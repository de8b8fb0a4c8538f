"""A table of rays written back, with what the image makes of each."""

from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.errors import InputError
from recon_app.formats.own_files import RAY_COLUMNS
from recon_app.formats.readers.ray_columns import ADDED
from recon_app.formats.readers.scans import with_full_header
from recon_app.formats.readers.table_cells import split_table
from recon_app.formats.readers.tables import Table, read_table
from recon_app.formats.readers.text_scans import table_scan
from recon_app.formats.writers.history import write_rows
from recon_app.formats.writers.output import check_output
from recon_app.geometry.ray_set import RayTable
from recon_app.reconstruction.loose_rays import predicted
from recon_app.reconstruction.provenance import input_files
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.scan.arrangement import in_unit
from recon_app.scan.scan import Scan


def check_residuals(path: Path, scan: Any) -> None:
    """Refuse, before the work starts, what could not be written after it."""
    check_output(path, [_rays_of(scan).path, *input_files(scan, scan.recipe)], (".csv",))


def save_residuals(path: Path, snapshot: Snapshot) -> None:
    """Each row as it stands, then `predicted`, `residual` (measured less that) and `rejected`.

    A ray that the run did not select is predicted too.
    """
    scan = snapshot.problem.scan
    used = _rays_of(scan)
    table = read_table(used.path)
    raw = in_unit(
        with_full_header(table_scan(used.path, table, scan.recipe), scan.recipe), scan.unit
    )
    rays, is_used = raw.geometry, np.isin(table.lines, used.lines)
    if not (isinstance(rays, RayTable) and np.array_equal(rays.segments[is_used], used.segments)):
        raise InputError(f"{used.path} has changed since it was read, so {path} was not written.")
    measured, rejected = raw.frames.read([0]).ravel(), np.zeros(len(is_used), int)
    rejected[is_used] = np.isnan(scan.sinogram[:, 0]) & np.isfinite(measured[is_used])
    predictions = predicted(snapshot, rays)
    added = zip(
        map(_rounded, predictions),
        map(_rounded, measured - predictions),
        rejected.tolist(),
        strict=True,
    )
    header, rows = _own_columns(used.path, table)
    write_rows(path, [*header, *ADDED], [[*x, *more] for x, more in zip(rows, added, strict=True)])


def _rays_of(scan: Any) -> RayTable:
    if not (isinstance(scan, Scan) and isinstance(scan.geometry, RayTable)):
        raise InputError("--residuals writes a table of rays back, and this scan is no such table.")
    return scan.geometry


def _own_columns(path: Path, table: Table) -> tuple[list[str], list[list[Any]]]:
    """The headings and the cells, without any that an earlier run has added."""
    header = table.header or RAY_COLUMNS[: len(table.places)]
    kept = [at for at, name in enumerate(header) if name.lower() not in ADDED]
    cells, rows = dict(split_table(path)[1]), []
    for line, values in zip(table.lines, table.values.tolist(), strict=True):
        row = cells[line]
        for at, value in zip(table.places, values, strict=True):
            if np.isfinite(value) and not _reads_as(row[at], value):  # as with a decimal comma
                row[at] = repr(value)
        rows.append([row[at] for at in kept])
    return [header[at] for at in kept], rows


def _reads_as(cell: str, value: float) -> bool:
    try:
        return float(cell) == value
    except ValueError:
        return False


def _rounded(value: float) -> str:
    return f"{value:.7g}" if np.isfinite(value) else ""
