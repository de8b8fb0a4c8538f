"""A small copy of a scan that is open already, for a first look."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from recon_app.geometry.geometry import Geometry
from recon_app.recipe.recipe import Recipe
from recon_app.scan.framing import placed
from recon_app.scan.lazy_stack import Source
from recon_app.scan.projections import Projections
from recon_app.scan.scan import Scan

ACROSS = 256  # bins or rows at most


def coarse_factor(geometry: Geometry, rows: int) -> int:
    """The binning that brings a detector of so many `rows` down to `ACROSS`."""
    if not geometry.one_row.beam:
        return 1
    return min(math.ceil(max(geometry.shape[-1], rows) / ACROSS), *geometry.shape[1:])


def coarse(scan: Scan) -> Scan:
    """A stack with its bins averaged. Of the rows that would be, only the middle one is read."""
    detector = scan.detector()
    factor = coarse_factor(scan.geometry, detector.slices)
    geometry, fine = scan.geometry.binned(factor), scan.image_grid(scan.recipe)
    shape = tuple(math.ceil(side / factor) for side in fine.shape)
    source = _Coarse(detector, factor, geometry.one_row)
    kept = {x: getattr(scan, x) for x in ("unit", "row_pitch", "plan", "notes", "suspects")}
    stack = Scan.stacked(
        source,
        source.rows,
        geometry,
        has_truth=False,
        grid=replace(fine, shape=shape, pixel=fine.pixel * factor),
        margin=math.ceil(scan.margin / factor),
        binning=scan.binning * factor,
        **kept,
    )
    return placed(stack, Recipe())


@dataclass(frozen=True, eq=False)
class _Coarse(Source):
    fine: Scan
    factor: int
    geometry: Geometry

    @property
    def rows(self) -> Sequence[int]:
        return self.fine.rows[: self.fine.slices - self._depth + 1 : self._depth]

    def read(self, rows: Sequence[int]) -> Projections:
        places = np.searchsorted(self.fine.rows, rows) + self._depth // 2
        rays = self.fine.projections(places.tolist())
        notes = [x._replace(row=rows[list(rays.rows).index(x.row)]) for x in rays.own_notes]
        return replace(rays, rows=rows, notes=notes).binned(self.factor)

    @property
    def _depth(self) -> int:
        return min(self.factor, self.fine.slices)
