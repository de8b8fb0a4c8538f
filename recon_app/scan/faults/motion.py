"""A sample that moves sideways between views."""

from dataclasses import replace
from functools import partial

import numpy as np

from recon_app.base.arrays import Array
from recon_app.recipe.recipe import Recipe
from recon_app.scan.causes import Cause, graded
from recon_app.scan.faults.consistency import Consistency
from recon_app.scan.faults.finding import Finding
from recon_app.scan.intensities import Readings
from recon_app.scan.profiles import filled, shifted

ROUNDS = 5


def motion(test: Consistency, recipe: Recipe) -> Finding:
    """Make each view's shift an unknown. What would only move the image is left out of them."""
    sketch = test.sketch
    turns = np.radians(sketch.beam.angles)
    rigid = np.c_[np.cos(turns), np.sin(turns), np.ones_like(turns)]
    shifts, values = np.zeros(len(turns)), sketch.values
    for _ in range(ROUNDS):
        fit = test.fit(values, per_view=-np.gradient(values, axis=1))
        shifts += fit.amounts.clip(-sketch.beam.bins / 8, sketch.beam.bins / 8)
        shifts -= rigid[:, :2] @ np.linalg.lstsq(rigid, shifts, rcond=1e-4)[0][:2]
        values = shifted(sketch.values, -shifts)
    shifts *= sketch.factor
    size = float(shifts.std())
    words = f"the sample moves by about {size:.2g} bins between views (--align on)"
    return Finding(
        fit.misfit,
        Cause("motion", graded(size / recipe.binning, 0.15, 0.7), words, {"align": "on"}),
        partial(aligned, shifts=shifts),
        f"Aligned the views, which were out of line by {size:.2g} bins as a rule and by "
        f"{abs(shifts - shifts.mean()).max():.2g} at most (--align).",
        shifts=shifts,
    )


def aligned(rays: Readings, shifts: Array) -> Readings:
    """Rays that come in from beyond the detector repeat its end."""
    bins = rays.values.shape[1]
    nearest = np.rint(np.arange(bins) + shifts[:, None]).astype(int).clip(0, bins - 1)
    values = shifted(filled(rays.values), -shifts).astype(rays.values.dtype)
    values[np.isnan(np.take_along_axis(rays.values, nearest, 1))] = np.nan
    per_ray = {name: np.take_along_axis(x, nearest, 1) for name, x in rays.per_ray.items()}
    return replace(rays, values=values, per_ray=per_ray)
