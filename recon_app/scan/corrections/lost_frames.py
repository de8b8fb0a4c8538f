"""Frames without the object: the shutter was still closed, or the sample not yet in the beam.

They go before anything is estimated, since half a turn tells its axis by its first and last views.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.wording import listed
from recon_app.scan.correction import Correction
from recon_app.scan.profiles import filled, running_median
from recon_app.scan.projections import Projections
from recon_app.scan.survey import Survey

PARTS, NEIGHBOURS = 16, 9  # of the detector; and views, with which each is compared
FAINT, ALIKE = 0.25, 0.8  # of their shadow: what a lost frame shows at most, and most others least
STANDS_OUT = 10  # times the usual change of a view's weight


@dataclass(frozen=True, eq=False)
class LostFrames(Correction):
    views: Array

    name = "lost frames"

    def apply(self, projections: Projections) -> None:
        projections.leave_out(self.views)


def detect(survey: Survey) -> Iterator[LostFrames]:
    beam = survey.geometry.one_row.beam
    if not beam or survey.recipe.outliers == "keep" or min(beam.shape) < 2 * PARTS:
        return
    values, width = survey.sample.values, beam.bins // PARTS
    present = np.flatnonzero(np.isfinite(values[:, :, :: width // 2]).any(axis=(1, 2)))
    views = present[np.argsort(beam.angles[present], kind="stable")]
    if len(views) < 2 * PARTS:
        return
    starts = np.arange(PARTS) * width
    sums = [np.add.reduceat(filled(row.sinogram), starts, axis=1) for row in survey.sample]
    parts = np.stack(sums)[:, views].swapaxes(1, 2) / np.diff(starts, append=beam.bins)[:, None]
    weights, shadows = parts.mean(axis=(0, 1)), parts - parts.mean(axis=1, keepdims=True)
    usual = running_median(shadows, NEIGHBOURS)
    shown = np.sum(shadows * usual, axis=(0, 1)) / (np.sum(usual**2, axis=(0, 1)) + 1e-30)
    change = abs(weights - running_median(weights, NEIGHBOURS))
    lost = (shown < FAINT) & (change > STANDS_OUT * np.quantile(change, 0.75))
    if lost.any() and np.quantile(shown, 0.1) > ALIKE:
        angles = listed(beam.angles[views[lost]])
        note = f"Left out the views at {angles} degrees, which do not show the object (--outliers)."
        survey.note(note, "outliers")
        yield LostFrames(np.sort(views[lost]))
