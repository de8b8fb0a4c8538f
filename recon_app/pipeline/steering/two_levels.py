"""Steering for an object of one material: towards short edges, and away from grey.

To what `Steered` minimises this adds  pull * x * (value - x) / value,  which is zero for air and
for the material. It is concave, so each cycle replaces it by its tangent at the last image, and
that merely shifts the anchor. Where the rays leave a choice, it decides for the nearer level.
"""

import math
from dataclasses import replace

import numpy as np

from recon_app.arrays import Array
from recon_app.crew import Crew
from recon_app.pipeline.problem import Problem
from recon_app.pipeline.steering.steered import Steered
from recon_app.pipeline.steering.strength import Tuning
from recon_app.solver.cycles import Pass

OF_VALUE, OF_NOISE = 0.008, 0.25  # strength for each
PULL, STRIDE, SETTLED = 0.015, 0.12, 0.002  # of the value
MOST_REACH = 10


class TwoLevels(Steered):
    """`start` must show the object already, since a strong pull would freeze its faults."""

    def __init__(self, problem: Problem, start: Array, crew: Crew) -> None:
        assert problem.prior.level is not None
        self._value, recipe = problem.prior.level, problem.recipe
        super().__init__(replace(problem, recipe=replace(recipe, steer="tv")), start, crew)
        self.firmness = 1.0  # the share of the pull that acts
        strength = recipe.strength or math.hypot(OF_VALUE * self._value, OF_NOISE * self._noise)
        reach = np.clip(STRIDE * self._value / (strength * recipe.smoothing), 1, MOST_REACH)
        self._tune(Tuning(strength, float(reach), SETTLED * self._value))
        self._shift = np.zeros_like(self.x)
        self._softening = self.cycler.state.offset.copy()

    def cycle(self) -> Pass:
        state, system = self.cycler.state, self.cycler.system
        if not self.cycler.blocks_done:
            shift = self._tuning.reach * self.firmness * PULL * (2 * self.x - self._value)
            state.unclipped[:] += shift - self._shift
            np.clip(state.unclipped, system.low, system.high, out=state.x)
            self._shift = shift
        if self._anchor.period == 1:
            self._anchor.forgive()  # pixels that fall to a level gather speed, and rightly
        return super().cycle()

    def aim_at(self, sinogram: Array) -> None:
        """Go on with these values in place of the scan's."""
        moved = np.nan_to_num(sinogram - self.problem.scan.sinogram)
        self.cycler.state.offset[:] = self._softening + self.problem.as_rows(moved)
