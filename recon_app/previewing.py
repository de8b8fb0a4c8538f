"""A first look at a scan: its volume from a small share of the rays, in seconds."""

import math
from dataclasses import replace

from recon_app.base.errors import InputError
from recon_app.base.threads import Cancel, ThreadPool
from recon_app.formats.raw_scan import RawScan
from recon_app.geometry.geometry import Geometry
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources
from recon_app.reconstruction.result import Reconstruction
from recon_app.scan.coarse import coarse, coarse_factor
from recon_app.scan.opening import file_scan
from recon_app.scan.preparing import prepare
from recon_app.scan.scan import Scan
from recon_app.scan.selection import selected_views
from recon_app.scan.series import prepare_series
from recon_app.scan.supplied import Supplied
from recon_app.volumes.volume import Volume

RAYS = 2**24  # that are read, unless that would leave too few views
FEWEST_VIEWS = 240
CYCLES = 4  # where the rays allow no FBP


def first_look(scan: Scan, resources: Resources, cancelled: Cancel = bool) -> Reconstruction:
    """The binned volume by FBP, with its verdict. A single sinogram gives a volume of one slice."""
    small = coarse(scan)
    try:
        *_, last = Volume(small, Recipe(method="fbp"), resources, cancelled).steps()
    except InputError:  # if the cause is not the rays' path, it is raised again
        *_, last = Volume(small, Recipe(cycles=CYCLES), resources, cancelled).steps()
    return last


def skimmed_scan(recipe: Recipe, pool: ThreadPool) -> tuple[Scan, Geometry | None]:
    """The recipe's input with enough views for a first look; and all views, if it has more."""
    stated = None

    def skim(
        raw: RawScan, geometry: Geometry, unit: str | None, recipe: Recipe, pool: ThreadPool
    ) -> Scan:
        nonlocal stated
        views, rows, bins = raw.frames.shape
        kept = selected_views(recipe, views)
        rays = len(kept) * math.ceil(rows / coarse_factor(geometry, rows)) * bins
        step = min(math.ceil(rays / RAYS), len(kept) // FEWEST_VIEWS)
        if step < 2 or recipe.series or not hasattr(geometry, "angles"):
            return prepare_series(raw, geometry, unit, recipe, pool)
        stated, some = geometry.select_views(kept), ",".join(map(str, kept[::step]))
        return prepare(raw, geometry, unit, replace(recipe, keep_views=some), pool)

    return file_scan(recipe, pool, Supplied(), skim), stated
