"""One binned sinogram and its image, on which a tube's flaws are fitted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.projection.fbp import FilteredBackProjection, reprojected
from recon_app.scan.consistency.binned_sinogram import BinnedSinogram
from recon_app.scan.consistency.conditions import Consistency
from recon_app.scan.corrections.tube.scatter import Haze
from recon_app.scan.profiles import filled
from recon_app.scan.projections import Projections
from recon_app.scan.survey import Survey

MOST_VIEWS = 180


@dataclass(frozen=True, eq=False)
class SmallSlice:
    binned: BinnedSinogram
    row: int  # of the detector
    views: Array  # the scan's, that it has
    haze: Haze
    blur: float  # of the light, as stated, in its own bins

    @classmethod
    def of(cls, survey: Survey, haze: Haze, rays: Projections | None = None) -> "SmallSlice":
        """By default of one row: these flaws are not linear, so a mean of rows would hide them."""
        rays = rays or survey.thickest
        binned = BinnedSinogram.of(list(rays), survey.beam_of(row := round(np.mean(rays.rows))))
        blur = (survey.recipe.blur or 0) / binned.factor * (survey.kind != "line-integrals")
        return cls(binned.thinned(MOST_VIEWS), row, binned.some_views(MOST_VIEWS), haze, blur)

    @property
    def layers(self) -> Array:
        """The rows whose mean it is: (rows, views, bins)."""
        rows = (row.binned(self.binned.factor).sinogram for row in self.binned.rows)
        return np.array([filled(row)[self.views] for row in rows], float)

    @cached_property
    def image(self) -> Array:
        return self.fbp(self.binned.values)

    @cached_property
    def seen(self) -> Array:
        """The pixels that all views see."""
        beam = self.binned.beam
        reach = abs(beam.ray_distances()[[0, -1]]).min() - 2 * beam.axis_pitch
        return np.hypot(*beam.image_grid().coordinates()) < reach

    @cached_property
    def hazes(self) -> Array:
        return self.haze.patterns(self.binned.values, self.row, self.views)

    @cached_property
    def test(self) -> Consistency:
        return Consistency(self.binned)

    def fbp(self, values: Array) -> Array:
        return self._fbp(values.astype(np.float32)[:, None], ThreadPool(1))[0]

    def projected(self, image: Array) -> Array:
        return reprojected(image, self.binned.beam, self.binned.beam.image_grid(), ThreadPool(1))

    @cached_property
    def _fbp(self) -> FilteredBackProjection:
        return FilteredBackProjection(self.binned.beam, self.binned.beam.image_grid())
