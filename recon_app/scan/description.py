"""What is known of a scan before anything is reconstructed."""

from typing import Any

import numpy as np

from recon_app.base.wording import significant
from recon_app.geometry.turning import TurningBeam
from recon_app.scan.scan import Scan


def describe(whole: Scan, shown: Scan) -> dict[str, Any]:
    """Plain values that JSON can hold: of the slice `shown`, or a cone's middle row."""
    if not whole.is_volumetric:
        return _of_slice(shown, whole.slices)
    beam = {"geometry": whole.geometry.name, "rows": whole.sinogram.shape[1], **placement(whole)}
    return _of_slice(whole.middle(), whole.slices) | beam | {"notes": list(whole.notes)}


def _of_slice(scan: Scan, slices: int) -> dict[str, Any]:
    geometry, grid = scan.geometry, scan.image_grid(scan.recipe)
    facts: dict[str, Any] = {
        "geometry": geometry.name,
        "views": geometry.shape[0],
        "bins": geometry.shape[-1],
        "slices": slices,
        "input_kind": scan.plan.kind,
        "flats": scan.plan.flats,
        "darks": scan.plan.darks,
        "noise": scan.plan.noise or None,
        "contrast": scan.plan.contrast or None,
        "corrections": [correction.name for correction in scan.plan.corrections],
    }
    if beam := geometry.beam:
        facts |= {"first_angle": float(beam.angles[0]), "last_angle": float(beam.angles[-1])}
        facts |= {"center": scan.detector_center} | {x: getattr(beam, x) for x in beam.settings}
    facts |= errors_of(scan) | of_tilt_series(scan) | amounts_of(scan)
    usable = scan.sinogram[np.isfinite(scan.sinogram)]
    return facts | {
        "unit": scan.unit,
        "size": list(grid.shape),
        "pixel_size": grid.pixel,
        "range": [float(usable.min()), float(usable.max())] if usable.size else None,
        "dead_rays": scan.sinogram.size - usable.size,
        "starved_rays": 0 if scan.starved is None else int(scan.starved.sum()),
        "saturated_rays": 0 if scan.saturated is None else int(scan.saturated.sum()),
        "notes": list(scan.notes),
    }


def errors_of(scan: Scan) -> dict[str, float | None]:
    """The standard error of each place that was found; None where the scan shows no sign of it."""
    errors = scan.plan.errors.items()
    return {f"{name}_error": significant(x, 2) if np.isfinite(x) else None for name, x in errors}


def amounts_of(scan: Scan) -> dict[str, Any]:
    """Of the corrections that a flag takes as numbers."""
    found = {name: x for each in scan.plan.corrections for name, x in each.settings.items()}
    return {name: list(found[name]) for name in ("hardening", "scatter") if name in found}


def of_tilt_series(scan: Scan) -> dict[str, Any]:
    if not (series := scan.plan.tilt_series):
        return {}
    return {"imaging": series.imaging, "tilt_axis": round(series.transforms.axis, 2) + 0}


def placement(scan: Scan) -> dict[str, Any]:
    """Where a turning 3-D beam meets the detector, as the flags take it."""
    if not isinstance(beam := scan.geometry, TurningBeam):
        return {}
    row, roll = scan.unbinned(beam.center_row), beam.roll * scan.plan.file_bins.step + 0
    return {"center": scan.detector_center, "center_row": row, "roll": roll, "tilt": beam.tilt}
