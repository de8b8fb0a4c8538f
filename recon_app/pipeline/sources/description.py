"""What is known of a source before anything is reconstructed."""

from typing import Any

import numpy as np

from recon_app.measurement.scan import Scan
from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.sources.measured import MeasuredSource
from recon_app.pipeline.sources.protocol import Source
from recon_app.projection.geometry import Beam, FanBeam, RaySet, image_grid


def describe(source: Source, scan: Scan, recipe: Recipe) -> dict[str, Any]:
    """Plain values that JSON can hold. `scan` is one slice of `source`."""
    geometry = scan.geometry
    grid = scan.grid or image_grid(geometry, recipe.size, recipe.pixel_size)
    facts: dict[str, Any] = {
        "geometry": "rays" if isinstance(geometry, RaySet) else "matrix",
        "views": geometry.shape[0],
        "bins": geometry.shape[1],
        "slices": source.slices,
        "input_kind": "line-integrals",
    }
    if isinstance(geometry, Beam):
        facts |= {
            "geometry": "fan" if isinstance(geometry, FanBeam) else "parallel",
            "first_angle": float(geometry.angles[0]),
            "last_angle": float(geometry.angles[-1]),
            "center": scan.detector_center,
            "pitch": geometry.pitch,
        }
    if isinstance(geometry, FanBeam):
        names = ("source_distance", "detector_distance", "curved")
        facts |= {name: getattr(geometry, name) for name in names}
    if isinstance(source, MeasuredSource):
        facts["input_kind"] = source.calibration.kind
        for role, frames in (("flats", source.raw.flats), ("darks", source.raw.darks)):
            facts[role] = frames.shape[0] if frames else 0
    usable = scan.sinogram[np.isfinite(scan.sinogram)]
    return facts | {
        "unit": scan.unit,
        "size": list(grid.shape),
        "pixel_size": grid.pixel,
        "range": [float(usable.min()), float(usable.max())] if usable.size else None,
        "dead_rays": scan.sinogram.size - usable.size,
        "starved_rays": 0 if scan.starved is None else int(scan.starved.sum()),
        "saturated_rays": 0 if scan.saturated is None else int(scan.saturated.sum()),
        "notes": list(dict.fromkeys(source.notes + scan.notes)),
    }
