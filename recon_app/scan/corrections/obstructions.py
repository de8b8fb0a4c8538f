"""Views that contradict the others: bad frames, and things that pass outside the image."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.base.wording import listed
from recon_app.recipe.recipe import Recipe
from recon_app.scan.causes import Cause
from recon_app.scan.consistency.binned_sinogram import BinnedSinogram
from recon_app.scan.consistency.conditions import Consistency, Fit
from recon_app.scan.consistency.finding import Finding
from recon_app.scan.consistency.trial import Trial
from recon_app.scan.correction import Correction
from recon_app.scan.projections import Projections

MOSTLY_CUT = 0.35  # of the views; then it is the object itself that leaves the detector
SURELY_GOOD = 0.3  # of the views
STANDS_OUT, LEAST = 5.0, 0.004  # times the usual view's residual, and of the contrast
GAP = 3.5  # times the root mean square of the other views' residuals
TRACK = 3  # views in a row; fewer are left out whole
MOST = 0.3  # of the rays


@dataclass(frozen=True, eq=False)
class Obstructions(Correction):
    unusable: Array  # (views, bins), where each bin is `factor` of the detector's
    factor: int

    name, moves_axis = "bad frames and blocked rays", True

    def apply(self, projections: Projections) -> None:
        columns = np.arange(projections.values.shape[2]) // self.factor
        projections.leave_out(self.unusable.take(columns, 1, mode="clip")[:, None])


def obstructions(test: Consistency, recipe: Recipe) -> Finding | None:
    binned, order = test.binned, np.argsort(test.binned.beam.angles, kind="stable")
    is_whole = bool(binned.cut.max() < MOSTLY_CUT)
    bad, clear = _bad_views(Consistency(binned, whole=True) if is_whole else test)
    bad |= (dim := binned.dim.any(axis=1) & (binned.dim.any(axis=1).mean() < 0.5))
    track = ndimage.binary_opening(bad[order], np.ones(TRACK))[np.argsort(order)]
    blocked = _blocked_rays(binned, track, bad & ~track, is_whole) if track.any() else False
    frames = (clear | dim) & ~track
    if np.any(blocked):  # and if not, what is dim may be the object's own
        blocked |= ndimage.binary_dilation(binned.dim & track[:, None], np.ones((1, 5)))
    else:
        frames &= ~binned.dim.any(axis=1)
    unusable = np.broadcast_to(blocked | frames[:, None], binned.values.shape)
    if not 0 < unusable.mean() < MOST:
        return None
    parts = []
    if frames.any():
        parts.append(f"the views at {listed(binned.beam.angles[frames])} degrees")
    if np.any(blocked):
        count = np.count_nonzero(np.any(blocked, axis=1))
        parts.append(f"the rays in {count} views that meet something outside the image")
    what = " and ".join(parts)
    words = f"{what} contradict the rest (--outliers auto)"
    return Finding(
        Consistency(replace(binned, dead=binned.dead | unusable)).plain.misfit,
        Cause("outliers", "poor", words, {"outliers": "auto"}),
        Obstructions(unusable, binned.factor),
        f"Left out {what}, which contradict the rest (--outliers).",
        ("truncation",) if np.any(blocked) else (),
    )


def _bad_views(test: Consistency) -> tuple[Array, Array]:
    """Those that fit badly, and those of them that stand clear of all the rest.

    The worse a view fits, the less say it gets in the object that it is held against.

    Every view should weigh the same, so begin with those that crowd closest in weight. They need
    not be the majority.
    """
    masses = test.binned.values.sum(axis=1)
    ranked, crowd = np.sort(masses), max(int(SURELY_GOOD * len(masses)), 2)
    start = np.argmin(ranked[crowd:] - ranked[:-crowd])
    errors = abs(masses - ranked[start + crowd // 2])
    for _ in range(8):
        weights = 1 / (1 + (errors / (2 * _usual(errors))) ** 4)
        errors = _errors(test.fit(weights=weights))
    most = max(STANDS_OUT * _usual(errors), LEAST * test.binned.contrast)
    # Where all views shake, those that shake most are no worse than the rest.
    aligned = _errors(test.fit(weights=weights, per_view=test.binned.slopes))
    errors = aligned if _usual(aligned) < _usual(errors) / 2 else errors
    errors = np.maximum(errors - 2 * test.sampling_errors(), 0)
    # Errors with one source, such as an erratic bin, scatter widely but leave no gap.
    gap = most
    for _ in range(4):
        gap = max(gap, GAP * np.sqrt(np.mean(errors**2, where=errors <= gap)))
    return errors > most, errors > gap


def _errors(fit: Fit) -> Array:
    return np.sqrt(np.mean(fit.residual**2, axis=1))


def _usual(errors: Array) -> float:
    return float(np.quantile(errors[errors > 0], SURELY_GOOD)) if errors.any() else 1.0


def _blocked_rays(binned: BinnedSinogram, track: Array, frames: Array, is_whole: bool) -> Array:
    """Reconstruct without the views of the `track`, and take back those rays that agree."""
    trial, known = Trial(binned, is_cut=not is_whole), ~(binned.dead | frames[:, None])
    blocked, others = track[:, None] & known, ~track[:, None] & known
    if not others.any():
        return np.zeros_like(known)
    # What crosses the beam can only add to a ray, which then still sets an upper limit.
    masses = np.sum(binned.values, axis=1)
    gained = masses[track].mean() - masses[others.any(axis=1)].mean()
    adds = gained > 0
    for _ in range(5):
        ignored = ~known if adds else ~known | blocked
        residual = _calmed(trial.residual(binned.values, ignored, capped=blocked))
        usual = np.sqrt(np.mean(residual[others] ** 2))
        excess = (residual if adds else -residual) * track[:, None]
        peak = min(float(np.quantile(excess[track], 0.98)), binned.contrast)
        patches, _ = ndimage.label(excess > max(4 * usual, 0.1 * peak))
        clear = np.isin(patches, patches[excess > max(6 * usual, 0.4 * peak)])
        blocked = ndimage.binary_dilation(clear & (patches > 0), np.ones((3, 5)))
    # Views at wrong angles disagree too, but weigh what they should.
    if abs(gained) < 0.4 * abs(residual * blocked)[track].sum(axis=1).mean():
        return np.zeros_like(known)
    # An object that merely reaches a little beyond the detector needs room, and all its rays.
    roomy = _calmed(Trial(binned, is_cut=True).residual(binned.values, ~known))
    return blocked & (np.sqrt(np.mean(roomy[known] ** 2)) > 2 * usual)


def _calmed(residual: Array) -> Array:
    return ndimage.uniform_filter1d(residual, 3, axis=1)
