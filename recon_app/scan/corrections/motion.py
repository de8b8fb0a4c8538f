"""A sample that moves sideways between views."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.recipe.recipe import Recipe
from recon_app.scan.causes import Cause, graded
from recon_app.scan.consistency.binned_sinogram import BinnedSinogram
from recon_app.scan.consistency.conditions import Consistency
from recon_app.scan.consistency.finding import Finding
from recon_app.scan.consistency.trial import Trial
from recon_app.scan.correction import Correction
from recon_app.scan.profiles import filled, fitted_sinusoid, shifted
from recon_app.scan.projections import Projections

ROUNDS = 5
LEAST = 0.05  # bins
BORNE_OUT = 0.3  # see _gain


@dataclass(frozen=True, eq=False)
class Motion(Correction):
    """Rays that come in from beyond the detector repeat its end."""

    shifts: Array  # by how many bins the sample lies too far right in each view

    name = "sideways shifts"

    def apply(self, projections: Projections) -> None:
        values, (views, _, bins) = projections.sinogram, projections.values.shape
        columns = (np.arange(bins) + np.rint(self.shifts).astype(int)[:, None]).clip(0, bins - 1)
        nearest = columns + bins * np.arange(views)[:, None]
        values[:] = shifted(filled(values), -self.shifts) + 0 * values.take(nearest)
        for array in projections.per_ray.values():
            array[:, 0] = array.take(nearest)


def motion(test: Consistency, recipe: Recipe) -> Finding | None:
    """Make each view's shift an unknown. What would only move the image is left out of them."""
    binned = test.binned
    shifts, values = np.zeros(len(binned.values)), binned.values
    for _ in range(ROUNDS):
        slopes = -np.gradient(values, axis=1)
        fit = test.fit(values + shifts[:, None] * slopes, per_view=slopes)
        shifts += (fit.amounts - shifts).clip(-binned.beam.bins / 8, binned.beam.bins / 8)
        shifts -= fitted_sinusoid(shifts, binned.beam.angles, about_offset=True, rcond=1e-4)
        values = shifted(binned.values, -shifts)
    misfit = test.fit(values, per_view=slopes).misfit
    shifts = _calmed(shifts)
    explains = misfit <= (test.plain.misfit + 1) / 2 and shifts.std() * binned.factor > LEAST
    gain = 1.0 if recipe.align == "on" else _sharpening(binned, shifts) if explains else 0.0
    shifts = shifts * binned.factor
    size = float(shifts.std())
    fit_ = graded(size / recipe.binning, 0.15, 0.7)
    if gain <= (0 if fit_ != "good" else BORNE_OUT):
        return None
    if gain <= BORNE_OUT:  # on a half turn, slow motion can nearly pass for another shape
        words = f"the sample may have moved, by about {size:.2g} bins (--align on)"
        return Finding(misfit, Cause("motion", "doubtful", words, {"align": "on"}))
    words = f"the sample moves by about {size:.2g} bins between views (--align on)"
    return Finding(
        misfit,
        Cause("motion", fit_, words, {"align": "on"}),
        Motion(shifts),
        f"Aligned the views, which were out of line by {size:.2g} bins as a rule and by "
        f"{abs(shifts - shifts.mean()).max():.2g} at most (--align).",
    )


def _sharpening(binned: BinnedSinogram, shifts: Array) -> float:
    """A beam whose profile wavers passes for motion at low resolution, but moves no edges."""
    trial, bins = Trial(binned), binned.beam.bins
    inner = slice(border := min(int(abs(shifts).max()) + 3, bins // 4), bins - border)
    edges = [
        ndimage.gaussian_filter1d(trial.unmet(values), 1.2, order=1)[:, inner]
        for values in (binned.values, shifted(binned.values, -shifts))
    ]
    # A slight jitter is lost in the binning, but still shows between neighbouring views.
    rows = [filled(rays.sinogram) for rays in binned.rows]
    fine, order = np.mean(rows, axis=0), np.argsort(binned.beam.angles)
    jumps = [
        np.diff(ndimage.gaussian_filter1d(values, 2, order=1)[order], 2, axis=0)
        for values in (fine, shifted(fine, -shifts * binned.factor))
    ]
    return max(_gain(*edges), _gain(*jumps))


def _gain(before: Array, after: Array) -> float:
    """1 if the change took an error out and -1 if it put one in, whatever the noise."""
    return float(np.sum(before**2 - after**2) / (np.sum((before - after) ** 2) or 1))


def _calmed(shifts: Array) -> Array:
    """Where the sample creeps, what differs from one view to the next is the error of the fit."""
    smooth = ndimage.gaussian_filter1d(shifts, 2, mode="nearest")
    smooth += ndimage.gaussian_filter1d(shifts - smooth, 2, mode="nearest")  # restores its bends
    error = 1.5 * np.median(abs(shifts - smooth))
    return np.where(abs(shifts - smooth) < 2.5 * error, smooth, shifts) if error < 0.05 else shifts
