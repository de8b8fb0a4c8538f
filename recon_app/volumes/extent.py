"""Which voxels a run hands over: the `region` of the volume, at each of its time points."""

from dataclasses import replace
from typing import NamedTuple, Self

from recon_app.base.arrays import Array
from recon_app.formats.placement import in_box
from recon_app.recipe.output_settings import Box, corner_of, shape_of
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.result import Reconstruction
from recon_app.reconstruction.summaries import Summary
from recon_app.scan.scan import Scan


class Extent(NamedTuple):
    """The result's slices are numbered from 0, one time point after another."""

    shape: tuple[int, ...]  # of an image, a volume, or a series (times, slices, rows, columns)
    box: Box  # the slices, rows and columns of the whole volume
    is_whole: bool

    @classmethod
    def of(cls, scan: Scan, recipe: Recipe) -> Self:
        box = recipe.box(scan.result_shape(recipe))
        in_space = (slice(0, 1), *box)[-3:]
        shape = (len(scan.series.views), *shape_of(in_space)) if scan.series else shape_of(box)
        return cls(shape, in_space, recipe.region is None)

    @property
    def places(self) -> range:
        """Those of the box's slices among the scan's."""
        return range(self.box[0].start, self.box[0].stop)

    @property
    def slices(self) -> int:
        return len(self.places) * (self.shape[0] if len(self.shape) == 4 else 1)

    @property
    def corner(self) -> tuple[int, ...]:
        return corner_of(self.box)

    def cropped(self, image: Array) -> Array:
        """The box's rows and columns of a slice or a slab."""
        return image[..., self.box[1], self.box[2]]

    def described(self, summary: Summary, shape: tuple[int, ...]) -> Summary:
        """The summary of a result whose box has this shape."""
        return summary if self.is_whole or not summary else in_box(summary, shape, self.corner)

    def cut(self, result: Reconstruction) -> Reconstruction:
        """The box's rows and columns of a result."""
        image = self.cropped(result.image)
        summary = self.described(result.summary, image.shape)
        return replace(result, image=image, summary=summary, corner=self.corner)
