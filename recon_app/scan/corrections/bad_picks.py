"""Loose rays that contradict the rest, such as travel times that were wrongly picked."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.base.wording import listed
from recon_app.geometry.ray_set import RaySet, RayTable
from recon_app.scan.causes import Cause
from recon_app.scan.correction import Correction
from recon_app.scan.projections import Projections
from recon_app.scan.survey import Survey

FEWEST = 40  # rays that can outvote one
MARGIN = 1.7  # standard deviations beyond the largest that noise gives among so many rays
NEIGHBOURS, ALLIES = 12, 3  # a miss that so many of its neighbours share is the image's fault
USUAL = 1.3  # standard deviations: what noise alone gives the least of those allies
MOST_NAMED = 20


@dataclass(frozen=True, eq=False)
class BadPicks(Correction):
    name = "bad picks"
    rays: RaySet
    tolerance: float | None  # of every ray, where the user gives one

    def apply(self, projections: Projections) -> None:
        if len(bad := self.find(projections, ThreadPool(1))):
            projections.leave_out(bad)
            count, places = self.named(bad)
            projections.note(f"Left out {count} the rest (--outliers): {places}.", "outliers")

    def find(self, row: Projections, pool: ThreadPool) -> Array:
        """The rays that miss their prediction by far more than their band, and alone."""
        from recon_app.scan.cross_validation import cross_validate

        values, segments = row.sinogram[:, 0].astype(float), self.rays.segments
        live = np.flatnonzero(
            np.isfinite(values) & (segments[:, :2] != segments[:, 2:]).any(axis=1)
        )
        if len(live) < FEWEST:
            return live[:0]
        stated = self._stated_noise(row)[live]
        relative = np.maximum(stated, 0.1 * stated.mean()) if stated.any() else np.ones(len(live))
        residuals, deviations = cross_validate(segments[live], values[live], relative, pool)
        limit = math.sqrt(2 * math.log(len(live))) + MARGIN
        return live[_alone(segments[live], abs(residuals) / np.maximum(deviations, stated), limit)]

    def named(self, bad: Array) -> tuple[str, str]:
        """Such as "2 picks that contradict" and "lines 5, 9 of picks.csv"."""
        rays, many = self.rays, len(bad) > 1
        noun = "pick" if isinstance(rays, RayTable) and rays.holds_times else "ray"
        numbers = rays.lines[bad] if isinstance(rays, RayTable) else bad
        named = listed(numbers, MOST_NAMED)
        places = f"number{'s' * many} {named}, counted from 0"
        if isinstance(rays, RayTable):
            places = f"line{'s' * many} {named} of {rays.path.name}"
        return f"{len(bad)} {noun}{'s' * many} that contradict{'s' * (not many)}", places

    def _stated_noise(self, row: Projections) -> Array:
        """Each ray's standard deviation, or half its tolerance if that is more; 0 if not known."""
        zeros = np.zeros(row.values.shape)
        sigma, tolerance = (row.per_ray.get(name, zeros) for name in ("sigma", "tolerance"))
        tolerance = tolerance if self.tolerance is None else zeros + self.tolerance
        return np.nan_to_num(np.maximum(sigma, tolerance / 2)).ravel()


def detect(survey: Survey) -> Iterator[BadPicks]:
    rays, tolerance = survey.geometry, survey.recipe.tolerance
    if not isinstance(rays, RaySet) or survey.raw.truth is not None:  # nobody picked a simulation
        return
    picks = BadPicks(rays, None if isinstance(tolerance, str) else tolerance)
    if survey.recipe.outliers == "auto":
        yield picks
    elif len(bad := max((picks.find(row, survey.pool) for row in survey.sample), key=len)):
        count, places = picks.named(bad)
        words = f"it keeps {count} the rest, {places} (--outliers auto)"
        survey.causes.append(Cause("outliers", "doubtful", words, {"outliers": "auto"}))


def _alone(segments: Array, scores: Array, limit: float) -> Array:
    """Which scores exceed the limit, also as a multiple of those of the rays nearby.

    Detail that the smooth image lacks, such as a thin layer, upsets many rays that run alike.
    """
    from scipy.spatial import KDTree

    suspects, bad = np.flatnonzero(scores > limit), np.zeros(len(scores), bool)
    either_way = KDTree(np.vstack([segments, np.roll(segments, 2, axis=1)]))
    near = either_way.query(segments[suspects], NEIGHBOURS + 1)[1] % len(scores)
    while True:
        others = np.where(bad[near] | (near == suspects[:, None]), 0, scores[near])
        found = suspects[scores[suspects] > limit * np.sort(others)[:, -ALLIES] / USUAL]
        if bad[found].all():
            return bad
        bad[found] = True
