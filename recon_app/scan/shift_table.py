"""The shifts that aligned a scan's views."""

from pathlib import Path

import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.writers.history import write_history
from recon_app.scan.corrections.motion import Motion
from recon_app.scan.corrections.vertical_shifts import VerticalShifts
from recon_app.scan.scan import Scan


def shifts_of(scan: Scan) -> dict[str, Array]:
    """How far the sample lay to the `right` in each view, in the detector's bins, and `down`."""
    shifts = {"right": np.zeros(len(scan.sinogram)), "down": np.zeros(len(scan.sinogram))}
    for correction in scan.plan.corrections:
        if isinstance(correction, Motion | VerticalShifts):
            shifts["right" if isinstance(correction, Motion) else "down"] += correction.shifts
    return shifts


def save_shifts(path: Path, scan: Scan) -> None:
    """As CSV, with a line for each view that was used."""
    columns = {name: values.round(4) + 0 for name, values in shifts_of(scan).items()}
    if (angles := getattr(scan.geometry, "angles", None)) is not None:
        columns = {"angle": angles} | columns
    lines = enumerate(np.transpose(list(columns.values())).tolist())
    write_history(path, [{"view": n} | dict(zip(columns, x, strict=True)) for n, x in lines])
