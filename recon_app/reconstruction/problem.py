"""A scan and a recipe, turned into the system of inequalities that the solver sees."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from recon_app.analysis.phases import dividing_level
from recon_app.base.arrays import GOLDEN, PIECE, Array
from recon_app.base.errors import InputError
from recon_app.base.memory import default_budget, require_memory
from recon_app.base.threads import ThreadPool
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.grid import Grid
from recon_app.projection.operators import Operator, Operators
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.bands import Bands, tolerance_of
from recon_app.reconstruction.bounds import Bounds, bounds_of
from recon_app.reconstruction.footprint import stored_rows, working_bytes
from recon_app.reconstruction.lazy_rows import LazyRows
from recon_app.reconstruction.many_views import takes_one_block
from recon_app.scan.scan import Scan
from recon_app.solver.cycles import Cycler, even_cuts
from recon_app.solver.filtered_steps import Filtered
from recon_app.solver.rows import product, transposed_product
from recon_app.solver.surrogate import Rule
from recon_app.solver.system import System


class SingleMaterial(NamedTuple):
    level: float  # its value in the image
    found: tuple[float, ...]  # its value and hardening, in the scan before its correction
    start: Array | None  # a coarse image, of a slice


class Checked(NamedTuple):
    """What views that were held out say of the rules' choices."""

    errors: dict[str, float] | None = None  # in predicting them: of the `result`, and of `fbp`
    lifts_floor: bool = False
    prior: str | None = None
    factor: float = 1.0  # of the strength
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Problem:
    """Per-ray arrays have the scan's shape; `as_rows` puts them in solving order."""

    recipe: Recipe
    scan: Scan
    bounds: Bounds
    grid: Grid  # that is solved for: the result's, and the scan's margin
    views: Array  # in solving order
    operator: Operator
    bytes: int
    material: SingleMaterial | None = None
    stores_rows: bool = True  # or works out their bands when they are needed
    checked: Checked = Checked()  # noqa: RUF009 - it is a tuple

    @classmethod
    def of(
        cls, scan: Scan, recipe: Recipe, pool: ThreadPool, memory: int | None, operators: Operators
    ) -> "Problem":
        grid = scan.solved_grid(recipe)
        arrays = working_bytes(scan.geometry, grid, recipe)
        require_memory("The reconstruction", arrays, memory)
        bounds = bounds_of(scan, grid, recipe, pool)
        views = _view_order(scan.geometry, recipe)
        matrix = "free" if (recipe.method, recipe.matrix) == ("fbp", "auto") else recipe.matrix
        matrix = "unresampled" if matrix == "free" and not scan.typical.resamples else matrix
        if takes_one_block(scan.geometry, grid, recipe):
            views, matrix = np.arange(len(views)), "fourier"
        operator = operators.get(
            scan.geometry.select_views(views),
            grid,
            recipe.model,
            matrix,
            arrays,
            memory,
            pool,
        )
        if not operator.norms.any():
            raise InputError("No ray crosses the image; check --center, --size and --pixel-size.")
        more = stored_rows(scan.geometry, recipe, (memory or default_budget()) - arrays)
        size = arrays + operator.bytes + (more or 0)
        return cls(recipe, scan, bounds, grid, views, operator, size, stores_rows=more is not None)

    @property
    def sigma(self) -> Array:
        return self.scan.sigma

    @cached_property
    def norms(self) -> Array:
        return self.as_sinogram(self.operator.norms)

    @cached_property
    def bands(self) -> Bands:
        norms = self.operator.norms
        some = norms[:: len(norms) // PIECE | 1]
        least = self.scan.geometry.grazing * np.median(some[some > 0], overwrite_input=True)
        tolerance = tolerance_of(self.scan, self.recipe)
        return Bands(self.scan, tolerance, self.as_sinogram(norms <= least))

    @cached_property
    def epsilon(self) -> float:
        """The distance within which a ray counts as met: what float32 can resolve."""
        return 2e-6 * self.bands.largest / float(self.operator.norms.max())

    def cycler(self, start: Array, pool: ThreadPool) -> Cycler:
        recipe, views = self.recipe, len(self.views)
        bins = self.sigma.size // views
        low, high = (
            np.ravel(side) for side in np.broadcast_arrays(self.bounds.low, self.bounds.high)
        )
        lower, upper = (self.rows_of(partial(self.bands.side, sign), pool) for sign in (-1, 1))
        system = System.of(
            self.operator.rows,
            lower,
            upper,
            self.operator.norms,
            low.astype(np.float32),
            high.astype(np.float32),
        )
        blocks = recipe.blocks or (views if bins > 1 else math.ceil(2 * math.sqrt(views)))
        cuts = (
            even_cuts(views, blocks) * bins if blocks <= views else even_cuts(views * bins, blocks)
        )
        if self.by_slices:
            cuts = np.arange(len(self.runs) + 1) * self.operator.rows.group
        relaxation = recipe.relaxation or (1.7 if recipe.seeks_feasible else 1.0)
        rule = Rule(relaxation, recipe.alpha, self.epsilon)
        return Cycler(
            system, recipe.method, cuts, rule, np.asarray(start, np.float32).ravel(), pool
        )

    @property
    def by_slices(self) -> bool:
        """Whether the rows go slice by slice, each slice a block, rather than view by view."""
        return isinstance(self.operator.rows, Filtered)

    @cached_property
    def runs(self) -> list[Any]:
        """The index into the sinogram of each view, or of each slice, in solving order."""
        if not self.by_slices:
            return self.views.tolist()
        shape = self.sigma.shape
        return [np.s_[:, row] for row in range(shape[1])] if len(shape) == 3 else [...]

    def as_rows(self, sinogram: Array) -> Array:
        return (np.moveaxis(sinogram, 0, -2) if self.by_slices else sinogram[self.views]).ravel()

    def rows_of(self, of_rays: Callable[[Any], Array], pool: ThreadPool) -> Any:
        """A value for each row, from a function of an index into the sinogram.

        They are stored, or else worked out a run at a time when they are taken.
        """
        if not self.scan.is_volumetric:
            return self.as_rows(of_rays(...))
        rows = LazyRows(of_rays, self.runs, self.sigma.size // len(self.runs))
        return rows.stored(pool) if self.stores_rows else rows

    def as_sinogram(self, rows: Array) -> Array:
        views, *slices, bins = shape = self.scan.geometry.shape
        if self.by_slices:
            return np.moveaxis(rows.reshape(*slices, views, bins), -2, 0)
        sinogram = np.empty(shape, rows.dtype)
        sinogram[self.views] = rows.reshape(shape)
        return sinogram

    def project(self, x: Array, pool: ThreadPool) -> Array:
        A, x = self.operator.rows, x.ravel()
        return self.as_sinogram(
            A.product(x, pool) if isinstance(A, Filtered) else product(A, x, pool)
        )

    def back_project(self, sinogram: Array, pool: ThreadPool) -> Array:
        A, y = self.operator.rows, self.as_rows(sinogram)
        if isinstance(A, Filtered):
            return A.transposed_product(y, pool).reshape(self.grid.shape)
        return transposed_product(A, y.astype(float), np.float32, pool).reshape(self.grid.shape)

    def cropped(self, x: Array) -> Array:
        """The result's part of an image on the solving grid."""
        return self.scan.cropped(x.reshape(self.grid.shape))

    def threshold(self, image: Array) -> float:
        """Where `--segment` divides `image`."""
        if self.recipe.threshold is not None:
            return self.recipe.threshold
        return self.material.level / 2 if self.material else dividing_level(image)

    def findings(self, image: Array) -> dict[str, Any]:
        """The settings that would repeat what was found, on this slice or another."""
        found: dict[str, Any] = {"material": self.material.found} if self.material else {}
        return found | ({"threshold": self.threshold(image)} if self.recipe.segment else {})


def _view_order(geometry: Geometry, recipe: Recipe) -> Array:
    """In golden order each view is far from the last few, so it has the most to add."""
    if recipe.order == "natural":
        return np.arange(geometry.shape[0])
    views = geometry.views_by_direction()
    if recipe.order == "random":
        return np.random.default_rng(recipe.seed).permutation(views)
    return views[np.argsort(np.argsort(np.arange(len(views)) * GOLDEN % 1))]
