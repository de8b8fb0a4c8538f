"""The steered method on a slab. It minimises what `Steered` does, with two differences.

A slab has room for few copies of the image. And all slabs of a volume must minimise the same sum,
or their seams would show: so a ray's weight depends on nothing that belongs to one slab alone.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array, squared_distance
from recon_app.base.settings import Function
from recon_app.base.threads import ThreadPool
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.priors.registry import ACROSS_SLICES, prior_named
from recon_app.priors.slice_by_slice import SliceBySlice
from recon_app.priors.tgv_volume import VolumeTV
from recon_app.projection.gaps import bridged
from recon_app.reconstruction.misfit import sampled
from recon_app.reconstruction.problem import Problem
from recon_app.reconstruction.steering.faint_features import strength_shares
from recon_app.reconstruction.steering.pilot import Pilot
from recon_app.reconstruction.steering.proximal_point import STEPS, ProximalPoint, update_period
from recon_app.reconstruction.steering.steered import PILOT_CYCLES, PILOT_STEP
from recon_app.reconstruction.steering.strength import StrengthRule, tuning_for
from recon_app.scan.scan import Scan
from recon_app.solver.cycles import CycleStats
from recon_app.solver.names import Status

PILOT_STRENGTH = 0.5  # of the noise; a voxel has more neighbours to smooth it than a pixel
GRAINY = 0.1  # of the contrast; with more noise than that, a spared feature would be mostly noise
QUIETER = 0.8  # than a slice's, is a volume's pilot
PILOT_SLICES = 16  # that are looked at
FOR_VOLUMES = StrengthRule(1.3, 0.12, 7.5, 5.0, 0.78)  # from training/fit_volume_rule.py
BLUR_ACROSS, BLUR_DOWN = 0.8, 1.3  # of the ray model's blur
QUIETEST = 1e-3  # of the thickest ray; voxels are no truer than that
RAY_SPREAD = 0.55  # a ray's squared norm, over its length times the voxel's width


class SteeredVolume:
    def __init__(self, problem: Problem, start: Array, pool: ThreadPool) -> None:
        self.problem, self.cycler, self._pool = problem, problem.cycler(start, pool), pool
        self.status: Status = "running"
        self.cycle_limit = 60
        recipe, state = problem.recipe, self.cycler.state
        self.x = _read_only(state.x.copy())
        self._typical, self._stiffness = _noise_and_stiffness(problem)
        self._noise = self._typical / math.sqrt(self._stiffness)  # in a voxel, were the rest known
        self._strength, self._step, self._settled = recipe.strength or self._noise, PILOT_STEP, 0.0
        self._proximal_point = ProximalPoint(self.x, update_period(recipe))
        self._prior = _prior_for(problem)
        self._name = "tv" if recipe.steer == "auto" else recipe.steer
        self._cycles = self._calm_cycles = 0
        self._has_pilot = (recipe.cycles or self.cycle_limit) > PILOT_CYCLES
        self.cycler.state = state._replace(
            offset=problem.rows_of(_voxel_blur(problem)),
            slack=self._slack(),
            unclipped=self.x.copy(),
        )

    def cycle(self) -> CycleStats:
        met = self.cycler.cycle()
        problem, state, system = self.problem, self.cycler.state, self.cycler.system
        weight = self._step * self._strength * problem.recipe.smoothing
        if self._has_pilot and self._cycles < PILOT_CYCLES:
            weight = self._step * PILOT_STRENGTH * self._noise
        self._prior.steer(state.unclipped.reshape(problem.grid.shape), weight, self._pool)
        image = _read_only(np.clip(state.unclipped, system.low, system.high))
        self._cycles += 1
        self._judge(problem.cropped(image), problem.cropped(self.x))
        self.x = image
        self._proximal_point.follow(self.x, state.unclipped)
        if self._cycles == PILOT_CYCLES:
            self._tune()
        np.clip(state.unclipped, system.low, system.high, out=state.x)
        return met

    def finish(self) -> None:
        pass

    @property
    def choices(self) -> dict[str, Any]:
        name = "function" if isinstance(self._name, Function) else self._name
        return {"prior": name, "strength": self._strength, "reach": self._step}

    def _slack(self) -> Any:
        """One over the rays' weights, with which they hold a voxel with a stiffness of about 1."""
        sigma, typical = self.problem.sigma, np.float32(self._typical)
        least = np.float32(self._stiffness / 2 / self._step)
        return self.problem.rows_of(lambda view: least * (1 + np.square(sigma[view] / typical)))

    def pilot(self) -> Pilot:
        geometry, volume = self.problem.scan.geometry, self.problem.cropped(self.x)
        coverage = math.sqrt(min(geometry.shape[0] * geometry.shape[2] / volume[0].size, 2))
        slices = volume[:: math.ceil(len(volume) / PILOT_SLICES)]
        return Pilot(slices, self._noise, coverage, min(geometry.missing_directions, 0.5))

    def _tune(self) -> None:
        pilot, recipe = self.pilot(), self.problem.recipe
        recipe = replace(recipe, strength=recipe.strength or FOR_VOLUMES.strength(pilot))
        self._strength, step, self._settled = tuning_for(recipe, pilot, self._prior.longest_step)
        if self._proximal_point.period == 1:  # a longer step would need still more cycles a move
            self._step = self.problem.scan.typical.step or step
            if recipe.steer == "auto" and pilot.noise < GRAINY * pilot.contrast:
                self._name = "tv-eased"
            if self._name == "tv-eased" and self._has_pilot:
                self._prior.share_weight(self._shares, self._pool)
        self.cycler.state = self.cycler.state._replace(slack=self._slack())
        self._proximal_point.restart()

    def _shares(self, k: int) -> Array:
        volume = self.x.reshape(self.problem.grid.shape)
        above, below = volume[max(k - 1, 0)], volume[min(k + 1, len(volume) - 1)]
        image = (above + below + 2 * volume[k]) / 4
        return strength_shares(image, QUIETER * self._noise, self._strength)

    def _judge(self, image: Array, last: Array) -> None:
        """A slab that ended a cycle before its neighbour would leave a seam. So it waits for the
        usual cycle, and only goes on if it is then far from calm."""
        usual, may_end = self.problem.scan.typical.cycles, self.problem.recipe.until == "settled"
        change = math.sqrt(squared_distance(image, last) / image.size)
        limit = self._settled * (2 if usual else 1) / min(self._proximal_point.period, STEPS)
        self._calm_cycles = self._calm_cycles + 1 if change < limit else 0
        settled = self._calm_cycles >= 2 and self._cycles >= usual
        self.status = "converged" if settled and may_end else "running"


