"""A reconstruction as it stood at one moment. All but the image is worked out when asked for."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.reconstruction.misfit import ROWS, some_rows
from recon_app.reconstruction.problem import Problem
from recon_app.reconstruction.summaries import plain, slice_summary
from recon_app.reconstruction.verdict import verdict
from recon_app.scan.selection import spread
from recon_app.solver.filtered_steps import Filtered
from recon_app.solver.names import Status
from recon_app.solver.rows import UNBOUNDED, Views


@dataclass(frozen=True, eq=False)
class Snapshot:
    problem: Problem
    x: Array  # flat, on the solving grid
    status: Status
    history: list[dict[str, float]]  # a row for each cycle
    choices: dict[str, Any]
    threads: int

    @property
    def cycles(self) -> int:
        return len(self.history)

    @property
    def image(self) -> Array:
        problem, image = self.problem, self.attenuation
        return (
            (image > problem.threshold(image)).astype(np.float32)
            if problem.recipe.segment
            else image
        )

    @property
    def attenuation(self) -> Array:
        """The image before any segmentation."""
        return self.problem.cropped(self.x)

    @property
    def truth(self) -> Array | None:
        """The true image, where it is known and has this image's shape."""
        truth = self.problem.scan.truth
        return truth if truth is not None and truth.shape == self.attenuation.shape else None

    @cached_property
    def projection(self) -> Array:
        """A x, as a sinogram."""
        return self.problem.project(self.x, ThreadPool(self.threads)).astype(np.float32)

    @cached_property
    def outside(self) -> Array:
        """How far each ray lies above (+) or below (-) its band; 0 for one that is met."""
        return self._beyond(self.projection, self.problem.norms, ...)

    @property
    def misses(self) -> Array:
        """Projection less measurement; NaN for a ray that gives only a limit, or nothing."""
        problem = self.problem
        return np.where(problem.bands.measured, self.projection - problem.scan.sinogram, np.nan)

    @property
    def misfit(self) -> float:
        """The root mean square of the `misses`, in noise levels: 1 for noise alone."""
        errors = (self.misses / self.problem.sigma)[self.problem.bands.measured]
        return float(np.sqrt(np.sum(np.square(errors, dtype=float)) / max(errors.size, 1)))

    def fit(self) -> dict[str, float]:
        """The share of rays outside their band, and the largest distance from x to a band."""
        unmet = self._unmet
        return {"outside": unmet.rays / self.problem.bands.rays, "max_violation": unmet.farthest}

    @cached_property
    def _unmet(self) -> "_Unmet":
        problem, A = self.problem, self.problem.operator.rows
        if isinstance(A, Filtered) and len(problem.runs) > 1:
            return self._unmet_by_slices(A)
        if not isinstance(A, Views):
            return _Unmet.of(self.projection, self.outside, problem.norms)
        # View by view, since a volume has no room for its whole projection.
        packed, shape = A.pack(self.x, *UNBOUNDED, ThreadPool(self.threads)), problem.sigma.shape
        norms, frame = problem.operator.norms.reshape(shape), np.empty((1, *shape[1:]), np.float32)
        parts = []
        for turn in np.argsort(problem.views).tolist():
            packed.project(turn, frame.ravel())
            beyond = self._beyond(frame, norms[[turn]], problem.views[[turn]])
            parts.append(_Unmet.of(frame, beyond, norms[[turn]]))
        return _Unmet.joined(parts, axis=0)

    def _unmet_by_slices(self, A: Filtered) -> "_Unmet":
        problem, (views, slices, bins) = self.problem, self.problem.sigma.shape
        sampled = spread(ROWS, slices)

        def work(span: range) -> list[_Unmet]:
            workspace, sinogram, parts = A.workspace(), np.empty((views, bins), np.float32), []
            for row in span:
                A.project(row, self.x[A.unknowns(row)], sinogram, workspace)
                norms = problem.norms[:, row]
                part = _Unmet.of(sinogram, self._beyond(sinogram, norms, np.s_[:, row]), norms)
                parts.append(_Unmet(*part[:2], *(x[:, : row in sampled].copy() for x in part[2:])))
            return parts

        return _Unmet.joined(chain(*ThreadPool(self.threads).share(slices, work)), axis=1)

    def _beyond(self, projection: Array, norms: Array, rays: Any) -> Array:
        beyond = self.problem.bands.outside(projection, rays).astype(np.float32, copy=False)
        # Half as much again as the solver allows, for the rounding of this projection.
        beyond *= abs(beyond) > 1.5 * self.problem.epsilon * norms
        return beyond

    def summary(self) -> dict[str, Any]:
        """Values that strict JSON can hold."""
        problem, scan, recipe = self.problem, self.problem.scan, self.problem.recipe
        facts = slice_summary(scan, recipe, self.attenuation, self.status, self.cycles)
        facts |= self.choices | problem.findings(self.attenuation)
        facts |= {
            "matrix": "stored" if problem.operator.stored else "free",
            "memory": problem.bytes,
            "unused_rays": problem.bands.unused_rays,
            "notes": [*facts["notes"], *problem.bounds.notes, *problem.checked.notes],
            "held_out": problem.checked.errors,
        }
        fit, (*_, projected, outside) = self.fit(), self._unmet
        judged = verdict(problem.bands, recipe, self.status, projected, outside, fit["outside"])
        return plain(facts | fit | judged)


class _Unmet(NamedTuple):
    rays: int
    farthest: float
    projected: Array  # all of a slice's rays, or a few rows of each frame
    outside: Array  # of the same rays

    @classmethod
    def of(cls, projected: Array, outside: Array, norms: Array) -> "_Unmet":
        distances = abs(outside)
        distances /= np.maximum(norms, np.finfo(np.float32).tiny)
        rays, farthest = int(np.count_nonzero(distances)), float(distances.max())
        return cls(rays, farthest, some_rows(projected).copy(), some_rows(outside))

    @classmethod
    def joined(cls, parts: Iterable["_Unmet"], axis: int) -> "_Unmet":
        rays, farthest, *samples = zip(*parts, strict=True)
        return cls(sum(rays), max(farthest), *(np.concatenate(x, axis) for x in samples))
