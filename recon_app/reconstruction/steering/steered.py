"""The surrogate method, steered by a prior. docs/method.md derives it.

Noisy bands have no common point, so each row gets a slack in proportion to its multiplier.
The system then always has a solution, and the cycles, with a proximal step between them, home in
on the image that minimises

    sum of weight_i * (distance of ray i from its band)^2 / 2  +  strength * prior

This is the proximal point method: each cycle works on that sum plus |x - point|^2 / (2 * step), and
then moves the point to its result. The multipliers carry over, and act as momentum.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from recon_app.base.arrays import Array, sum_of_squares
from recon_app.base.settings import Function
from recon_app.base.simd import aligned_copy
from recon_app.base.threads import ThreadPool
from recon_app.priors.registry import prior_named
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.problem import Problem
from recon_app.reconstruction.steering.faint_features import strength_shares
from recon_app.reconstruction.steering.pilot import Pilot
from recon_app.reconstruction.steering.pixel_blur import pixel_blur
from recon_app.reconstruction.steering.proximal_point import STEPS, ProximalPoint, update_period
from recon_app.reconstruction.steering.strength import (
    FOR_TGV,
    Tuning,
    learned_tuning_for,
    looks_textured,
    may_be_streaked,
    pixel_noise,
    ray_weights,
    tuning_for,
)
from recon_app.solver.cycles import CycleStats
from recon_app.solver.names import Status

PILOT_CYCLES, PILOT_STEP = 4, 2.0  # prior and strength are chosen from the image that these give


class Steered:
    def __init__(self, problem: Problem, start: Array, pool: ThreadPool) -> None:
        self.problem, self.cycler, self._pool = problem, problem.cycler(start, pool), pool
        self.status: Status = "running"
        self.cycle_limit = 150
        self.x = self.cycler.state.x.copy()
        recipe, weights = problem.recipe, ray_weights(problem)
        self._noise = pixel_noise(problem, weights)
        self._tuning = Tuning(recipe.strength or self._noise, PILOT_STEP, settled=0.0)
        self._before_prior, self._after_prior = np.zeros((2, *problem.grid.shape), np.float32)
        self._cycles = self._calm_cycles = 0
        self._proximal_point = ProximalPoint(self.x, update_period(recipe))
        self._has_pilot = (recipe.cycles or self.cycle_limit) > PILOT_CYCLES
        self._longest_pilot = (recipe.cycles or self.cycle_limit) // 3
        self._streaky: Pilot | None = None  # the first pilot, while a longer one is running
        waits = recipe.steer == "auto" or (recipe.steer == "learned" and self._has_pilot)
        self._use("tgv" if waits else recipe.steer)
        self.cycler.state = self.cycler.state._replace(
            offset=problem.as_rows(pixel_blur(problem.scan, problem.grid.pixel)),
            slack=problem.as_rows(1 / (PILOT_STEP * weights)),
            unclipped=aligned_copy(self.x),
        )

    def cycle(self) -> CycleStats:
        met = self.cycler.cycle()
        state, system = self.cycler.state, self.cycler.system
        image = self._steer(state.unclipped.reshape(self.problem.grid.shape))
        self._cycles += 1
        self._judge(image.ravel() - self.x)
        self.x = image.ravel()
        self._proximal_point.follow(self.x, state.unclipped)
        if self._cycles == PILOT_CYCLES:
            self._look(Pilot.of(self.problem, image, self._noise))
        elif self._streaky:
            self._look_again(self._streaky, image)
        np.clip(state.unclipped, system.low, system.high, out=state.x)
        return met

    def finish(self) -> None:
        pass

    @property
    def choices(self) -> dict[str, Any]:
        name = "function" if isinstance(self._name, Function) else self._name
        return {"prior": name, "strength": self._tuning.strength, "reach": self._tuning.step}

    def _steer(self, unclipped: Array) -> Array:
        """Hand back what the prior last removed, as in Dykstra's method, and apply it anew."""
        self._before_prior += unclipped - self._after_prior
        weight = self._tuning.step * self._strength()
        unclipped[:] = self._prior.prox(self._before_prior, weight, self._pool)
        self._after_prior[:] = unclipped
        return np.clip(unclipped, self._prior.low, self._prior.high, dtype=np.float32)

    def _strength(self) -> float:
        """The pilot is the same whatever is asked for, unless it is all that will be run."""
        if self._has_pilot and self._cycles < PILOT_CYCLES:
            return self._noise
        return self._tuning.strength * (1 if self._streaky else self.problem.recipe.smoothing)

    @property
    def _reads_pilot(self) -> bool:
        """Slow methods and loose rays leave a pilot too rough to tell features from its faults."""
        recipe, beam = self.problem.recipe, self.problem.scan.geometry.beam
        return self._has_pilot and update_period(recipe) == 1 and beam is not None

    def _look(self, pilot: Pilot) -> None:
        """Streaks pass for texture, so TGV is first given time to clear any.

        The two priors of `auto` wait likewise when named, so that they repeat its image.
        """
        of_auto = self.problem.recipe.steer in ("auto", "tgv", "learned")
        textured = of_auto and self._reads_pilot and looks_textured(pilot)
        if textured and may_be_streaked(pilot) and self._cycles < self._longest_pilot:
            self._streaky = pilot
            self._tune(tuning_for(Recipe(), pilot, self._prior.longest_step))
        else:
            self._choose(pilot, textured)

    def _look_again(self, first: Pilot, image: Array) -> None:
        textured = looks_textured(replace(first, image=image))
        if not textured or self._calm_cycles or self._cycles == self._longest_pilot:
            self._streaky = None
            self._choose(first, textured)

    def _choose(self, pilot: Pilot, textured: bool) -> None:
        recipe = self.problem.recipe
        if recipe.steer == "learned" or (recipe.steer == "auto" and textured):
            tuning, unit = learned_tuning_for(recipe, pilot)
            self._use("learned")
            self._prior.begin(self.x.reshape(pilot.image.shape), unit)
        else:
            tuning = tuning_for(recipe, pilot, self._prior.longest_step)
        if self._name in ("tgv", "tv-eased") and self._reads_pilot:
            shares = strength_shares(pilot.image, pilot.noise, FOR_TGV.strength(pilot))
            self._prior.share_weight(shares)
        self._tune(tuning)

    def _use(self, name: str) -> None:
        grid, bounds = self.problem.grid, self.problem.bounds
        self._name, self._prior = name, prior_named(name)(grid.shape, bounds.low, bounds.high)

    def _tune(self, tuning: Tuning) -> None:
        """End the pilot, or its first part."""
        self._cycles, self._calm_cycles = max(self._cycles, PILOT_CYCLES), 0
        if self._proximal_point.period > 1:  # a longer step would need still more cycles a move
            tuning = tuning._replace(step=PILOT_STEP)
        self.cycler.state.slack[:] *= self._tuning.step / tuning.step
        self._proximal_point.restart()
        self._tuning = tuning

    def _judge(self, motion: Array) -> None:
        """Momentum can bring the image to rest for a moment, so two calm cycles are needed."""
        change = np.sqrt(sum_of_squares(motion) / motion.size)
        calm = change * min(self._proximal_point.period, STEPS) < self._tuning.settled
        self._calm_cycles = self._calm_cycles + 1 if calm else 0
        settled = self._calm_cycles >= 2 and self.problem.recipe.until == "settled"
        self.status = "converged" if settled else "running"
