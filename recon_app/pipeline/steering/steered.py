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

from recon_app.arrays import Array, sum_of_squares
from recon_app.crew import Crew
from recon_app.measurement.softening import softening
from recon_app.pipeline.problem import Problem
from recon_app.pipeline.steering.anchor import STEPS, Anchor, anchor_period
from recon_app.pipeline.steering.strength import Tuning, pixel_noise, ray_weights, tuning_for
from recon_app.pipeline.steering.variation import Variation
from recon_app.solver.cycles import Pass
from recon_app.solver.names import Status

PILOT_CYCLES, PILOT_REACH = 4, 2.0  # the strength is chosen from the image that these give
VARIATION_ITERATIONS = 10


class Steered:
    def __init__(self, problem: Problem, start: Array, crew: Crew) -> None:
        self.problem, self.cycler, self._crew = problem, problem.cycler(start, crew), crew
        self.status: Status = "running"
        self.cycle_limit = 150
        self.x = self.cycler.state.x.copy()
        recipe, prior, weights = problem.recipe, problem.prior, ray_weights(problem)
        self._noise = pixel_noise(problem, weights)
        self._tuning = Tuning(recipe.strength or self._noise, PILOT_REACH, settled=0.0)
        self._anchor = Anchor(self.x, anchor_period(recipe))
        self._variation = Variation(problem.grid.shape, prior.low, prior.high, recipe.steer != "tv")
        self._cycles = self._calm_cycles = 0
        self.cycler.state = self.cycler.state._replace(
            offset=problem.as_rows(softening(problem.scan, problem.grid.pixel)),
            give=problem.as_rows(1 / (PILOT_REACH * weights)),
            unclipped=self.x.copy(),
        )

    def cycle(self) -> Pass:
        met = self.cycler.cycle()
        state, system = self.cycler.state, self.cycler.system
        free = state.unclipped.reshape(self.problem.grid.shape)
        weight = self._tuning.reach * self._strength()
        image = self._variation.step(free, weight, VARIATION_ITERATIONS, self._crew)
        self._cycles += 1
        self._judge(image.ravel() - self.x)
        self.x = image.ravel()
        self._anchor.follow(self.x, state.unclipped)
        if self._cycles == PILOT_CYCLES:
            self._tune(tuning_for(self.problem, image, self._noise))
        np.clip(state.unclipped, system.low, system.high, out=state.x)
        return met

    def finish(self) -> None:
        pass

    @property
    def choices(self) -> dict[str, Any]:
        return {"strength": self._tuning.strength, "reach": self._tuning.reach}

    def _strength(self) -> float:
        """The pilot is the same whatever is asked for, unless it is all that will be run."""
        recipe = self.problem.recipe
        if self._cycles < PILOT_CYCLES < (recipe.cycles or self.cycle_limit):
            return self._noise
        return self._tuning.strength * recipe.smoothing

    def _tune(self, tuning: Tuning) -> None:
        """End the pilot."""
        self._cycles = PILOT_CYCLES
        if self._anchor.period > 1:  # a longer reach would take still more cycles for each move
            tuning = tuning._replace(reach=PILOT_REACH)
        self.cycler.state.give[:] *= PILOT_REACH / tuning.reach
        self._anchor.forgive()
        self._tuning = tuning

    def _judge(self, motion: Array) -> None:
        """Momentum can bring the image to rest for a moment, so two calm cycles are needed."""
        change = np.sqrt(sum_of_squares(motion) / motion.size)
        calm = change * min(self._anchor.period, STEPS) < self._tuning.settled
        self._calm_cycles = self._calm_cycles + 1 if calm else 0
        settled = self._calm_cycles >= 2 and self.problem.recipe.until == "settled"
        self.status = "converged" if settled else "running"