def _read_only(image: Array) -> Array:
    image.flags.writeable = False  # so that snapshots need no copy
    return image


def _prior_for(problem: Problem) -> Any:
    steer, given = problem.recipe.steer, (problem.grid.shape, *problem.bounds[:2])
    if steer in ACROSS_SLICES:
        return VolumeTV(*given)
    return (
        prior_named(steer)(*given)
        if isinstance(steer, Function)
        else SliceBySlice(prior_named(steer), *given)
    )


def typical_noise(scan: Scan) -> float:
    """Of the rays that meet the object. Those through air may be far quieter, and far more."""
    values, sigma = abs(np.nan_to_num(sampled(scan.sinogram))), sampled(scan.sigma)
    thickest = np.quantile(values, 0.999)
    return max(float(np.median(sigma[values >= 0.1 * thickest])), QUIETEST * float(thickest))


def _noise_and_stiffness(problem: Problem) -> tuple[float, float]:
    """A typical ray's noise, and the sum of the squared entries in a typical voxel's column."""
    scan, pixel = problem.scan, problem.grid.pixel
    assert isinstance(scan.geometry, Geometry3D)
    typical = scan.typical.noise or typical_noise(scan)
    steps = np.linalg.norm(scan.geometry.vectors[0, 6:].reshape(2, 3), axis=1)
    rays_per_voxel = pixel**2 / (scan.geometry.axis_pitch**2 * steps[1] / steps[0])
    return typical, len(scan.sigma) * rays_per_voxel * RAY_SPREAD * pixel**2


def _voxel_blur(problem: Problem) -> Callable[[int], Array]:
    """What to add to a view to blur it as the ray model blurs a projection; see `pixel_blur`."""
    geometry, grid, frames = problem.scan.geometry, problem.grid, problem.scan.sinogram
    assert isinstance(geometry, Geometry3D)
    width, turns = grid.pixel / geometry.axis_pitch, np.radians(geometry.around_axis.angles)
    wider = max(width**2 - 1, 0) / 12
    down = 0 if geometry.rows_are_slices(grid) else BLUR_DOWN * width**2 / 6 + wider
    across = BLUR_ACROSS * width**2 * (1 + abs(np.cos(2 * turns))) / 12 + wider

    def added(view: int) -> Array:
        blurred = frame = bridged(frames[view])
        for axis, variance in enumerate((down, across[view])):
            if variance > 0.4:
                blurred = ndimage.gaussian_filter1d(blurred, variance**0.5, axis, mode="nearest")
            elif variance:
                weights = [variance / 2, 1 - variance, variance / 2]
                blurred = ndimage.convolve1d(blurred, weights, axis, mode="nearest")
        return blurred - frame

    return added
