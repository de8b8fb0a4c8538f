"""Wide stripes, as from blemishes on a scintillator.

Neighbouring bins share them, so no view tells them from the object. But they make the scan
contradict itself a little, and they draw rings where the image would be flat. So they are taken to
be the few smooth offsets whose removal undoes both.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.geometry.geometry import Beam
from recon_app.scan.consistency.binned_sinogram import BinnedSinogram
from recon_app.scan.consistency.conditions import Consistency
from recon_app.scan.consistency.trial import preview
from recon_app.scan.correction import Correction
from recon_app.scan.earning import is_refuted
from recon_app.scan.profiles import covered_arc, is_full_turn
from recon_app.scan.projections import Projections
from recon_app.scan.survey import Survey

SPACING = 2.5  # of the bumps that make up a stripe, in the binned sinogram's bins
SHORTEST_ARC, FEWEST_VIEWS, MOST_VIEWS = 150, 48, 180
LEAST = 0.01  # of the contrast
SEAM = 3  # views on each side
CONTRADICTION = 3.0  # its weight against the rings
NOTE = "Removed wide stripes, which would draw rings (--blemishes)."


@dataclass(frozen=True, eq=False)
class WideStripes(Correction):
    beam: Beam

    name, moves_axis = "wide stripes", True

    def apply(self, projections: Projections) -> None:
        if (offsets := self.offsets(projections)) is not None:
            projections.values -= offsets.astype(np.float32)
            projections.note(NOTE, "stripes")

    def offsets(self, row: Projections) -> Array | None:
        """What each bin reads too much; None if the row has no wide stripes."""
        binned = BinnedSinogram.of([row], self.beam).thinned(MOST_VIEWS)
        if not _may_have_some(test := Consistency(binned)):
            return None
        offsets = _offsets(test)
        if abs(offsets).max() < max(LEAST * binned.contrast, 1.5 * np.median(binned.sigma)):
            return None
        if is_refuted(test.share_of(np.broadcast_to(offsets, binned.values.shape))):
            return None
        places = binned.detector_bin(np.arange(len(offsets)))
        return np.interp(np.arange(self.beam.bins), places, offsets)


def detect(survey: Survey) -> Iterator[WideStripes]:
    recipe, rows = survey.recipe, list(survey.sample)
    if "keep" in (recipe.blemishes, recipe.stripes) or survey.causes:
        return
    if not (survey.rows_are_slices and survey.can_be_tested):
        return
    if len(rows) == 1 and not _may_have_some(survey.consistency):
        return
    found = WideStripes(survey.beam)
    if survey.pool.any(lambda row: found.offsets(row) is not None, rows):
        yield found


def _may_have_some(test: Consistency) -> bool:
    """Whether offsets of the bins explain most of what a slight error of the axis leaves."""
    binned = test.binned
    if len(binned.values) < FEWEST_VIEWS or covered_arc(binned.beam.angles) < SHORTEST_ARC:
        return False
    if test.plain.misfit < 2:  # test functions miss stripes that nearly mirror each other
        return _are_lopsided(binned)
    without = test.fit(shared=[binned.slopes])
    offsets = _everywhere(_bumps(binned.beam.bins, binned.beam.bins / 12), binned)
    left = test.fit(shared=[binned.slopes, *offsets]).misfit
    explains = left - 1 < 0.4 * (without.misfit - 1) + 0.5 and abs(without.amounts[0]) < 1
    return explains and (left < without.misfit / 1.5 or _are_lopsided(binned))


def _are_lopsided(binned: BinnedSinogram) -> bool:
    """Whether views half a turn apart fail to mirror each other, by more than a shift."""
    beam, order = binned.beam, np.argsort(binned.beam.angles)
    views, angles = ndimage.gaussian_filter1d(binned.values[order], 2), beam.angles[order]

    def carried(start: int, to: float) -> Array:
        """A few views from `start` on, along a straight line to that angle."""
        run = slice(start, start + SEAM)
        return np.linalg.pinv(np.vander(angles[run] - to, 2))[1] @ views[run]

    if is_full_turn(angles):
        first = second = views.mean(axis=0)
        usual = 0.0
    elif beam.source or (stop := int(np.searchsorted(angles, angles[0] + 180))) < 4 * SEAM:
        return False
    else:  # where the half turn closes, against the same between other views
        half_gap = (angles[0] + 180 - angles[stop - 1]) / 2
        first = carried(0, angles[0] - half_gap)
        second = carried(stop - SEAM, angles[stop - 1] + half_gap)
        others = [
            carried(k - SEAM, angles[k] - half_gap) - carried(k, angles[k] - half_gap)
            for k in (SEAM, 2 * SEAM, stop - 2 * SEAM, stop - SEAM)
        ]
        usual = float(np.mean(np.square(others)))
    both = abs(np.arange(beam.bins) - beam.center) < min(beam.center, beam.bins - 1 - beam.center)
    odd, slope = (first - _mirrored(second, beam)) * both, np.gradient(first) * both
    odd -= slope * (odd @ slope) / (slope @ slope or 1)
    return bool(abs(odd).max() > LEAST * binned.contrast and np.mean(odd**2) > 3.5 * usual)


def _mirrored(profile: Array, beam: Beam) -> Array:
    bins = np.arange(beam.bins)
    return np.interp(2 * beam.center - bins, bins, profile)


def _offsets(test: Consistency) -> Array:
    binned, beam = test.binned, test.binned.beam
    bumps = _bumps(beam.bins, SPACING)
    patterns = [binned.values, *_everywhere(bumps, binned), binned.slopes]  # the axis is free too
    steps = np.array([_steps(preview(replace(binned, values=x))) for x in patterns])
    weight = np.sqrt(CONTRADICTION * test.conditions / test.plain.noise)
    residuals = weight * test.fit(shared=patterns).patterns
    amounts = _fewest(steps, residuals)
    offsets = amounts[:-1] @ bumps
    # Other faults contradict themselves in the same way, so the rings alone must bear it out.
    seen, claimed = (
        np.tensordot(x[:-1], steps[1:-1], 1) for x in (_fewest(steps, 0 * residuals), amounts)
    )
    if np.sum((seen - claimed) ** 2) > np.sum(claimed**2) / 2:
        return np.zeros(beam.bins)

    # A real ring about the axis shows alike on both sides of it. So a stripe is trusted only as
    # far as it has no twin; over a full turn, the mean view shows that directly.
    centred = binned.values - amounts[-1] * binned.slopes
    sided = centred.mean(axis=0) if is_full_turn(beam.angles) else offsets
    limit = 1.2 * ndimage.maximum_filter1d(abs(sided - _mirrored(sided, beam)), 7)
    return offsets.clip(-limit, limit)


def _bumps(bins: int, spacing: float) -> Array:
    places = np.arange(spacing / 2, bins, spacing)
    return np.exp(-0.5 * ((np.arange(bins) - places[:, None]) / (0.8 * spacing)) ** 2)


def _everywhere(profiles: Array, binned: BinnedSinogram) -> list[Array]:
    return [np.broadcast_to(profile, binned.values.shape) for profile in profiles]


def _steps(image: Array) -> Array:
    """Down and across, from each patch of 2 x 2 pixels to the next: (2, patches)."""
    side = len(image) // 2
    small = image[: 2 * side, : 2 * side].reshape(side, 2, side, 2).mean(axis=(1, 3), dtype=float)
    inside = np.hypot(*np.indices(small.shape) - (side - 1) / 2)[:-1, :-1] < side / 2 - 2
    return np.array([np.diff(small, axis=0)[:, :-1][inside], np.diff(small, axis=1)[:-1][inside]])


def _fewest(steps: Array, residuals: Array) -> Array:
    """How much of the other patterns to take from the first, by reweighted least squares.

    A step that is large is the object's edge and loses its weight; an amount that is small is
    drawn to zero. The last amount is free.
    """
    left, matrix = steps[0], steps.reshape(len(steps), -1)
    penalties = np.zeros(len(steps) - 1)
    for _ in range(15):
        sizes = np.hypot(*left)
        usual = np.median(sizes) or 1.0
        weights = (usual + sizes**2 / (2 * usual)) ** -2.0
        gram = (matrix * np.tile(weights, 2)) @ matrix.T + residuals @ residuals.T
        if not penalties.any():
            penalties[:] = 0.01 * np.median(gram.diagonal())
        penalties[-1] = 1e-9 * gram.diagonal().mean() + 1e-30
        amounts = np.linalg.solve(gram[1:, 1:] + np.diag(penalties), gram[1:, 0])
        left = steps[0] - np.tensordot(amounts, steps[1:], 1)
        penalties = 1 / (amounts**2 + (0.03 * abs(amounts[:-1]).max()) ** 2 + 1e-30)
    return amounts
