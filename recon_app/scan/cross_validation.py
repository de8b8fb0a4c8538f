"""How well each loose ray agrees with the image that all the other rays give.

Free pixels would absorb a wrong ray as a streak, so the image is a smooth one on a coarse grid: the
mean of a Gaussian process. That has a closed form for the prediction of a ray without itself, and
for that prediction's variance. The noise and the smoothness are fitted by their evidence.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.geometry.grid import Grid
from recon_app.geometry.ray_set import RaySet
from recon_app.projection.matrix import matrix_of
from recon_app.scan.noise_level import FLOOR, MEDIAN_TO_SIGMA

MOST_CELLS = 900
MOST_FITTED = 5000  # rays; the others are only predicted
ROUNDS = 7
HALF_WEIGHT = 3.0  # a ray that is so many standard deviations off counts half
WITHIN_CELL = 0.5  # of the step to the next cell: how far the object may stray from a cell's value
SIDEWAYS = 0.2  # of a cell: how far an edge may lie from where the image has it


class Misses(NamedTuple):
    residuals: Array  # each ray's value less its prediction
    deviations: Array  # the standard deviation of a sound ray's residual


class _Fit(NamedTuple):
    x: Array
    covariance: Array
    weights: Array  # that the rays had
    noise: float  # of a ray whose relative noise is 1
    spread: float  # of the residuals, in the standard deviations that were expected of them


def cross_validate(segments: Array, values: Array, noise: Array, pool: ThreadPool) -> Misses:
    """Every ray must have a length. Only the ratios within `noise` matter."""
    grid, scale, noise = _coarse_grid(segments), abs(values).max() or 1, noise / np.median(noise)
    order = np.random.default_rng(0).permutation(len(values))
    misses, fit = Misses(*np.empty((2, len(values)))), None
    for start, stop in pool.chunks(range(len(order)), MOST_FITTED):
        rays = order[start:stop]
        A = matrix_of(RaySet(segments[rays]), grid, "linear", pool).astype(float) / grid.pixel
        b, weights = values[rays] / scale, np.zeros(len(rays))
        if fit is None:
            fit = _fitted(A, b, noise[rays], grid, pool)
            weights = fit.weights
        residuals, variances, _ = _left_out(A, b, weights, fit.x, fit.covariance)
        variances = fit.spread**2 * (variances + (fit.noise * noise[rays]) ** 2)
        variances += _unresolved(A, segments[rays], fit.x.reshape(grid.shape))
        misses.residuals[rays] = scale * residuals
        misses.deviations[rays] = scale * np.maximum(np.sqrt(variances), FLOOR)
    return misses


def _fitted(A: Any, b: Array, relative: Array, grid: Grid, pool: ThreadPool) -> _Fit:
    """Reweighted least squares, with a penalty on the steps between neighbouring cells."""
    steps, lengths, trust = _steps(grid), A @ np.ones(grid.pixels), np.ones(len(b))
    roughness = (steps.T @ steps).toarray()
    noise = max(np.median(abs(b - lengths * np.median(b / lengths))) / 3, FLOOR)
    stiffness = 0.0
    for _ in range(ROUNDS):
        pool.check()
        weights = trust / (noise * relative) ** 2
        normal = (A.T @ sparse.diags(weights) @ A).toarray()
        usual = normal.diagonal().mean()
        stiffness = np.clip(stiffness or 0.3 * usual, 1e-6 * usual, 1e6 * usual)
        upper = lapack.dpotri(lapack.dpotrf(normal + stiffness * roughness)[0])[0]
        covariance = upper + np.triu(upper, 1).T
        x = covariance @ (A.T @ (weights * b))
        residuals, variances, leverages = _left_out(A, b, weights, x, covariance)
        scores = abs(residuals) / np.sqrt(variances + (noise * relative) ** 2)
        spread = max(MEDIAN_TO_SIGMA * np.median(scores), FLOOR)
        fit = _Fit(x, covariance, weights, noise, spread)
        trust = 1 / (1 + (scores / (spread * HALF_WEIGHT)) ** 4)
        stiffness = leverages.sum() / max(np.sum((steps @ x) ** 2), 1e-30)
        squares = trust @ ((b - A @ x) / relative) ** 2
        noise = max(math.sqrt(squares / (trust @ (1 - leverages))), FLOOR)
    return fit


def _left_out(
    A: Any, b: Array, weights: Array, x: Array, covariance: Array
) -> tuple[Array, Array, Array]:
    """Each ray's residual and its prediction's variance, had its weight been 0; its leverage."""
    variances = np.maximum(A.multiply(A @ covariance) @ np.ones(len(x)), 0)
    leverages = np.minimum(weights * variances, 1 - 1e-9)
    return (b - A @ x) / (1 - leverages), variances / (1 - leverages), leverages


def _unresolved(A: Any, segments: Array, image: Array) -> Array:
    """The variance that detail finer than a cell adds to each ray, most to one along an edge."""
    down, right = (steps.ravel() for steps in np.gradient(image))
    x, y = (segments[:, 2:] - segments[:, :2]).T
    across_ray = (y * (A @ right) + x * (A @ down)) / np.hypot(x, y)
    return WITHIN_CELL**2 * (A.power(2) @ (down**2 + right**2)) + (SIDEWAYS * across_ray) ** 2


def _coarse_grid(segments: Array) -> Grid:
    """About two cells to a ray, with centres that reach to every ray's ends."""
    ends = segments.reshape(-1, 2)
    low, high = ends.min(axis=0), ends.max(axis=0)
    sides, cells = high - low, min(len(ends), MOST_CELLS)
    pixel = max(math.sqrt(sides.prod() / cells), 4 * sides.max() / cells)
    columns, rows = (max(math.ceil(side / pixel), 1) + 1 for side in sides)
    return Grid((rows, columns), pixel, tuple((low + high) / 2))


def _steps(grid: Grid) -> Any:
    """The matrix of the differences between neighbouring cells."""
    rows, columns = (sparse.eye(side) for side in grid.shape)
    down, across = (
        sparse.eye(side - 1, side, 1) - sparse.eye(side - 1, side) for side in grid.shape
    )
    return sparse.vstack([sparse.kron(down, columns), sparse.kron(rows, across)])
