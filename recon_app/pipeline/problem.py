"""A scan and a recipe, turned into the system of inequalities that the solver sees."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from recon_app.arrays import GOLDEN, Array
from recon_app.crew import Crew
from recon_app.errors import InputError
from recon_app.measurement.bands import Bands
from recon_app.measurement.noise_level import noise_levels
from recon_app.measurement.scan import Scan
from recon_app.memory import require_memory
from recon_app.pipeline.priors import Prior, prior_of
from recon_app.pipeline.recipe import Recipe
from recon_app.projection.geometry import Beam, Geometry, Grid, image_grid, select_views
from recon_app.projection.operators import Operator, Operators
from recon_app.solver.cycles import Cycler, even_cuts
from recon_app.solver.rows import product
from recon_app.solver.surrogate import Rule
from recon_app.solver.system import System

BYTES_PER_RAY, BYTES_PER_PIXEL = 140, 110
GRAZING = 0.15  # of the median row's norm; scaling a shorter ray to length 1 amplifies its noise


@dataclass(frozen=True, eq=False)
class Problem:
    """Per-ray arrays are (views, bins), as in the scan; `as_rows` puts them in solving order."""

    recipe: Recipe
    prior: Prior
    grid: Grid  # that is solved for: the result's, and the scan's margin
    sigma: Array
    noise_origin: str
    views: Array  # in solving order
    operator: Operator
    bytes: int

    @classmethod
    def of(
        cls, scan: Scan, recipe: Recipe, crew: Crew, memory: int | None, operators: Operators
    ) -> "Problem":
        grid = solving_grid(scan, recipe)
        arrays = working_bytes(scan.geometry, grid)
        require_memory("The reconstruction", arrays, memory)
        sigma, origin = noise_levels(scan)
        prior = prior_of(scan, sigma, grid, recipe, crew)
        views = _view_order(scan.geometry, recipe)
        matrix = "free" if (recipe.method, recipe.matrix) == ("fbp", "auto") else recipe.matrix
        operator = operators.get(
            select_views(scan.geometry, views),
            grid,
            recipe.model,
            matrix,
            arrays,
            memory,
            crew,
        )
        if not operator.norms.any():
            raise InputError("No ray crosses the image; check --center, --size and --pixel-size.")
        return cls(recipe, prior, grid, sigma, origin, views, operator, arrays + operator.bytes)

    @property
    def scan(self) -> Scan:
        return self.prior.scan

    @cached_property
    def norms(self) -> Array:
        return self.as_sinogram(self.operator.norms)

    @cached_property
    def bands(self) -> Bands:
        share = GRAZING if isinstance(self.scan.geometry, Beam) else 1e-3
        ignored = self.norms <= share * np.median(self.norms[self.norms > 0])
        return Bands.of(self.scan, self._tolerance(), self.sigma, ignored)

    @cached_property
    def epsilon(self) -> float:
        """The distance within which a ray counts as met: what float32 can resolve."""
        largest = float(np.nanmax(abs(self.scan.sinogram), initial=0))
        return 2e-6 * largest / float(self.norms.max())

    def cycler(self, start: Array, crew: Crew) -> Cycler:
        recipe, (views, bins) = self.recipe, self.scan.geometry.shape
        low, high = (
            np.ravel(side) for side in np.broadcast_arrays(self.prior.low, self.prior.high)
        )
        system = System.of(
            self.operator.rows,
            self.as_rows(self.bands.lower),
            self.as_rows(self.bands.upper),
            self.operator.norms,
            low.astype(np.float32),
            high.astype(np.float32),
        )
        blocks = recipe.blocks or (views if bins > 1 else math.ceil(2 * math.sqrt(views)))
        cuts = (
            even_cuts(views, blocks) * bins if blocks <= views else even_cuts(views * bins, blocks)
        )
        relaxation = recipe.relaxation or (1.7 if recipe.seeks_feasible else 1.0)
        rule = Rule(relaxation, recipe.alpha, self.epsilon)
        return Cycler(system, recipe.method, cuts, rule, start.astype(np.float32).ravel(), crew)

    def as_rows(self, sinogram: Array) -> Array:
        return sinogram[self.views].ravel()

    def as_sinogram(self, rows: Array) -> Array:
        sinogram = np.empty(self.scan.geometry.shape, rows.dtype)
        sinogram[self.views] = rows.reshape(sinogram.shape)
        return sinogram

    def project(self, x: Array, crew: Crew) -> Array:
        return self.as_sinogram(product(self.operator.rows, x.ravel(), crew))

    def cropped(self, x: Array) -> Array:
        """The result's part of an image on the solving grid."""
        (rows, columns), margin = self.grid.shape, self.scan.margin
        return x.reshape(rows, columns)[margin : rows - margin, margin : columns - margin]

    def _tolerance(self) -> float | str:
        recipe = self.recipe
        if recipe.tolerance not in ("auto", "tightest"):
            return recipe.tolerance
        if self.scan.tolerance is not None:
            return "file"
        if (
            recipe.seeks_feasible
        ):  # holds the largest of this many errors, with room for the pixels'
            return f"{math.sqrt(2 * math.log(self.sigma.size + 1)) + 1:.2g}sigma"
        return "0.25sigma" if recipe.steered else "1sigma"


def solving_grid(scan: Scan, recipe: Recipe) -> Grid:
    grid = scan.grid or image_grid(scan.geometry, recipe.size, recipe.pixel_size)
    return replace(grid, shape=(grid.shape[0] + 2 * scan.margin, grid.shape[1] + 2 * scan.margin))


def working_bytes(geometry: Geometry, grid: Grid) -> int:
    """The memory that one slice needs, without a stored matrix."""
    return BYTES_PER_RAY * math.prod(geometry.shape) + BYTES_PER_PIXEL * grid.pixels


def _view_order(geometry: Geometry, recipe: Recipe) -> Array:
    """In golden order each view is far from the last few, so it has the most to add."""
    views = np.arange(geometry.shape[0])
    if recipe.order == "natural":
        return views
    if isinstance(geometry, Beam):
        views = np.lexsort((geometry.angles % 360, np.round(geometry.angles, 6) % 180))
    if recipe.order == "random":
        return np.random.default_rng(recipe.seed).permutation(views)
    return views[np.argsort(np.argsort(np.arange(len(views)) * GOLDEN % 1))]
