"""The surrogate method, regularised by a prior, for a slice, a slab or a cone. See docs/method.md.

Noisy bands have no common point, so each row gets a slack in proportion to its multiplier.
The system then always has a solution, and the cycles, with a proximal step between them, home in
on the image that minimises

    sum of weight_i * (distance of ray i from its band)^2 / 2  +  strength * prior

This is the proximal point method: each cycle works on that sum plus |x - point|^2 / (2 * step), and
then moves the point to its result. The multipliers carry over, and act as momentum.
"""

import math
from typing import Any

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array, pieces
from recon_app.base.settings import Function
from recon_app.base.simd import aligned_copy
from recon_app.base.threads import ThreadPool, in_pieces
from recon_app.priors.pilot import Pilot
from recon_app.priors.prior import Prior
from recon_app.priors.registry import EASED, prior_named
from recon_app.priors.strength import Tuning, looks_textured, may_be_streaked
from recon_app.reconstruction.many_views import has_many_views
from recon_app.reconstruction.metrics import squares_of_change
from recon_app.reconstruction.problem import Problem
from recon_app.reconstruction.regularisation.pixel_blur import PixelBlur
from recon_app.reconstruction.regularisation.proximal_point import (
    STEPS,
    ProximalPoint,
    update_period,
)
from recon_app.reconstruction.regularisation.ray_weights import RayWeights
from recon_app.reconstruction.regularisation.rules import OF_SLICE, OF_VOLUME
from recon_app.solver.cycles import CycleStats
from recon_app.solver.names import Status

PILOT_CYCLES, PILOT_STEP = 4, 2.0  # prior and strength are chosen from the image that these give
PILOT_SLICES, PILOT_PIXELS = 16, 2**21  # the most that are looked at, unless one slice has more
# In a cone of many views, so many steps of the prior come after half a cycle each; and it takes so
# many cycles at least.
HALF_STEPS, IN_HALVES = 6, 5
# A slab that starts from FBP takes so many cycles at least; and more first, to find faint features.
FROM_FBP, TO_EASE = 4, 2
FITTED = "auto", "spectral"  # the priors that cannot begin without a pilot


