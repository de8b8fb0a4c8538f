"""A scan of several turns whose object changes. Nothing corrects that: it is a time series.

A later view is compared with the first turn at the same angle. Noise, zingers and jitter differ
from view to view, so a change is only what that difference shares with the next view but one.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.scan.causes import Cause, graded
from recon_app.scan.correction import Correction
from recon_app.scan.profiles import filled
from recon_app.scan.selection import spread
from recon_app.scan.survey import Survey
from recon_app.scan.time_points import Rotation

FEWEST_VIEWS, CELLS = 24, 64  # that come again; and what a view is blurred to
SURE = 4.5  # standard errors
DOUBTFUL, POOR = 0.004, 0.03  # the rms change of the rays, as a share of the contrast
RIGID = 0.3  # of the change: if sideways shifts leave less, aligning the views may do


class Repeats(NamedTuple):
    first: Array  # the views of the first turn, by angle
    later: Array  # the views that come to their angles again
    places: Array  # where each of those lies in `first`, with a fraction

    @classmethod
    def of(cls, angles: Array) -> Self | None:
        if not (rotation := Rotation.of(angles)):
            return None
        count, turn = min(round(360 / rotation.step), len(rotation.runs[0])), angles.round(6) % 360
        first, later = np.argsort(turn[:count]), np.arange(count, len(angles))
        before = np.searchsorted(turn[first], turn[later], "right") - 1
        beyond = (turn[later] - turn[first[before]]) % 360
        gaps = (turn[first[(before + 1) % count]] - turn[first[before]]) % 360
        is_covered = (gaps < 3 * rotation.step) & (gaps > 0)
        if is_covered.sum() < max(FEWEST_VIEWS, count / 4):
            return None
        places = before[is_covered] + beyond[is_covered] / gaps[is_covered]
        return cls(first, later[is_covered], places)


def detect(survey: Survey) -> Iterator[Correction]:
    angles = getattr(survey.geometry, "angles", None)
    if angles is None or survey.geometry.shape[-1] < 4 or not (repeats := Repeats.of(angles)):
        return iter(())
    sinograms = survey.sample.sinograms
    if others := sorted(_rows_that_differ(survey, repeats) - sinograms.keys()):
        sinograms |= survey.read(others).sinograms
    change, beyond_shifts = np.max([_change(x, repeats) for x in sinograms.values()], axis=0)
    fit = graded(change / (survey.contrast or np.inf), DOUBTFUL, POOR)
    if fit != "good" and beyond_shifts < RIGID * change:
        survey.note("The sample moves sideways from turn to turn (--series auto).", "series")
    elif fit != "good":
        words = "the object changes from turn to turn, and one volume blurs that (--series auto)"
        survey.causes.append(Cause("series", fit, words, {"series": "auto"}))
    return iter(())


def _rows_that_differ(survey: Survey, repeats: Repeats) -> set[int]:
    """The sample may miss a small change, so look at some whole frames."""
    frames, rows = survey.raw.frames, set[int]()
    _, height, bins = frames.shape
    for k in {*spread(2, len(repeats.later)), -1} if height > len(survey.sample.rows) else ():
        views = repeats.first[round(repeats.places[k]) % len(repeats.first)], repeats.later[k]
        then, now = map(frames.frame, views)
        difference = filled(now.astype(np.float32) - then)
        rows.add(int(ndimage.gaussian_filter(difference, (1, bins / CELLS)).var(axis=1).argmax()))
    return rows


def _change(sinogram: Array, repeats: Repeats) -> tuple[float, float]:
    """Its rms where it is largest; and that of what shifts of the views do not explain."""
    width = max(sinogram.shape[1] / CELLS, 1)
    views = ndimage.gaussian_filter1d(filled(sinogram), width)[:, :: math.ceil(width / 2)]
    first, before = views[repeats.first], np.floor(repeats.places).astype(int)
    after, share = (before + 1) % len(first), (repeats.places - before)[:, None]
    expected = (1 - share) * first[before] + share * first[after]
    difference = views[repeats.later] - expected
    difference -= np.median(difference, axis=1, keepdims=True)  # the beam may have faded
    # Between two views of the first turn, allow for four times the usual error of interpolation.
    bends = abs(np.roll(first, 1, axis=0) - 2 * first + np.roll(first, -1, axis=0))
    leeway = share * (1 - share) * (bends[before] + bends[after])
    slopes = np.gradient(views[repeats.later] + expected, axis=1)
    shifts = np.sum(difference * slopes, axis=1) / (np.sum(slopes**2, axis=1) + 1e-30)
    left, count = difference - shifts[:, None] * slopes, len(first) // 2
    return _lasting(difference, leeway, count), _lasting(left, leeway, count)


def _lasting(differences: Array, leeway: Array, views: int) -> float:
    """The rms of what lasts, over the run of so many views that has most; 0 if it may be chance."""
    beyond = differences - differences.clip(-leeway, leeway)
    products = np.mean(beyond[2:] * beyond[:-2], axis=1)
    if not products.sum() > SURE * np.linalg.norm(products):
        return 0.0
    return float(np.sqrt(ndimage.uniform_filter1d(products, max(views, 1)).max()))
