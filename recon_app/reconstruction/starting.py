"""Which method a problem gets, and the image that it starts from."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.threads import ThreadPool
from recon_app.projection.fbp import FilteredBackProjection, fbp
from recon_app.projection.slices import parallel_slices
from recon_app.reconstruction.material.two_levels import TwoLevels
from recon_app.reconstruction.methods import FBP, Method, Plain, Tightest
from recon_app.reconstruction.problem import Problem
from recon_app.reconstruction.regularisation.loop import Regularised, starts_tuned
from recon_app.reconstruction.regularisation.proximal_point import update_period
from recon_app.scan.field_of_view import continued

START_BLUR = 1.2  # voxels


def method_for(problem: Problem) -> Callable[[Problem, Array, ThreadPool], Method]:
    recipe = problem.recipe
    if recipe.method == "fbp":
        return FBP
    if not recipe.regularised:
        return Tightest if recipe.tolerance == "tightest" else Plain
    return TwoLevels if problem.material and problem.material.start is not None else Regularised


def first_image(problem: Problem, pool: ThreadPool) -> Array:
    """Zero; but a regularised run starts closer where its first cycle would not get there."""
    scan, recipe, grid = problem.scan, problem.recipe, problem.grid
    if scan.start is not None:
        return scan.padded(scan.start).ravel()
    if not recipe.regularised:
        return np.zeros(grid.pixels, np.float32)
    if problem.material and problem.material.start is not None:
        return problem.material.start.ravel()
    if starts_tuned(problem):
        return _first_slices(problem, pool).ravel()
    if not scan.geometry.one_row.beam:  # loose rays start from the uniform image that fits best
        used = problem.bands.used
        lengths = problem.project(np.ones(grid.pixels, np.float32), pool)[used]
        level = np.sum(lengths * scan.sinogram[used]) / (np.sum(lengths**2) or 1)
        return np.full(grid.pixels, level, np.float32)
    if not (scan.geometry.beam or parallel_slices(scan.geometry, grid)):
        return _first_volume(problem, pool).ravel()
    if update_period(recipe) == 1:
        return np.zeros(grid.pixels, np.float32)
    return fbp(*continued(scan), grid, pool).ravel()


def _first_slices(problem: Problem, pool: ThreadPool) -> Array:
    """FBP, blurred by about a pixel each way. The cycles add the detail without its noise."""
    views, geometry = continued(problem.scan)
    slices = parallel_slices(geometry, problem.grid)
    assert slices
    beam, leans = slices
    rows = views if views.ndim == 3 else views[:, None]
    volume = FilteredBackProjection(beam, problem.grid, "hann")(rows, pool, beam.center + leans)
    above = volume[0].copy()
    for image, below in zip(volume, [*volume[1:], volume[-1]], strict=True):
        image[:], above = 0.6 * image + 0.2 * (above + below), image.copy()
    return volume


def _first_volume(problem: Problem, pool: ThreadPool) -> Array:
    """From zero, the voxels that few rays see would lag, and their neighbours would glow."""
    try:
        volume = fbp(*continued(problem.scan), problem.grid, pool)
    except InputError:  # a path that does not circle the axis
        return np.zeros(problem.grid.shape, np.float32)
    if update_period(problem.recipe) == 1:  # the cycles soon add the detail, without its noise
        ndimage.gaussian_filter(volume, START_BLUR, output=volume, truncate=2)
    return volume
