"""The surrogate method, steered towards a low variation. docs/method.md derives it.

Noisy bands have no common point, so each is made to give way in proportion to the pull on it.
The system then always has a solution, and the cycles, with a variation step between them, home in
on the image that minimises

    sum of weight_i * (distance of ray i from its band)^2 / 2  +  strength * TGV(image)
"""

from typing import Any

import numpy as np
from scipy import ndimage

from recon_app.arrays import Array
from recon_app.crew import Crew
from recon_app.pipeline.problem import Problem
from recon_app.pipeline.variation import Variation
from recon_app.projection.fbp import bridged
from recon_app.projection.geometry import Beam, axis_pitch, ray_lines
from recon_app.solver.cycles import Pass
from recon_app.solver.names import Status


class Steered:
    def __init__(self, problem: Problem, start: Array, crew: Crew) -> None:
        self.problem, self.cycler, self._crew = problem, problem.cycler(start, crew), crew
        self.status: Status = "running"
        self.cycle_limit = 30
        self.x = self.cycler.state.x.copy()
        used = problem.bands.used
        squares = problem.norms**2 * used
        weights = np.median(problem.sigma) / problem.sigma
        curvature = np.sum(weights * squares) / problem.grid.pixels or 1.0
        noise = np.sqrt(np.sum((weights * problem.sigma) ** 2 * squares) / problem.grid.pixels)
        self._strength = (problem.recipe.strength or noise / curvature) or 1.0
        self._reach = 3.0
        self.cycler.state = self.cycler.state._replace(
            offset=problem.as_rows(_model_blur(problem)).astype(np.float32),
            give=problem.as_rows(curvature / self._reach / weights).astype(np.float32),
            unclipped=self.x.copy(),
        )
        self._variation = Variation(problem.grid.shape, problem.prior.low, problem.prior.high)
        self._cycles = 0

    def cycle(self) -> Pass:
        met = self.cycler.cycle()
        state, system = self.cycler.state, self.cycler.system
        free = state.unclipped.reshape(self.problem.grid.shape)
        weight = self._reach * self._strength * self.problem.recipe.smoothing
        stiffness = np.inf if self.problem.recipe.steer == "tv" else 3.0
        anchor, self.x = (
            self.x,
            self._variation.step(free, weight, stiffness, 10, self._crew).ravel(),
        )
        self._cycles += 1
        if self._cycles == 1:
            state.unclipped[:], state.multipliers[:] = self.x, 0
            self._variation.forget()
        else:
            state.unclipped[:] += self.x - anchor
        np.clip(state.unclipped, system.low, system.high, out=state.x)
        if np.linalg.norm(self.x - anchor) <= 2e-3 * np.linalg.norm(self.x):
            self.status = "converged" if self.problem.recipe.until == "settled" else "running"
        return met

    def finish(self) -> None:
        pass

    @property
    def choices(self) -> dict[str, Any]:
        return {"strength": float(self._strength)}


def _model_blur(problem: Problem) -> Array:
    scan = problem.scan
    if not isinstance(scan.geometry, Beam):
        return np.zeros(scan.geometry.shape)
    normals, _ = ray_lines(scan.geometry)
    ratio = min(problem.grid.pixel / axis_pitch(scan.geometry), 1.5)
    variance = (1 + abs(np.cos(2 * normals[:, [scan.geometry.bins // 2]]))) / 12 * ratio**2
    bends = ndimage.convolve1d(bridged(scan.sinogram), [1, -2, 1], axis=1, mode="nearest")
    return 0.7 * variance / 2 * bends
