"""What is known of the image beforehand, as bounds on its pixels."""

from dataclasses import dataclass

import numpy as np

from recon_app.arrays import Array
from recon_app.crew import Crew
from recon_app.measurement.scan import Scan
from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.segmentation import segmented
from recon_app.pipeline.support import Support, support_of
from recon_app.projection.geometry import Grid

NEGATIVE_SHARE = 0.01  # of the rays, far below zero: more than noise or a poor flat explains


@dataclass(frozen=True, eq=False)
class Prior:
    scan: Scan
    low: Array | float  # one value, or an image
    high: Array | float
    notes: tuple[str, ...] = ()
    support: Support | None = None
    material: float | None = None  # the value of a single material
    segment: bool = False

    def finished(self, image: Array) -> Array:
        """The image as it is handed over."""
        return segmented(image, self.material) if self.segment else image


def prior_of(scan: Scan, sigma: Array, grid: Grid, recipe: Recipe, crew: Crew) -> Prior:
    lowest = lowest_value(scan, sigma, recipe)
    notes: tuple[str, ...] = ()
    if recipe.min == "auto" and lowest == "none":
        notes = ("The scan has negative values, so the image may have them too (--min).",)
    low = -np.inf if isinstance(lowest, str) else lowest
    high = np.inf if recipe.max is None else recipe.max
    if recipe.support == "none":
        return Prior(scan, low, high, notes, segment=recipe.segment)
    support = support_of(scan, sigma, grid, recipe.support, crew)
    lows, highs = (np.where(support.inside, side, 0).astype(np.float32) for side in (low, high))
    return Prior(scan, lows, highs, (*notes, support.note), support, segment=recipe.segment)


def lowest_value(scan: Scan, sigma: Array, recipe: Recipe) -> float | str:
    """The recipe's `min`, with "auto" settled."""
    if recipe.min != "auto":
        return recipe.min
    values = np.nan_to_num(scan.sinogram)
    negative = values < -(4 * sigma + 0.05 * abs(values).max())
    return "none" if negative.mean() > NEGATIVE_SHARE else 0.0
