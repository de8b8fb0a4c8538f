"""The shifts that aligned a scan's views."""

import os
from pathlib import Path

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.imod_transforms import write_transforms
from recon_app.formats.writers.history import write_history
from recon_app.formats.writers.output import check_output
from recon_app.scan.corrections.motion import Motion
from recon_app.scan.corrections.vertical_shifts import VerticalShifts
from recon_app.scan.scan import Scan


def shifts_of(scan: Scan) -> dict[str, Array]:
    """How far the sample lay to the `right` in each view, in the detector's bins, and `down`."""
    shifts = {"right": np.zeros(len(scan.sinogram)), "down": np.zeros(len(scan.sinogram))}
    if series := scan.plan.tilt_series:
        shifts["right"], shifts["down"] = series.transforms.shifts[series.views].T.copy()
    for correction in scan.plan.corrections:
        if isinstance(correction, Motion | VerticalShifts):
            shifts["right" if isinstance(correction, Motion) else "down"] += correction.shifts
    return shifts


def check_shifts(path: Path, scan: Scan) -> None:
    if path.suffix.lower() == ".xf" and not scan.plan.tilt_series:
        raise InputError(f"{path} would be for a tilt series (--tilt-series); name a .csv file.")


def save_shifts(path: str | os.PathLike[str], scan: Scan) -> None:
    """Write the shifts that aligned a scan's views, as ``--save-shifts`` does.

    Parameters
    ----------
    path : path-like
        .csv has a line for each view that was used. .xf has IMOD's transform for each section of
        a tilt series, and `open_scan` takes it as `transforms`.
    scan : Scan
        As `open_scan` returned it.

    Examples
    --------
    >>> from pathlib import Path
    >>> from recon_app import save_shifts, simulate
    >>> save_shifts("shifts.csv", simulate("shepp-logan", size=32, views=20))
    >>> Path("shifts.csv").read_text().splitlines()[0]
    'view,angle,right,down'
    """
    check_output(path := Path(path), scan.files, (".csv", ".xf"))
    check_shifts(path, scan)
    if (series := scan.plan.tilt_series) and path.suffix.lower() == ".xf":
        write_transforms(path, series.transforms.as_imod())
        return
    columns = {name: values.round(4) + 0 for name, values in shifts_of(scan).items()}
    if (angles := getattr(scan.geometry, "angles", None)) is not None:
        columns = {"angle": angles} | columns
    lines = enumerate(np.transpose(list(columns.values())).tolist())
    write_history(path, [{"view": n} | dict(zip(columns, x, strict=True)) for n, x in lines])
