"""Coarse reconstructions of an object of one material, which also find that material.

A coarse image's pixels run from 0 for air to 1 for material, so its projection is each ray's length
within the material. The material is fitted to these lengths, and the coarse image to the material.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from recon_app.analysis.phases import dividing_level
from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.geometry.grid import Grid
from recon_app.projection.operators import Operators
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.bounds import Bounds
from recon_app.reconstruction.material import short_arc
from recon_app.reconstruction.material.coarsening import coarser_grid, coarser_scan, resampled
from recon_app.reconstruction.material.hardening import Material, disc_and_material, fitted_material
from recon_app.reconstruction.material.short_arc import USUAL, Guess
from recon_app.reconstruction.material.two_levels import TwoLevels, towards_levels
from recon_app.reconstruction.problem import Problem, SingleMaterial
from recon_app.reconstruction.regularisation.loop import Regularised
from recon_app.reconstruction.support import Support
from recon_app.scan.scan import Scan

REFIT = 5  # cycles from one fit of the material to the next
GRAZING = 0.2  # of the longest ray; shorter ones depend on the outline more than on the material
SOLID = 0.03  # of a disc's diameter: a ray that falls short of its chord by less has met no hole
CRISP = 0.1  # of an image's mass: with more grey than this it does not tell the lengths
DRIFT, DRIFT_SCALE = 0.9, 1 / 16  # how much of a broad misfit is forgiven, and what is broad
PLAIN_ROUNDS, PLAIN_CYCLES = 3, 15


class CoarseLevel:
    image: Array
    support: Support | None

    def __init__(
        self, problem: Problem, air: float, support: Support | None, size: int, pool: ThreadPool
    ) -> None:
        """`problem` on at most `size` pixels across, with bins and views to match."""
        self._pool, self.grid = pool, coarser_grid(problem, size)
        self._scan = coarser_scan(problem, air, self.grid)
        matrix = "stored" if problem.operator.stored else "free"
        recipe = Recipe(tolerance=0.0, min=0.0, matrix=matrix, steer="tgv-uniform")
        self._problem = Problem.of(self._scan, recipe, pool, None, Operators())
        self._measured, self._full_grid = self._problem.bands.used, problem.grid
        self._short = short_arc.shortness(problem.scan.geometry)
        self._confine(support)

    def first_material(self) -> Material | None:
        """From the rays that miss the holes of a disc; or else from plain reconstructions."""
        if self.support and self.support.disc:
            noise = float(np.median(self._problem.sigma))
            disc, material = disc_and_material(self._scan, noise, self.support.disc)
            self._confine(replace(self.support, disc=disc))
            return material
        material = Material(1.0)
        for _ in range(PLAIN_ROUNDS):
            if material is not None:
                material = self._fitted(self._problem.project(self._outlined(material), self._pool))
        return material

    def hedge(self, material: Material, refit: bool, cycles: int, gentle: int) -> Material:
        """On a short arc, `iterate` with each of several guesses, and keep their mean image."""
        if not self._short:
            return self.iterate(material, refit, cycles, gentle)
        start, images, materials = self.image, [], []
        for guess in short_arc.GUESSES:
            self.image = start
            materials.append(self.iterate(material, refit, cycles, gentle, guess))
            images.append(self.image)
        self.image = np.mean(images, axis=0)
        return sorted(materials)[len(materials) // 2]

    def iterate(
        self, material: Material, refit: bool, cycles: int, gentle: int, guess: Guess = USUAL
    ) -> Material:
        """Take `cycles` cycles; the pull to the two levels grows during the first `gentle`."""
        problem = replace(
            self._problem,
            recipe=replace(self._problem.recipe, smoothing=1 + guess.smoothing * self._short),
            scan=self._in_lengths(material),
            bounds=Bounds(self._low, self._high),
            material=SingleMaterial(1.0, material, self.image),
        )
        method = TwoLevels(problem, self.image, self._pool)
        for cycle in range(1, cycles + 1):
            share = float(np.clip(1.25 * cycle / gentle - 0.25, 0, 1))
            method.pull(share * towards_levels(self.image, 1.0) + self._filling(guess))
            method.cycle()
            self.image = method.x.reshape(self.grid.shape)
            if cycle % REFIT == 0 and share >= 0.1:
                projection = self._problem.project(method.x, self._pool)
                material = (self._refitted(projection) if refit else None) or material
                lengths = self._in_lengths(material).sinogram
                method.aim_at(lengths + self._drift(projection - lengths))
        return material

    def misfit(self, material: Material) -> float:
        """What the image leaves unexplained beyond the noise, as a share of the readings."""
        scan, used = self._in_lengths(material), self._measured
        residual = (self._problem.project(self.image, self._pool) - scan.sinogram)[used]
        excess = max(np.sum(residual**2) - np.sum(scan.sigma[used] ** 2), 0)
        return float(np.sqrt(excess / (np.sum(scan.sinogram[used] ** 2) or 1)))

    def image_on(self, grid: Grid) -> Array:
        return resampled(self.image, self.grid, grid)

    def _confine(self, support: Support | None) -> None:
        self.support, beam = support, self._scan.geometry.beam
        self._low, self._high = _bounds(support, self._full_grid, self.grid)
        self.image = 0.8 * self._high
        self._chords, self._rounding = None, np.zeros(self._measured.shape)
        self._rings = None
        if support and support.disc and beam:
            self._rings = (
                np.ceil(support.disc.depth(self.grid) / self.grid.pixel).clip(0).astype(int)
            )
            self._chords = support.disc.chords(beam)
            self._rounding = self._chords - self._problem.project(self._high, self._pool)

    def _filling(self, guess: Guess) -> Array | float:
        if not self._short or min(self.grid.shape) < 2:
            return 0.0
        pull = short_arc.towards_walls(self.image, guess)
        if self._rings is not None:
            pull += short_arc.towards_evenness(self.image, self._rings, guess)
        return self._short * pull

    def _refitted(self, projection: Array) -> Material | None:
        """The prior wears edges down, and a fit to worn edges would take that for hardening."""
        if self._chords is None:
            cut = _cut(self.image, 0.5)
            crisp = np.sum(abs(cut - self.image)) <= CRISP * self.image.sum()
            return self._fitted(self._problem.project(cut, self._pool)) if crisp else None
        lengths = projection + self._rounding
        solid = self._chords - lengths < SOLID * self._chords.max()
        return self._fitted(np.where(solid, self._chords, lengths))

    def _fitted(self, lengths: Array) -> Material | None:
        rays = self._measured & (lengths > GRAZING * lengths.max())
        return fitted_material(self._scan.sinogram[rays], lengths[rays])

    def _drift(self, misfit: Array) -> Array:
        """Scatter and a wavering source leave a broad misfit, which must not be met with holes."""
        if not self._scan.geometry.beam:
            return np.zeros_like(misfit)
        width = DRIFT_SCALE * max(self.grid.shape)
        return DRIFT * ndimage.gaussian_filter(np.nan_to_num(misfit), width)

    def _outlined(self, material: Material) -> Array:
        """A reconstruction with no upper bound, cut halfway to its upper level."""
        scan = replace(self._scan, sinogram=material.straightened(self._scan.sinogram))
        bounds = Bounds(0.0, np.where(self._high > 0, np.inf, 0))
        method = Regularised(
            replace(self._problem, scan=scan, bounds=bounds), 0 * self._high, self._pool
        )
        for _ in range(PLAIN_CYCLES):
            method.cycle()
        image = method.x.reshape(self.grid.shape)
        level = float(np.median(image[image >= min(dividing_level(image), image.max())])) or 1.0
        self.image = np.clip(image / level, 0, 1)
        return _cut(image, level / 2)

    def _in_lengths(self, material: Material) -> Scan:
        scan = self._scan
        lengths = material.straightened(scan.sinogram) / material.value - self._rounding
        sigma = self._problem.sigma * material.slope(np.nan_to_num(scan.sinogram)) / material.value
        return replace(scan, sinogram=lengths, sigma=sigma)


def _bounds(support: Support | None, full: Grid, grid: Grid) -> tuple[Array, Array]:
    """A disc's rim casts its shadow, so it is material."""
    none = np.zeros(grid.shape, np.float32)
    if support is None:
        return none, none + 1
    if support.disc is None:
        reach = math.ceil(grid.pixel / full.pixel)
        widened = ndimage.maximum_filter(support.inside, reach).astype(np.float32)
        return none, (resampled(widened, full, grid) > 0).astype(np.float32)
    depth = support.disc.depth(grid) / grid.pixel
    covered = np.clip(depth + 0.5, 0, 1).astype(np.float32)
    return np.where(depth < 1, covered, none), covered


def _cut(image: Array, threshold: float) -> Array:
    """The share of each pixel that lies above `threshold`."""
    parts, (rows, columns) = 4, image.shape
    above = ndimage.zoom(image, parts, order=1, mode="nearest", grid_mode=True) > threshold
    return above.reshape(rows, parts, columns, parts).mean(axis=(1, 3), dtype=np.float32)
