"""Regularisation for an object of one material: towards short edges, and away from grey.

To the sum that is minimised this adds  pull * x * (value - x) / value,  which is zero for air and
for the material. It is concave, so each cycle replaces it by its tangent at the last image, and
that merely shifts the proximal point. Where the rays leave a choice, the nearer level wins.
"""

import math
from dataclasses import replace

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.priors.strength import Tuning
from recon_app.reconstruction.problem import Problem
from recon_app.reconstruction.regularisation.loop import Regularised
from recon_app.solver.cycles import CycleStats

OF_VALUE, OF_NOISE = 0.008, 0.25  # strength for each
PULL, STRIDE, SETTLED = 0.015, 0.12, 0.002  # of the value
LONGEST_STEP = 10


def towards_levels(image: Array, value: float) -> Array:
    return PULL * (2 * image - value)


class TwoLevels(Regularised):
    """`start` must show the object already, since a strong pull would freeze its faults."""

    def __init__(self, problem: Problem, start: Array, pool: ThreadPool) -> None:
        assert problem.material
        self._value, recipe = problem.material.level, problem.recipe
        super().__init__(replace(problem, recipe=replace(recipe, steer="tv")), start, pool)
        strength = recipe.strength or math.hypot(
            OF_VALUE * self._value, OF_NOISE * self._weights.noise
        )
        step = np.clip(STRIDE * self._value / (strength * recipe.smoothing), 1, LONGEST_STEP)
        self._adopt(Tuning(strength, float(step), SETTLED * self._value))
        self._shift = np.zeros_like(self.x)
        self._blur = self.cycler.state.offset.copy()
        self.pull(towards_levels(self.x, self._value))

    def cycle(self) -> CycleStats:
        if self._proximal_point.period == 1:
            self._proximal_point.restart()  # pixels that fall to a level gather speed, and rightly
        met = super().cycle()
        self.pull(towards_levels(self.x, self._value))
        return met

    def pull(self, pull: Array) -> None:
        """Take the next cycle with this pull on each pixel."""
        state, system = self.cycler.state, self.cycler.system
        shift = self._tuning.step * pull.ravel()
        state.unclipped[:] += shift - self._shift
        np.clip(state.unclipped, system.low, system.high, out=state.x)
        self._shift = shift

    def aim_at(self, sinogram: Array) -> None:
        """Go on with these values in place of the scan's."""
        moved = np.nan_to_num(sinogram - self.problem.scan.sinogram)
        self.cycler.state.offset[:] = self._blur + self.problem.as_rows(moved)
