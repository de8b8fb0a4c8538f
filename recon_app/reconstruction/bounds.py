"""What is known of the image beforehand, as bounds on its pixels."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.settings import Given
from recon_app.base.threads import ThreadPool
from recon_app.formats.readers.maps import read_map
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
    low = _side("min", None if lowest == "none" else lowest, -np.inf, scan, scan.image_grid(recipe))
    high = _side("max", recipe.max, np.inf, scan, scan.image_grid(recipe))
    if np.ndim(low) or np.ndim(high):
        low, high = (np.broadcast_to(side, grid.shape).astype(np.float32) for side in (low, high))
        if crossed := np.count_nonzero(low > high):
            raise InputError(f"--min is above --max in {crossed:,} of the pixels.")
    if recipe.support == "none" and scan.support is None:
        return Bounds(low, high, None, notes)
    support = support_of(scan, grid, recipe.support, pool)
    lows, highs = (np.where(support.inside, side, 0).astype(np.float32) for side in (low, high))
    return Bounds(lows, highs, support, (*notes, support.note))


def _side(
    name: str, setting: float | str | None, none: float, scan: Scan, grid: Grid
) -> Array | float:
    """One bound, with the margin. A map of `grid` serves every slice; NaN in it is no bound."""
    if not isinstance(setting, str):
        return none if setting is None else setting
    rows, columns = grid.shape[-2:]
    if isinstance(setting, Given):
        values = setting.values
    else:
        values = read_map(Path(setting), replace(grid, shape=(rows, columns)))
    if values.shape != (rows, columns):
        raise InputError(
            f"--{name} has the shape {values.shape}, but a slice has {rows} x {columns} pixels; "
            "give that many values, or a table of x, y and value."
        )
    if (values == -none).any():
        raise InputError(f"--{name} is {-none} for a pixel, which leaves it no value.")
    return scan.padded(np.where(np.isnan(values), none, values))


def lowest_value(scan: Scan, recipe: Recipe) -> float | str:
    """The recipe's `min`, with "auto" decided."""
    if recipe.min != "auto":
        return recipe.min
    values = np.nan_to_num(scan.sinogram)
    if recipe.single_material:
        return 0.0
    negative = values < -(4 * scan.sigma + 0.05 * abs(values).max())
    return "none" if "negative" in scan.suspects or negative.mean() > NEGATIVE_SHARE else 0.0
