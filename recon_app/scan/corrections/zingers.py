"""Zingers: single rays that read far off, from stray photons or pixels that flare for a frame."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import kernel
from recon_app.geometry.geometry import Beam
from recon_app.scan.correction import Correction
from recon_app.scan.earning import share_borne_out, stretches
from recon_app.scan.profiles import filled
from recon_app.scan.projections import Projections
from recon_app.scan.survey import Survey

NOISE_LEVELS, LEAST = 10.0, 0.03  # a zinger's least height; LEAST is of the sinogram's range
ALONE = 3.0  # times the sharpest detail nearby in the next view
PASSES = 3
RUN, STANDS_OUT = 16, 9.0  # views, and times a bin's usual unrest in them: about 4 noise levels


@dataclass(frozen=True, eq=False)
class Zingers(Correction):
    """A wire is as sharp as one, but it shows in the views before and after as well.

    Unless `rows_are_slices`, a grain may pass through the row, and show in only one of those.
    """

    beam: Beam
    rows_are_slices: bool

    name = "zingers"

    def apply(self, projections: Projections) -> None:
        order, count = np.argsort(self.beam.angles, kind="stable"), 0
        starved = projections.per_ray.get("starved")
        for _ in range(PASSES):  # where they crowd, one hides another
            values = filled(projections.sinogram)
            views, bins = self._lone(values if (np.diff(order) > 0).all() else values[order])
            rays = order[views], np.zeros_like(views), bins
            new = np.isfinite(projections.values[rays]) & (starved is None or ~starved[rays])
            if not new.any():
                break
            projections.leave_out(tuple(index[new] for index in rays))
            count += int(new.sum())
        if count:
            what = f"{count} zingers, which read" if count > 1 else "1 zinger, which reads"
            note = f"Left out {what} far off, as when a photon strikes the sensor (--outliers)."
            projections.note(note, "outliers")

    def _lone(self, values: Array) -> tuple[Array, Array]:
        """Their views and bins, in a sinogram that is finite and in order of angle."""
        beam, turn = self.beam, np.radians(np.diff(np.sort(self.beam.angles)).max())
        reach = min(math.ceil(turn * max(beam.center, beam.bins - beam.center)) + 1, beam.bins - 3)
        least = LEAST * np.ptp(np.quantile(values[:: len(values) // 16 + 1], [0.01, 0.99]))
        sharp = _sharp_rays(np.ascontiguousarray(values), np.float32(least / 2))
        views, bins = np.divmod(np.flatnonzero(sharp), beam.bins)

        def around(down: Array, half_width: int) -> Array:
            """(candidates, views, bins), mirrored at the sinogram's edges."""
            rows = _mirrored(views[:, None] + down, len(values))
            columns = _mirrored(bins[:, None] + np.arange(-half_width, half_width + 1), beam.bins)
            return values[rows[:, :, None], columns[:, None]]

        own, nearby = values[views, bins], around(np.array([-1, 1]), reach + 2)
        heights = own - np.sort(around(np.zeros(1, int), 3)[:, 0])[:, 3]
        either = np.min if self.rows_are_slices else np.max
        detail = ALONE * either(_sharpness(nearby).max(axis=2), axis=1)
        # Beside an edge there is sharp detail in every view, but none that reaches as far.
        inner = nearby[..., 2:-2]
        beyond = np.maximum(own - inner.max(axis=(1, 2)), inner.min(axis=(1, 2)) - own)
        tall = (abs(heights) > least) & ((abs(heights) > detail) | (beyond > 0.7 * abs(heights)))
        views, bins, heights = views[tall], bins[tall], heights[tall]
        patches = around(np.arange(-5, 7), 5)
        # An edge inflates one of these, or else the other.
        unrest = _sharpness(patches[:, :-1]), abs(np.diff(patches[..., 2:-2], axis=1))
        noise = 1.2 * np.minimum(*(np.sort(x.reshape(-1, 77))[:, 38] for x in unrest))
        tall = abs(heights) > NOISE_LEVELS * noise
        found = views[tall], bins[tall], heights[tall]
        # Whole views hold none of the object's own movement, and short stretches less noise.
        if tall.any() and any(_add_weight(values, *found, x) for x in (beam.bins, 6 * reach)):
            return found[:2]
        return views[:0], bins[:0]


def detect(survey: Survey) -> Iterator[Zingers]:
    beam = survey.geometry.one_row.beam
    if beam and survey.recipe.outliers == "auto" and len(beam.angles) >= 8 and beam.bins >= 16:
        yield Zingers(beam, survey.rows_are_slices)


@kernel
def _sharp_rays(values: Array, least: float) -> Array:
    """The few rays that stand out from the bins beside them by more than is usual there."""
    views, bins = values.shape
    found = np.empty((views, bins), np.bool_)
    sharpness, unrest = np.empty((RUN, bins), np.float32), np.empty((RUN, bins), np.float32)
    mean, usual = np.empty(bins, np.float32), np.empty(bins, np.float32)
    run = min(RUN, views)
    for start in range(0, views, run):
        start = min(start, views - run)
        for j in range(bins):
            mean[j] = usual[j] = 0
        for k in range(run):
            view, other = values[start + k], values[abs(start + k - 1)]
            sharp, calm, inner, middle, right = (
                sharpness[k],
                unrest[k],
                sharpness[k, 2:],
                view[2:],
                view[4:],
            )
            for j in range(bins - 4):
                inner[j] = abs(middle[j] - np.float32(0.5) * (view[j] + right[j]))
            for j in range(2):
                sharp[j], sharp[-1 - j] = (
                    abs(view[j] - view[j + 2]),
                    abs(view[-1 - j] - view[-3 - j]),
                )
            for j in range(bins):
                calm[j] = min(sharp[j], abs(view[j] - other[j]))
                mean[j] += calm[j] * np.float32(1 / run)
        for k in range(run):  # clipped, so that an edge that passes hardly counts
            for j in range(bins):
                usual[j] += min(unrest[k, j], mean[j]) * np.float32(STANDS_OUT / run)
        for k in range(run):
            for j in range(bins):
                found[start + k, j] = sharpness[k, j] > max(usual[j], least)
    return found


def _sharpness(lines: Array) -> Array:
    """How far each bin lies off the line through those two to its left and right."""
    return abs(lines[..., 2:-2] - (lines[..., :-4] + lines[..., 4:]) / 2)


def _mirrored(index: Array, count: int) -> Array:
    return count - 1 - abs(count - 1 - abs(index))


def _add_weight(values: Array, views: Array, bins: Array, heights: Array, width: int) -> bool:
    """Whether the views with these zingers are heavier by as much, in stretches of this width."""
    bells = stretches(values.shape[1], width)
    added = np.zeros((len(values), bells.shape[1]))
    np.add.at(added, views, heights[:, None] * bells[bins])
    share = share_borne_out(values @ bells, added)
    return share.value > max(0.6, 4 * share.error)
