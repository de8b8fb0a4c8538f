"""Filtered back projection of a scan. It needs no system of inequalities and no cycles."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from recon_app.analysis.phases import dividing_level
from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.threads import ThreadPool
from recon_app.projection.fbp import FilteredBackProjection, reprojected
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.bands import Bands, tolerance_of
from recon_app.reconstruction.bounds import bounds_of
from recon_app.reconstruction.misfit import some_rows
from recon_app.reconstruction.summaries import Summary, plain, slice_summary
from recon_app.reconstruction.verdict import verdict
from recon_app.scan.field_of_view import continued
from recon_app.scan.scan import Scan
from recon_app.scan.selection import spread
from recon_app.solver.names import Status

JUDGED_RAYS, FEWEST_VIEWS = 2**18, 32  # that are projected again for the verdict


class Direct:
    """Set up once for a slice, a slab, or all slices of a stack. Threads may share it."""

    def __init__(self, scan: Scan, recipe: Recipe, by_rays: bool = False) -> None:
        self._recipe, self._grid = recipe, scan.solved_grid(recipe)
        geometry = continued(scan, np.empty((0, scan.geometry.shape[-1])))[1]
        self._fbp = FilteredBackProjection(geometry, self._grid, recipe.filter, by_rays)

    def __call__(self, scan: Scan, pool: ThreadPool) -> "Filtered":
        began, recipe, (values, geometry) = time.perf_counter(), self._recipe, continued(scan)
        if beam := geometry.beam:
            x = self._fbp(values[:, None], pool, [beam.center])[0]
        else:
            x = self._fbp(values, pool)
        notes: tuple[str, ...] = ()
        # Left unclipped, FBP's noise keeps a mean of zero; only bounds that were asked for apply.
        if recipe.changed().keys() & {"min", "max", "support"} or scan.support is not None:
            floor = replace(recipe, min="none") if recipe.min == "auto" else recipe
            low, high, _, notes = bounds_of(scan, self._grid, floor, pool)
            np.clip(x, low, high, out=x)
        return Filtered(scan, recipe, x, notes, time.perf_counter() - began, pool.threads)


@dataclass(frozen=True, eq=False)
class Filtered:
    """The result. To its callers it is a run that has taken its one cycle, and that cycle."""

    scan: Scan
    recipe: Recipe
    x: Array  # with the margin
    notes: tuple[str, ...]
    seconds: float
    threads: int
    status: Status = "converged"
    cycles: int = 1

    def __iter__(self) -> Iterator[Self]:
        yield self

    def run(self, show: Any = None) -> Self:
        return self

    @property
    def image(self) -> Array:
        image = self.scan.cropped(self.x)
        return (image > self._threshold).astype(np.float32) if self.recipe.segment else image

    @cached_property
    def history(self) -> list[dict[str, float]]:
        """`summary` fills in the share of the rays `outside` their band."""
        unknown = {"outside": math.nan, "max_violation": math.nan}
        return [{"cycle": 1, "seconds": self.seconds, **unknown, "change": 1.0}]

    def summary(self, judged: bool = True) -> Summary:
        """Unless it is `judged`, without the figures that take a projection of the image."""
        summary = slice_summary(self.scan, self.recipe, self.scan.cropped(self.x), self.status, 1)
        summary["notes"] += self.notes
        summary |= {"threshold": self._threshold} if self.recipe.segment else {}
        summary |= self._verdict if judged else {}
        self.history[0] |= {
            x: summary[x] for x in ("outside", "psnr") if summary.get(x) is not None
        }
        return plain(summary)

    @cached_property
    def _threshold(self) -> float:
        given = self.recipe.threshold
        return dividing_level(self.scan.cropped(self.x)) if given is None else given

    @cached_property
    def _verdict(self) -> Summary:
        scan, recipe, pool = self.scan, self.recipe, ThreadPool(self.threads)
        count = max(JUDGED_RAYS // scan.sinogram[0].size, FEWEST_VIEWS)
        some, grid = scan.of_views(spread(count, len(scan.sinogram))), scan.solved_grid(recipe)
        geometry = some.geometry
        lengths = reprojected(np.ones_like(self.x), geometry, grid, pool)
        if not (crossing := lengths[lengths > grid.pixel / 2]).size:
            raise InputError("No ray crosses the image; check --center, --size and --pixel-size.")
        grazing = lengths <= geometry.grazing**2 * np.median(crossing)
        bands = Bands(some, tolerance_of(scan, recipe), grazing)
        outside = bands.outside(projected := reprojected(self.x, geometry, grid, pool))
        share = np.count_nonzero(outside) / bands.rays
        return verdict(bands, recipe, self.status, some_rows(projected), some_rows(outside), share)
