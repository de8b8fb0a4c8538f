"""Where a run takes its rotation axis from: a setting, the file, or the measurements."""

from dataclasses import replace
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.settings import checked, number
from recon_app.formats.raw_scan import Poll
from recon_app.geometry.geometry import Beam
from recon_app.recipe.scan_settings import ScanSettings
from recon_app.scan.axis import Axis, find_center, fit_axis, is_uncertain, turns_other_way


def choose_axis(
    sinograms: dict[int, Array], beam: Beam, stated: Any, settings: ScanSettings, poll: Poll
) -> tuple[Axis, list[str]]:
    """The axis and what to say of it, from sample sinograms by row. `stated` is the file's."""
    if not is_given(stated, settings):
        return _found(sinograms, beam, poll)
    center = stated if settings.center is None else settings.center
    if center is None:
        center = beam.bins // 2 if settings.layout == "skimage" else "middle"
    if center == "middle":
        return Axis((beam.bins - 1) / 2), []
    center = checked("The file's center", center, number())
    if -0.5 <= center <= beam.bins - 0.5:
        return Axis(center), []
    return Axis(center), [f"Warning: the axis, at bin {center:g}, is off the detector (--center)."]


def is_given(stated: Any, settings: ScanSettings) -> bool:
    """Whether a setting, the file or its layout tells the axis, so that it is not looked for."""
    center = stated if settings.center is None else settings.center
    return settings.layout in ("skimage", "matlab") if center is None else center != "auto"


def _found(sinograms: dict[int, Array], beam: Beam, poll: Poll) -> tuple[Axis, list[str]]:
    middle, notes = (beam.bins - 1) / 2, []
    estimates = {}
    for row, sinogram in sinograms.items():
        poll()
        if (estimate := find_center(sinogram, beam)) is not None:
            estimates[row] = estimate
    if turns_other_way(max(sinograms.values(), key=np.nansum), beam):
        notes.append(
            "Warning: opposite rays agree better if the scan turns the other way (--reverse)."
        )
    axis, error = Axis(middle), np.inf
    if estimates:
        axis, error = fit_axis(list(estimates), list(estimates.values()))
    # Most axes that cannot be told from the middle are exactly there.
    if not axis.tilt and abs(axis.center - middle) <= 3 * error:
        axis = Axis(middle)
    axis = replace(axis, center=round(axis.center, 2))
    if is_uncertain(error, beam):
        notes.append(
            f"Warning: the rotation axis is uncertain; took bin {axis.center:g}. "
            "Give --center, or compare candidates with recon info --centers."
        )
    else:
        tilt = f" on row {axis.row:g}, moving {axis.tilt:+.4f} per row" if axis.tilt else ""
        notes.append(f"Found the rotation axis at bin {axis.center:g}{tilt} (--center).")
    return axis, notes
