"""Would another axis, other angles or the other direction fit better?"""

import numpy as np

from recon_app.recipe.recipe import Recipe
from recon_app.scan.axis.sinograms import find_center
from recon_app.scan.causes import Cause, graded
from recon_app.scan.consistency.binned_sinogram import BinnedSinogram
from recon_app.scan.consistency.conditions import Consistency
from recon_app.scan.consistency.finding import Finding

ARCS = np.geomspace(50, 400, 27)  # degrees
VIEWS = 48  # enough to compare geometries by


def wrong_axis(test: Consistency, recipe: Recipe) -> Finding | None:
    binned = test.binned
    found = find_center(binned.values, binned.beam)
    better, misfit = _recentred(binned.seen_by(center=found.value) if found else binned)
    center = better.beam.center
    off = abs(center - binned.beam.center) * binned.factor
    center = round(binned.file_bins.number(binned.detector_bin(center)), 1)
    words = f"the rotation axis seems to be at bin {center:g}, {off:.1f} away (--center {center:g})"
    grade = graded(off / recipe.binning, 0.4, 1.0)
    return Finding(misfit, Cause("axis", grade, words, {"center": center}))


def wrong_direction(test: Consistency, recipe: Recipe) -> Finding | None:
    """Only a fan can tell: parallel rays give a perfect mirror image."""
    binned = test.binned
    if not binned.beam.source:
        return None
    advice = "leave out --reverse" if recipe.reverse else "--reverse"
    words = f"the scan seems to turn the other way ({advice})"
    cause = Cause("direction", "poor", words, {"reverse": not recipe.reverse})
    return Finding(_recentred(binned.seen_by(angles=-binned.beam.angles))[1], cause)


def wrong_angles(test: Consistency, recipe: Recipe) -> Finding | None:
    """Stretch the angles about the first one."""
    from scipy.optimize import minimize_scalar

    binned, angles = test.binned, test.binned.beam.angles
    few, given = binned.thinned(VIEWS), float(np.ptp(angles))

    def stretched(some: BinnedSinogram, arc: float) -> BinnedSinogram:
        return some.seen_by(angles=angles[0] + (some.beam.angles - angles[0]) * arc / given)

    misfits = np.array([_misfit(stretched(few, arc)) for arc in ARCS])
    # A shorter arc has fewer conditions to meet, so take the longest that fits, if it is a dip.
    best = np.flatnonzero(misfits <= 4 * misfits.min() + 2)[-1]
    center = _recentred(stretched(few, ARCS[misfits.argmin()]))[0].beam.center
    binned, few = binned.seen_by(center=center), few.seen_by(center=center)
    near = ARCS[np.clip([best - 2, best + 1], 0, len(ARCS) - 1)]
    dip = minimize_scalar(
        lambda arc: _misfit(stretched(few, arc)), bounds=near, options={"xatol": 0.1}
    )
    if abs(near - dip.x).min() < 0.5:
        return None
    ratio = dip.x / given
    # How far the ends of the arc are out, in pixels, half way to the rim.
    off = np.radians(abs(dip.x - given) / 2) * binned.beam.bins * binned.factor / 4 / recipe.binning
    grade = graded(min(off, 100 * abs(ratio - 1)), 0.5, 1.5)
    words, cure = _better_angles(binned, ratio, recipe)
    return Finding(_recentred(stretched(binned, dip.x))[1], Cause("angles", grade, words, cure))


def _better_angles(binned: BinnedSinogram, ratio: float, recipe: Recipe) -> tuple[str, dict | None]:
    angles = binned.beam.angles * (-1 if recipe.reverse else 1)
    steps = np.diff(angles)
    if abs(np.radians(ratio) - 1) < 0.03:
        words = "the angles seem to be radians (--angle-unit radians)"
        return words, {"angle_unit": "radians"}
    words = f"the views seem to lie {ratio:.3g} times as far apart as their angles say"
    if recipe.keep_views or recipe.skip_views or np.ptp(steps) > 0.01 * abs(steps.mean()):
        return f"{words} (--angles)", None
    arc = ratio * steps.mean() * len(angles)
    quarters = 90 * round(arc / 90)
    arc = quarters if abs(arc - quarters) < 0.004 * abs(arc) else round(arc, 1)
    better = f"{angles[0] + 0:g}:{angles[0] + arc:g}"
    cure = {"angles": better, "endpoint": False, "angle_unit": "degrees"}
    return f"{words} (--angles {better}{' without --endpoint' * recipe.endpoint})", cure


def _recentred(binned: BinnedSinogram) -> tuple[BinnedSinogram, float]:
    """About the axis that fits best, and the misfit there."""
    for _ in range(2):
        fit, beam = Consistency(binned).fit(shared=[binned.slopes]), binned.beam
        binned = binned.seen_by(
            center=float(np.clip(beam.center + fit.amounts[0], 1, beam.bins - 2))
        )
    return binned, fit.misfit


def _misfit(binned: BinnedSinogram) -> float:
    """With the axis left free, since it may have been found under the wrong angles."""
    return Consistency(binned).fit(shared=[binned.slopes]).misfit
