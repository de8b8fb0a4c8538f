"""The surrogate method, steered towards a low variation. docs/method.md derives it.

Noisy bands have no common point, so each is made to give way in proportion to the pull on it.
The system then always has a solution, and the cycles, with a variation step between them, home in
on the image that minimises

    sum of weight_i * (distance of ray i from its band)^2 / 2  +  strength * variation

Each cycle works on this sum plus |x - anchor|^2 / (2 * reach), and then moves the anchor to its
result. What the rays and the variation have pulled so far carries over, and acts as momentum.
"""

from typing import Any

import numpy as np

from recon_app.arrays import Array
from recon_app.crew import Crew
from recon_app.measurement.scan import Scan
from recon_app.pipeline.anchor import Anchor, anchor_period
from recon_app.pipeline.problem import Problem
from recon_app.pipeline.strength import (
    contrast_of,
    pixel_noise,
    ray_weights,
    reach_for,
    strength_for,
)
from recon_app.pipeline.variation import Variation
from recon_app.projection.fbp import bridged
from recon_app.projection.geometry import Beam, axis_pitch
from recon_app.solver.cycles import Pass
from recon_app.solver.names import Status

PILOT_CYCLES, PILOT_REACH = 4, 2.0  # the strength is chosen from the image that these give
VARIATION_ITERATIONS = 10
SETTLED = 0.03  # a cycle's change, as a share of the image's own uncertainty
SOFTENING = 0.6  # of the ray model's blur; a scan may well have the rest itself


class Steered:
    def __init__(self, problem: Problem, start: Array, crew: Crew) -> None:
        self.problem, self.cycler, self._crew = problem, problem.cycler(start, crew), crew
        self.status: Status = "running"
        self.cycle_limit = 150
        self.x = self.cycler.state.x.copy()
        self._anchor = Anchor(self.x, anchor_period(problem.recipe))
        recipe, prior, weights = problem.recipe, problem.prior, ray_weights(problem)
        self._noise = self._uncertainty = pixel_noise(problem, weights)
        self._strength = recipe.strength or self._noise
        self._reach, self._cycles, self._calm = PILOT_REACH, 0, 0
        self._variation = Variation(problem.grid.shape, prior.low, prior.high, recipe.steer != "tv")
        self.cycler.state = self.cycler.state._replace(
            offset=problem.as_rows(_softening(problem.scan, problem.grid.pixel)),
            give=problem.as_rows(1 / (self._reach * weights)),
            unclipped=self.x.copy(),
        )

    def cycle(self) -> Pass:
        met = self.cycler.cycle()
        state, system, recipe = self.cycler.state, self.cycler.system, self.problem.recipe
        strength = self._noise  # the pilot's, whatever is asked for, if there is more to come
        if self._cycles >= PILOT_CYCLES or (recipe.cycles or np.inf) <= PILOT_CYCLES:
            strength = self._strength * recipe.smoothing
        image = self._variation.step(
            state.unclipped.reshape(self.problem.grid.shape),
            self._reach * strength,
            VARIATION_ITERATIONS,
            self._crew,
        )
        self._cycles += 1
        self._judge(np.sqrt(np.mean(np.square(image.ravel() - self.x, dtype=np.float64))))
        self.x = image.ravel()
        self._anchor.follow(self.x, state.unclipped)
        if self._cycles == PILOT_CYCLES:
            self._choose(image)
        np.clip(state.unclipped, system.low, system.high, out=state.x)
        return met

    def finish(self) -> None:
        pass

    @property
    def choices(self) -> dict[str, Any]:
        return {"strength": self._strength, "reach": self._reach}

    def _choose(self, pilot: Array) -> None:
        recipe, state = self.problem.recipe, self.cycler.state
        contrast, rays = contrast_of(pilot), int(self.problem.bands.used.sum())
        self._strength = recipe.strength or strength_for(pilot, self._noise, contrast, rays)
        self._uncertainty = min(self._noise, 0.04 * contrast) + 0.005 * contrast
        if self._anchor.period > 1:
            return
        self._anchor.forgive()
        reach = reach_for(contrast, self._strength * recipe.smoothing)
        state.give[:] *= self._reach / reach
        self._reach = reach

    def _judge(self, change: float) -> None:
        """Momentum can bring the image to rest for a moment, so two calm cycles are needed."""
        change *= min(self._anchor.period, 8)
        calm = self._cycles > PILOT_CYCLES and change <= SETTLED * self._uncertainty
        self._calm = self._calm + 1 if calm else 0
        settled = self._calm >= 2 and self.problem.recipe.until == "settled"
        self.status = "converged" if settled else "running"


def _softening(scan: Scan, pixel: float) -> Array:
    """What to add to a view to blur it as the ray model blurs a projection.

    Without it the image would have to be sharper than the object, and would ring at its edges.
    """
    added = np.zeros(scan.geometry.shape, np.float32)
    if isinstance(scan.geometry, Beam) and scan.geometry.bins > 2:
        width = min(pixel / axis_pitch(scan.geometry), 1.0)
        turns = np.radians(2 * scan.geometry.angles)[:, None]
        variance = (1 + abs(np.cos(turns))) / 12 * width**2  # of a triangle a pixel wide each way
        added[:, 1:-1] = SOFTENING * variance / 2 * np.diff(bridged(scan.sinogram), 2)
    return added
