"""What is known of the image beforehand, as bounds on its pixels."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from recon_app.arrays import Array
from recon_app.crew import Crew
from recon_app.measurement.hardening import Material
from recon_app.measurement.scan import Scan
from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.segmentation import dividing_level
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
    material: Material | None = None  # as found in the scan before its correction
    level: float | None = None  # of that material in the image
    start: Array | None = None  # a draft of the image
    segment: bool = False
    threshold: float | None = None

    def finished(self, image: Array) -> Array:
        """The image as it is handed over."""
        return (image > self.threshold_for(image)).astype(np.float32) if self.segment else image

    def findings(self, image: Array) -> dict[str, Any]:
        """The settings that would repeat what was found, on this slice or another."""
        found: dict[str, Any] = {} if self.material is None else {"material": tuple(self.material)}
        return found | ({"threshold": self.threshold_for(image)} if self.segment else {})

    def threshold_for(self, image: Array) -> float:
        if self.threshold is not None:
            return self.threshold
        return dividing_level(image) if self.level is None else self.level / 2


def prior_of(scan: Scan, sigma: Array, grid: Grid, recipe: Recipe, crew: Crew) -> Prior:
    lowest = lowest_value(scan, sigma, recipe)
    notes: tuple[str, ...] = ()
    if recipe.min == "auto" and lowest == "none":
        notes = ("The scan has negative values, so the image may have them too (--min).",)
    low = -np.inf if isinstance(lowest, str) else lowest
    high = np.inf if recipe.max is None else recipe.max
    prior = Prior(scan, low, high, notes, segment=recipe.segment, threshold=recipe.threshold)
    if recipe.support == "none":
        return prior
    support = support_of(scan, sigma, grid, recipe.support, crew)
    lows, highs = (np.where(support.inside, side, 0).astype(np.float32) for side in (low, high))
    return replace(prior, low=lows, high=highs, notes=(*notes, support.note), support=support)


def lowest_value(scan: Scan, sigma: Array, recipe: Recipe) -> float | str:
    """The recipe's `min`, with "auto" settled."""
    if recipe.min != "auto":
        return recipe.min
    values = np.nan_to_num(scan.sinogram)
    if recipe.single_material:
        return 0.0
    negative = values < -(4 * sigma + 0.05 * abs(values).max())
    return "none" if negative.mean() > NEGATIVE_SHARE else 0.0
