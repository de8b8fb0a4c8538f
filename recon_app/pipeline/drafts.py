"""Coarse reconstructions of an object of one material, which also find that material.

A draft's pixels run from 0 for air to 1 for material, so its projection is each ray's length
within the material. The material is fitted to these lengths, and the draft to the material.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from recon_app.arrays import Array
from recon_app.crew import Crew
from recon_app.measurement.binning import binned_beam, binned_rays
from recon_app.measurement.hardening import Material, enveloping_material, fitted_material
from recon_app.measurement.intensities import Rays
from recon_app.measurement.scan import Scan
from recon_app.pipeline.priors import Prior
from recon_app.pipeline.problem import Problem
from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.segmentation import dividing_level
from recon_app.pipeline.steering import Steered
from recon_app.pipeline.two_levels import TwoLevels
from recon_app.projection.geometry import Beam, Grid, axis_pitch, select_views
from recon_app.projection.operators import Operators

VIEWS_PER_PIXEL = 0.5  # for each pixel across; two levels need few views
REFIT = 5  # cycles from one fit of the material to the next
GRAZING = 0.1  # of the longest ray; shorter ones depend on the outline more than on the material
PLAIN_CYCLES = 15


class Draft:
    def __init__(self, problem: Problem, air: float, size: int, crew: Crew) -> None:
        """`problem` on at most `size` pixels across, with bins and views to match."""
        self._crew, self.grid = crew, _coarser_grid(problem, size)
        self._scan = scan = _coarser_scan(problem, air, self.grid)
        stored = problem.operator.stored
        recipe = Recipe(tolerance=0.0, min=0.0, matrix="stored" if stored else "free")
        self._problem = Problem.of(scan, recipe, crew, None, Operators())
        self._measured = self._problem.bands.used
        self._low, self._high = _bounds(problem, self.grid)
        self._chords, self._rounding = None, np.zeros_like(scan.sinogram)
        if (support := problem.prior.support) and support.disc and isinstance(scan.geometry, Beam):
            self._chords = support.disc.chords(scan.geometry)
            self._rounding = self._chords - self._problem.project(self._high, crew)
        self.image = 0.8 * self._high

    def first_material(self) -> Material | None:
        """From the rays that miss the holes of a disc; or else from a plain reconstruction."""
        if self._chords is not None:
            return enveloping_material(*self._telling(self._chords))
        material: Material | None = Material(1.0)
        for _ in range(3):
            if material is not None:
                material = fitted_material(*self._telling(self._lengths(self._outlined(material))))
        return material

    def settle(self, material: Material, refit: bool, cycles: int, gentle: int) -> Material:
        """Take `cycles` cycles; the pull to the two levels grows during the first `gentle`."""
        prior = Prior(self._in_lengths(material), self._low, self._high, level=1.0)
        assert prior.scan.sigma is not None
        problem = replace(self._problem, prior=prior, sigma=prior.scan.sigma)
        course = TwoLevels(problem, self.image, self._crew)
        for cycle in range(1, cycles + 1):
            course.firmness = float(np.clip(1.25 * cycle / gentle - 0.25, 0, 1))
            course.cycle()
            if refit and cycle % REFIT == 0 and cycle > 2 * REFIT:
                material = fitted_material(*self._telling(self._lengths(course.x))) or material
                course.aim_at(self._in_lengths(material).sinogram)
        self.image = course.x.reshape(self.grid.shape)
        return material

    def misfit(self, material: Material) -> float:
        """What the image leaves unexplained beyond the noise, as a share of the readings."""
        scan, used = self._in_lengths(material), self._measured
        assert scan.sigma is not None
        residual = (self._problem.project(self.image, self._crew) - scan.sinogram)[used]
        excess = max(np.sum(residual**2) - np.sum(scan.sigma[used] ** 2), 0)
        return float(np.sqrt(excess / (np.sum(scan.sinogram[used] ** 2) or 1)))

    def image_on(self, grid: Grid) -> Array:
        return _resampled(self.image, self.grid, grid)

    def _outlined(self, material: Material) -> Array:
        """A reconstruction with no upper bound, cut into two levels with soft edges."""
        scan = replace(self._scan, sinogram=material.straightened(self._scan.sinogram))
        prior = Prior(scan, 0.0, np.where(self._high > 0, np.inf, 0))
        course = Steered(replace(self._problem, prior=prior), 0 * self._high, self._crew)
        for _ in range(PLAIN_CYCLES):
            course.cycle()
        level = dividing_level(course.x) or 1.0
        self.image = np.clip(course.x / level - 0.5, 0, 1).reshape(self.grid.shape)
        return self.image

    def _in_lengths(self, material: Material) -> Scan:
        scan = self._scan
        lengths = material.straightened(scan.sinogram) / material.value - self._rounding
        sigma = self._problem.sigma * material.slope(np.nan_to_num(scan.sinogram)) / material.value
        return replace(scan, sinogram=lengths, sigma=sigma)

    def _lengths(self, image: Array) -> Array:
        return self._problem.project(image, self._crew) + self._rounding

    def _telling(self, lengths: Array) -> tuple[Array, Array]:
        """The readings and lengths of the rays from which to fit."""
        rays = self._measured & (lengths > GRAZING * lengths.max())
        return self._scan.sinogram[rays], lengths[rays]


def _coarser_grid(problem: Problem, size: int) -> Grid:
    grid = problem.grid
    factor = max(grid.shape) / size
    if factor <= 1 or not isinstance(problem.scan.geometry, Beam):
        return grid
    rows, columns = (math.ceil(side / factor - 1e-6) for side in grid.shape)
    return Grid((rows, columns), grid.pixel * factor, grid.origin)


def _coarser_scan(problem: Problem, air: float, grid: Grid) -> Scan:
    """Rays that are only limits are left out."""
    scan, bands = problem.scan, problem.bands
    measured = np.isfinite(bands.lower) & np.isfinite(bands.upper)
    values = np.where(measured, scan.sinogram - air, np.nan)
    geometry, sigma = scan.geometry, problem.sigma
    if isinstance(geometry, Beam):
        step = max(round(len(values) / (VIEWS_PER_PIXEL * max(*grid.shape, 128))), 1)
        views = np.argsort(geometry.angles)[::step]
        factor = int(
            np.clip(round(grid.pixel / axis_pitch(geometry)), 1, max(geometry.bins // 8, 1))
        )
        rays = binned_rays([Rays(values[views], {"sigma": sigma[views]})], factor)
        values, sigma = rays.values, rays.per_ray["sigma"]
        geometry = binned_beam(select_views(geometry, views), factor)
        sigma = np.where(np.isnan(values), np.median(problem.sigma), sigma)
    return Scan(values, geometry, sigma=sigma, calibrated=True, grid=grid)


def _bounds(problem: Problem, grid: Grid) -> tuple[Array, Array]:
    """A disc's rim casts its shadow, so it is material."""
    support, none = problem.prior.support, np.zeros(grid.shape, np.float32)
    if support is None:
        return none, none + 1
    if support.disc is None:
        reach = math.ceil(grid.pixel / problem.grid.pixel)
        widened = ndimage.maximum_filter(support.inside, reach).astype(np.float32)
        return none, (_resampled(widened, problem.grid, grid) > 0).astype(np.float32)
    depth = support.disc.depth(grid) / grid.pixel
    covered = np.clip(depth + 0.5, 0, 1).astype(np.float32)
    return np.where(depth < 1, covered, none), covered


def _resampled(image: Array, source: Grid, target: Grid) -> Array:
    ratio = target.pixel / source.pixel
    offset = (np.subtract(source.shape, 1) - ratio * np.subtract(target.shape, 1)) / 2
    return ndimage.affine_transform(
        image, [ratio, ratio], offset, target.shape, order=1, mode="nearest"
    )
