"""A sample that moves sideways between views."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.recipe.recipe import Recipe
from recon_app.scan.causes import Cause, graded
from recon_app.scan.faults.consistency import SELDOM, Consistency
from recon_app.scan.faults.finding import Finding
from recon_app.scan.faults.pilot import Pilot
from recon_app.scan.faults.sketch import Sketch
from recon_app.scan.intensities import Readings
from recon_app.scan.profiles import filled, shifted

ROUNDS = 5
LEAST = 0.05  # bins
BORNE_OUT = 0.3  # see _gain


def motion(test: Consistency, recipe: Recipe) -> Finding | None:
    """Make each view's shift an unknown. What would only move the image is left out of them."""
    sketch = test.sketch
    turns = np.radians(sketch.beam.angles)
    rigid = np.c_[np.cos(turns), np.sin(turns), np.ones_like(turns)]
    shifts, values = np.zeros(len(turns)), sketch.values
    for _ in range(ROUNDS):
        slopes = -np.gradient(values, axis=1)
        fit = test.fit(values + shifts[:, None] * slopes, per_view=slopes)
        shifts += (fit.amounts - shifts).clip(-sketch.beam.bins / 8, sketch.beam.bins / 8)
        shifts -= rigid[:, :2] @ np.linalg.lstsq(rigid, shifts, rcond=1e-4)[0][:2]
        values = shifted(sketch.values, -shifts)
    misfit = test.fit(values, per_view=slopes).misfit
    shifts = _calmed(shifts)
    explains = misfit <= (test.plain.misfit + 1) / 2 and shifts.std() * sketch.factor > LEAST
    if recipe.align != "on" and not (explains and _sharpens(sketch, shifts)):
        return None
    shifts = shifts * sketch.factor
    size = float(shifts.std())
    words = f"the sample moves by about {size:.2g} bins between views (--align on)"
    return Finding(
        misfit,
        Cause("motion", graded(size / recipe.binning, 0.15, 0.7), words, {"align": "on"}),
        partial(aligned, shifts=shifts),
        f"Aligned the views, which were out of line by {size:.2g} bins as a rule and by "
        f"{abs(shifts - shifts.mean()).max():.2g} at most (--align).",
        shifts=shifts,
    )


def _sharpens(sketch: Sketch, shifts: Array) -> bool:
    """A beam whose profile wavers passes for motion at low resolution, but moves no edges."""
    pilot, bins = Pilot(sketch, 0.25 * (sketch.cut.max() > SELDOM)), sketch.beam.bins
    inner = slice(border := min(int(abs(shifts).max()) + 3, bins // 4), bins - border)
    ignored = sketch.dead | sketch.dim
    edges = []
    for values in (sketch.values, shifted(sketch.values, -shifts)):
        residual = np.where(ignored, 0, pilot.residual(values, ignored))
        edges.append(ndimage.gaussian_filter1d(residual, 1.2, order=1)[:, inner])
    # A slight jitter is lost in the sketch, but still shows between neighbouring views.
    rows = [filled(rays.values) for rays in sketch.rows]
    fine, order = np.mean(rows, axis=0), np.argsort(sketch.beam.angles)
    jumps = [
        np.diff(ndimage.gaussian_filter1d(values, 2, order=1)[order], 2, axis=0)
        for values in (fine, shifted(fine, -shifts * sketch.factor))
    ]
    return max(_gain(*edges), _gain(*jumps)) > BORNE_OUT


def _gain(before: Array, after: Array) -> float:
    """1 if the change took an error out and -1 if it put one in, whatever the noise."""
    return float(np.sum(before**2 - after**2) / (np.sum((before - after) ** 2) or 1))


def _calmed(shifts: Array) -> Array:
    """Where the sample creeps, what differs from one view to the next is the error of the fit."""
    smooth = ndimage.gaussian_filter1d(shifts, 2, mode="nearest")
    smooth += ndimage.gaussian_filter1d(shifts - smooth, 2, mode="nearest")  # restores its bends
    error = 1.5 * np.median(abs(shifts - smooth))
    return np.where(abs(shifts - smooth) < 2.5 * error, smooth, shifts) if error < 0.05 else shifts


def aligned(rays: Readings, shifts: Array) -> Readings:
    """Rays that come in from beyond the detector repeat its end."""
    bins = rays.values.shape[1]
    nearest = np.rint(np.arange(bins) + shifts[:, None]).astype(int).clip(0, bins - 1)
    values = shifted(filled(rays.values), -shifts).astype(rays.values.dtype)
    values[np.isnan(np.take_along_axis(rays.values, nearest, 1))] = np.nan
    per_ray = {name: np.take_along_axis(x, nearest, 1) for name, x in rays.per_ray.items()}
    return replace(rays, values=values, per_ray=per_ray)
