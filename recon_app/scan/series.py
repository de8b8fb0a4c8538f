"""A time series: each time point is prepared by itself, with what was found on one of them."""

from dataclasses import dataclass, replace

import numpy as np

from recon_app.base.errors import InputError
from recon_app.base.threads import ThreadPool
from recon_app.formats.raw_scan import RawScan
from recon_app.geometry.geometry import Beam, Geometry
from recon_app.geometry.grid import Grid
from recon_app.recipe.recipe import Recipe
from recon_app.scan.beam_choice import volumetric_geometry
from recon_app.scan.findings import found_on_opening
from recon_app.scan.framing import placed
from recon_app.scan.preparing import prepare
from recon_app.scan.scan import Scan, Series
from recon_app.scan.selection import selected_views
from recon_app.scan.time_points import time_points


def prepare_series(
    raw: RawScan, geometry: Geometry, unit: str | None, recipe: Recipe, pool: ThreadPool
) -> Scan:
    """As `prepare`. Of a series, the scan is one time point, and can give the others.

    An object that moves misleads the search for the axis. So the first, the middle and the last
    time point are searched, and the one with the median axis stands for all.
    """
    if not recipe.series:
        return prepare(raw, geometry, unit, recipe, pool)
    parts, left = time_points(geometry, recipe)
    whole, middle = _WholeScan(raw, geometry, unit, recipe), len(parts) // 2
    times = [middle] if isinstance(recipe.center, float) else [middle, 0, len(parts) - 1]
    tried = {time: whole.part(parts[time], pool) for time in dict.fromkeys(times)}
    centers = np.array([scan.detector_center or 0 for scan in tried.values()])
    shown, scan = list(tried.items())[abs(centers - np.median(centers)).argmin()]

    found = replace(recipe, input_kind=scan.plan.kind, **found_on_opening(scan))
    raw = raw.noting(unverified=tuple(x for x in raw.unverified if x == "direction"))
    if scan.is_volumetric and isinstance(geometry, Beam):  # its axis was found to lean
        geometry = volumetric_geometry(raw, geometry, found) or geometry
    others = _WholeScan(raw, geometry, unit, found, scan.image_grid(recipe))
    notes = [
        f"Split the scan into {len(parts)} time points of {len(parts[shown])} views, and made the "
        f"choices for all on number {shown} (--series).",
        *[f"Left out the views that fill no time point: {left} (--series)."] * bool(left),
    ]
    series = Series(parts, shown, others.part)
    return replace(scan, recipe=recipe, notes=(*notes, *scan.notes), series=series)


@dataclass(frozen=True, eq=False)
class _WholeScan:
    raw: RawScan
    geometry: Geometry
    unit: str | None
    recipe: Recipe
    grid: Grid | None = None  # once one time point has chosen it

    def part(self, views: range, pool: ThreadPool) -> Scan:
        kept = np.intersect1d(views, selected_views(self.recipe, self.geometry.shape[0])).tolist()
        if not kept:
            raise InputError(f"No view of the time point {views.start}:{views.stop} is kept.")
        recipe = replace(self.recipe, series=None, keep_views=kept, skip_views=None)
        scan = prepare(self.raw, self.geometry, self.unit, recipe, pool)
        if self.grid in (None, scan.image_grid(recipe)):
            return scan
        return placed(replace(scan, grid=self.grid, truth=None), recipe)