class Regularised:
    def __init__(self, problem: Problem, start: Array, pool: ThreadPool) -> None:
        self.problem, self.cycler, self._pool = problem, problem.cycler(start, pool), pool
        recipe, self._in_volume = problem.recipe, problem.scan.is_volumetric
        self._rules = rules = OF_VOLUME if self._in_volume else OF_SLICE
        self.status: Status = "running"
        self.cycle_limit = rules.cycle_limit
        self.x = _read_only(self.cycler.state.x.copy())
        self._shape = (1, *problem.grid.shape)[-3:]
        self._weights = RayWeights.of(problem)
        step = problem.scan.typical.step if starts_tuned(problem) else PILOT_STEP
        self._tuning = Tuning(recipe.strength or self._weights.noise, step, settled=0.0)
        self._proximal_point = ProximalPoint(self.x, update_period(recipe))
        self._cycles = self._steps = self._calm_steps = 0  # steps are the prior's
        self._half_steps = HALF_STEPS * _goes_in_halves(problem)
        self._has_pilot = (recipe.cycles or self.cycle_limit) > PILOT_CYCLES
        self._longest_pilot = (recipe.cycles or self.cycle_limit) // 3 * rules.clears_streaks
        self._streaky: Pilot | None = None  # the first pilot, while a longer one is running
        waits = recipe.steer == rules.for_texture and self._has_pilot
        self._name = rules.pilot_prior if waits or recipe.steer in FITTED else recipe.steer
        self._prior = self._made(self._name)
        self.cycler.state = self.cycler.state._replace(
            offset=problem.rows_of(PixelBlur(problem.scan, problem.grid).at, pool),
            slack=self._slack(),
            unclipped=aligned_copy(self.x),
        )
        self._usual_cycles = problem.scan.typical.cycles or IN_HALVES * bool(self._half_steps)
        if starts_tuned(problem):
            self._shorten_pilot()
        elif problem.by_slices and not self._in_volume and np.all(problem.bounds.low == 0):
            self.cycler.clipped = _rays_through_air(problem)

    def cycle(self) -> CycleStats:
        cycler, half = self.cycler, len(self.cycler.order) // 2
        if self._steps < self._half_steps and cycler.blocks_done <= half:
            cycler.take_blocks(half - cycler.blocks_done)
            self._regularise()
        met = cycler.cycle()
        self._cycles += 1
        self._regularise()
        return met

    @property
    def choices(self) -> dict[str, Any]:
        name = "function" if isinstance(self._name, Function) else self._name
        return {"prior": name, "strength": self._tuning.strength, "reach": self._tuning.step}

    def pilot(self) -> Pilot:
        """The present image, for the rules to choose by."""
        geometry, slices = self.problem.scan.geometry, self._own_slices(self.x)
        rays = self.problem.bands.rays * self._weights.quiet / math.prod(geometry.shape[1:-1])
        apart = math.ceil(len(slices) / np.clip(PILOT_PIXELS // slices[0].size, 1, PILOT_SLICES))
        return Pilot(
            np.minimum(slices[apart // 2 :: apart], self.problem.scan.plan.ceiling),
            self._weights.noise,
            coverage=math.sqrt(min(rays / slices[0].size, 2)),  # by the rays of one row
            missing=min(geometry.missing_directions, 0.5),
            of_volume=self._in_volume,
            shortest_step=self._rules.shortest_step if self.problem.by_slices else 1,
        )

    def _shorten_pilot(self) -> None:
        """All that is left to find is where faint features lie, or the local spectra."""
        is_fitted = self.problem.recipe.steer == "spectral"
        cycles = TO_EASE * (is_fitted or (self._name in EASED and self._reads_pilot))
        self._steps, self._usual_cycles = PILOT_CYCLES - cycles, FROM_FBP + cycles
        if not cycles:
            self._choose(self.pilot(), textured=False)

    def _regularise(self) -> None:
        """The prior's step, and the move of the proximal point."""
        state, pool = self.cycler.state, self._pool
        weight = self._tuning.step * self._strength()
        self._prior.step(state.unclipped.reshape(self._shape), weight, pool)
        image = _read_only(self._clipped(np.empty_like(self.x)))
        self._steps += 1
        self._judge(self._own_slices(image), self._own_slices(self.x))
        self.x = image
        self._proximal_point.follow(self.x, state.unclipped, pool)
        if self._steps == PILOT_CYCLES:
            self._look(self.pilot())
        elif self._streaky:
            self._look_again(self._streaky)
        self._clipped(state.x)

    def _clipped(self, out: Array) -> Array:
        system, unclipped = self.cycler.system, self.cycler.state.unclipped
        in_pieces(len(out), lambda part: system.clip(unclipped, part, out[part]), self._pool)
        return out

    def _own_slices(self, x: Array) -> Array:
        """Without the halo."""
        above, below = self.problem.scan.overhang
        return x.reshape(self._shape)[above : self._shape[0] - below]

    def _made(self, name: str) -> Prior:
        low, high = (
            np.reshape(side, self._shape) if np.ndim(side) else side
            for side in self.problem.bounds[:2]
        )
        prior = prior_named(name, self._in_volume)(self._shape, low, high)
        prior.first_slice = self.problem.scan.first_slice
        return prior

    def _slack(self) -> Any:
        sigma, weights, step = self.problem.sigma, self._weights, self._tuning.step
        return self.problem.rows_of(lambda rays: weights.slack(sigma[rays], step), self._pool)

    def _strength(self) -> float:
        """The pilot is the same whatever is asked for, unless it is all that will be run."""
        if self._has_pilot and self._steps < PILOT_CYCLES:
            return self._weights.noise * self._rules.pilot_strength
        return self._tuning.strength * (1 if self._streaky else self.problem.recipe.smoothing)

    @property
    def _reads_pilot(self) -> bool:
        """Slow methods and loose rays leave a pilot too rough to tell features from its faults."""
        has_views = self.problem.scan.geometry.one_row.beam is not None
        return self._has_pilot and update_period(self.problem.recipe) == 1 and has_views

    def _look(self, pilot: Pilot) -> None:
        """Streaks pass for texture, so TGV is first given time to clear any.

        The two priors of `auto` wait likewise when named, so that they repeat its image.
        """
        of_auto = self.problem.recipe.steer in (
            "auto",
            self._rules.for_flat,
            self._rules.for_texture,
        )
        textured = of_auto and self._reads_pilot and looks_textured(pilot)
        if textured and may_be_streaked(pilot) and self._cycles < self._longest_pilot:
            self._streaky = pilot
            self._adopt(self._prior.tune(pilot, self._prior.strength(pilot), smoothing=1.0))
        else:
            self._choose(pilot, textured)

    def _look_again(self, first: Pilot) -> None:
        textured = looks_textured(self.pilot())
        if not textured or self._calm_steps or self._cycles == self._longest_pilot:
            self._streaky = None
            self._choose(first, textured)

    def _choose(self, pilot: Pilot, textured: bool) -> None:
        problem, recipe, image = self.problem, self.problem.recipe, self.x.reshape(self._shape)
        piloted, self._name = self._name, recipe.steer
        if recipe.steer == "auto":
            by_rule = self._rules.prior(problem.scan, pilot, self._reads_pilot, textured)
            self._name = problem.checked.prior or by_rule
        if self._name != piloted and self._name != "tv-eased":
            removed = self._prior.last_removed(image, self._pool)
            self._prior = self._made(self._name)
            self._prior.take_over(image, removed)
        strength = recipe.strength or self._prior.strength(pilot) * problem.checked.factor
        if self._name in EASED and self._reads_pilot:
            self._prior.ease(image, pilot, strength, self._pool)
        self._adopt(self._prior.tune(pilot, strength, recipe.smoothing))

    def _adopt(self, tuning: Tuning) -> None:
        """End the pilot, or its first part."""
        self._steps, self._calm_steps = max(self._steps, PILOT_CYCLES), 0
        step = self.problem.scan.typical.step or tuning.step
        # Where the point moves seldom, a longer step would need still more cycles a move.
        step = PILOT_STEP if self._proximal_point.period > 1 else step
        ratio, self._tuning = step / self._tuning.step, tuning._replace(step=step)
        state = self.cycler.state
        if self.problem.by_slices and ratio < 0.5:
            # The pulls of rays and prior are in proportion to the step. Left so much too long, they
            # would throw the image back.
            state.multipliers[:] *= ratio
            state.unclipped[:] *= ratio
            for part in pieces(self.x):
                state.unclipped[part] += (1 - ratio) * self.x[part]
            self._prior.rescale(ratio)
        if ratio != 1:
            self.cycler.state = state._replace(slack=self._slack())
        self._proximal_point.restart()

    def _judge(self, image: Array, last: Array) -> None:
        """Momentum can bring the image to rest for a moment, so two calm cycles are needed,
        unless it started close to its end.

        A slab that ended a cycle before its neighbour would leave a seam. So it waits for the usual
        cycle, and only goes on if it is then far from calm.
        """
        usual, may_end = self._usual_cycles, self.problem.recipe.until == "settled"
        if self._in_volume and self.problem.scan.plan.is_interior:  # its margin never rests
            rows, columns = (slice(x, -x or None) for x in self.problem.scan.margins)
            image, last = (x[:, rows, columns].copy() for x in (image, last))
        change = math.sqrt(squares_of_change(image, last, self._pool) / image.size)
        times, needed = (3, 1) if starts_tuned(self.problem) else (2 if usual else 1, 2)
        limit = times * self._tuning.settled / min(self._proximal_point.period, STEPS)
        self._calm_steps = self._calm_steps + 1 if change < limit else 0
        settled = self._calm_steps >= needed and self._cycles >= usual
        self.status = "converged" if settled and may_end else "running"


def pilot_cycles(problem: Problem) -> int:
    """After so many, a volume's choices are made."""
    return PILOT_CYCLES // 2 if _goes_in_halves(problem) else PILOT_CYCLES


def _goes_in_halves(problem: Problem) -> bool:
    is_cone = problem.scan.is_volumetric and not problem.by_slices
    return is_cone and has_many_views(problem.scan.geometry, problem.recipe)


def starts_tuned(problem: Problem) -> bool:
    """Whether a slab needs no pilot of its own, since another's has made every choice."""
    recipe = problem.recipe
    told = recipe.strength and problem.scan.typical.step and recipe.steer != "auto"
    return bool(told) and problem.by_slices


def _rays_through_air(problem: Problem) -> Array:
    """One block is slow to press the noise in the air down to zero, unless it is told of them."""
    means = ndimage.uniform_filter(np.nan_to_num(problem.scan.sinogram), 7)
    return np.flatnonzero(means < problem.sigma / 2)


def _read_only(image: Array) -> Array:
    image.flags.writeable = False  # so that snapshots need no copy
    return image
