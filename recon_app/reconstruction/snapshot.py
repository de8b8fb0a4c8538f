"""A reconstruction as it stood at one moment. All but the image is worked out when asked for."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.reconstruction.metrics import psnr, ssim
from recon_app.reconstruction.misfit import sampled
from recon_app.reconstruction.problem import Problem
from recon_app.reconstruction.verdict import expected_outside, verdict
from recon_app.solver.names import Status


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
        beyond = self.problem.bands.outside(self.projection).astype(np.float32, copy=False)
        # Half as much again as the solver allows, for the rounding of this projection.
        beyond[abs(beyond) <= 1.5 * self.problem.epsilon * self.problem.norms] = 0
        return beyond

    def fit(self) -> dict[str, float]:
        """The share of rays outside their band, and the largest distance from x to a band."""
        distances = abs(self.outside)
        np.divide(distances, self.problem.norms, out=distances, where=distances > 0)
        return {
            "outside": np.count_nonzero(distances) / self.problem.bands.rays,
            "max_violation": float(distances.max()),
        }

    def summary(self) -> dict[str, Any]:
        """Values that strict JSON can hold."""
        problem, scan, recipe = self.problem, self.problem.scan, self.problem.recipe
        expected = expected_outside(problem)
        facts = {
            "status": self.status,
            "cycles": self.cycles,
            "method": recipe.method,
            "steer": recipe.steer if recipe.steered else "none",
            **self.choices,
            **problem.findings(self.attenuation),
            "tolerance": problem.bands.tolerance,
            "noise": float(np.median(sampled(problem.sigma))),
            "noise_origin": scan.noise_origin,
            "center": scan.detector_center,
            "shape": list(self.attenuation.shape),
            "pixel_size": problem.grid.pixel,
            "unit": scan.unit,
            "matrix": "stored" if problem.operator.stored else "free",
            "memory": problem.bytes,
            "unused_rays": int(np.sum(~problem.bands.used)),
            **self.fit(),
            "expected_outside": expected,
            **verdict(problem, self.status, self.outside, expected),
            "notes": [*scan.notes, *problem.bounds.notes, *recipe.overruled()],
        }
        if (truth := self.truth) is not None:
            image = self.attenuation
            facts |= {"psnr": psnr(image, truth), "ssim": ssim(image, truth)}
        return _plain(facts)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: _plain(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
