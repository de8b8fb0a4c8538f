"""What is known of the image beforehand, as bounds on its pixels."""

from dataclasses import dataclass

import numpy as np

from recon_app.arrays import Array
from recon_app.crew import Crew
from recon_app.measurement.scan import Scan
from recon_app.pipeline.recipe import Recipe
from recon_app.projection.geometry import Grid

NEGATIVE_SHARE = 0.01  # of the rays, far below zero: more than noise or a poor flat explains


@dataclass(frozen=True, eq=False)
class Prior:
    scan: Scan
    low: Array | float  # one value, or an image
    high: Array | float
    notes: tuple[str, ...] = ()


def prior_of(scan: Scan, sigma: Array, grid: Grid, recipe: Recipe, crew: Crew) -> Prior:
    lowest = lowest_value(scan, sigma, recipe)
    notes: tuple[str, ...] = ()
    if recipe.min == "auto" and lowest == "none":
        notes = ("The scan has negative values, so the image may have them too (--min).",)
    low = -np.inf if isinstance(lowest, str) else lowest
    return Prior(scan, low, np.inf if recipe.max is None else recipe.max, notes)


def lowest_value(scan: Scan, sigma: Array, recipe: Recipe) -> float | str:
    """The recipe's `min`, with "auto" settled."""
    if recipe.min != "auto":
        return recipe.min
    values = np.nan_to_num(scan.sinogram)
    negative = values < -(4 * sigma + 0.05 * abs(values).max())
    return "none" if negative.mean() > NEGATIVE_SHARE else 0.0
