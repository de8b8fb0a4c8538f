"""A problem with fewer pixels, bins and views, on which cycles are cheap."""

import math

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.geometry.grid import Grid
from recon_app.reconstruction.problem import Problem
from recon_app.scan.projections import Projections
from recon_app.scan.scan import Scan

VIEWS_PER_PIXEL, FEWEST_VIEWS = 0.5, 64  # for each pixel across; two levels need few views


def coarser_grid(problem: Problem, size: int) -> Grid:
    grid = problem.grid
    factor = max(grid.shape) / size
    if factor <= 1 or not problem.scan.geometry.beam:
        return grid
    rows, columns = (math.ceil(side / factor - 1e-6) for side in grid.shape)
    return Grid((rows, columns), grid.pixel * factor, grid.origin)


def coarser_scan(problem: Problem, air: float, grid: Grid) -> Scan:
    """Rays that are only limits are left out."""
    scan = problem.scan
    values = np.where(problem.bands.measured, scan.sinogram - air, np.nan)
    geometry, sigma = scan.geometry, problem.sigma
    if beam := geometry.beam:
        step = max(round(len(values) / max(VIEWS_PER_PIXEL * max(grid.shape), FEWEST_VIEWS)), 1)
        views = np.argsort(beam.angles)[::step]
        factor = int(np.clip(round(grid.pixel / beam.axis_pitch), 1, max(beam.bins // 8, 1)))
        rays = Projections.of(values[views], sigma=sigma[views]).binned(factor)
        values, sigma = rays.sinogram, rays.per_ray["sigma"][:, 0]
        geometry = beam.select_views(views).binned(factor)
        sigma = np.where(np.isnan(values), np.median(problem.sigma), sigma)
    return Scan(values, geometry, sigma=sigma, grid=grid)


def resampled(image: Array, source: Grid, target: Grid) -> Array:
    ratio = target.pixel / source.pixel
    offset = (np.subtract(source.shape, 1) - ratio * np.subtract(target.shape, 1)) / 2
    return ndimage.affine_transform(
        image, [ratio, ratio], offset, target.shape, order=1, mode="nearest"
    )
