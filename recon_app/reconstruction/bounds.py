"""What is known of the image beforehand, as bounds on its pixels."""

from typing import NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.geometry.grid import Grid
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.support import Support, support_of
from recon_app.scan.scan import Scan

NEGATIVE_SHARE = 0.01  # of the rays, far below zero: more than noise or a poor flat explains
UNBOUNDED_NOTE = "The scan has negative values, so the image may have them too (--min)."


class Bounds(NamedTuple):
    low: Array | float  # one value, or an image
    high: Array | float
    support: Support | None = None
    notes: tuple[str, ...] = ()


def bounds_of(scan: Scan, grid: Grid, recipe: Recipe, pool: ThreadPool) -> Bounds:
    lowest = lowest_value(scan, recipe)
    notes: tuple[str, ...] = ()
    if recipe.min == "auto" and lowest == "none":
        notes = (UNBOUNDED_NOTE,)
    low = -np.inf if isinstance(lowest, str) else lowest
    high = np.inf if recipe.max is None else recipe.max
    if recipe.support == "none" and scan.support is None:
        return Bounds(low, high, None, notes)
    support = support_of(scan, grid, recipe.support, pool)
    lows, highs = (np.where(support.inside, side, 0).astype(np.float32) for side in (low, high))
    return Bounds(lows, highs, support, (*notes, support.note))


def lowest_value(scan: Scan, recipe: Recipe) -> float | str:
    """The recipe's `min`, with "auto" decided."""
    if recipe.min != "auto":
        return recipe.min
    values = np.nan_to_num(scan.sinogram)
    if recipe.single_material:
        return 0.0
    negative = values < -(4 * scan.sigma + 0.05 * abs(values).max())
    return "none" if "negative" in scan.suspects or negative.mean() > NEGATIVE_SHARE else 0.0
