"""What is known of a scan before anything is reconstructed."""

from typing import Any

import numpy as np

from recon_app.scan.scan import Scan


def describe(scan: Scan, slices: int) -> dict[str, Any]:
    """Plain values that JSON can hold. `scan` is one of so many `slices`."""
    geometry, grid = scan.geometry, scan.image_grid(scan.recipe)
    facts: dict[str, Any] = {
        "geometry": geometry.name,
        "views": geometry.shape[0],
        "bins": geometry.shape[-1],
        "slices": slices,
        "input_kind": "line-integrals",
        **scan.raw_facts,
    }
    if beam := geometry.beam:
        facts |= {"first_angle": float(beam.angles[0]), "last_angle": float(beam.angles[-1])}
        facts |= {"center": scan.detector_center} | {x: getattr(beam, x) for x in beam.settings}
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
