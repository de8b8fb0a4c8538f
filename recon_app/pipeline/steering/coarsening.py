"""A problem with fewer pixels, bins and views, on which cycles are cheap."""

import math

import numpy as np
from scipy import ndimage

from recon_app.arrays import Array
from recon_app.measurement.binning import binned_beam, binned_rays
from recon_app.measurement.intensities import Readings
from recon_app.measurement.scan import Scan
from recon_app.pipeline.problem import Problem
from recon_app.projection.geometry import Beam, Grid, axis_pitch, select_views

VIEWS_PER_PIXEL, FEWEST_VIEWS = 0.5, 64  # for each pixel across; two levels need few views


def coarser_grid(problem: Problem, size: int) -> Grid:
    grid = problem.grid
    factor = max(grid.shape) / size
    if factor <= 1 or not isinstance(problem.scan.geometry, Beam):
        return grid
    rows, columns = (math.ceil(side / factor - 1e-6) for side in grid.shape)
    return Grid((rows, columns), grid.pixel * factor, grid.origin)


def coarser_scan(problem: Problem, air: float, grid: Grid) -> Scan:
    """Rays that are only limits are left out."""
    scan, bands = problem.scan, problem.bands
    measured = np.isfinite(bands.lower) & np.isfinite(bands.upper)
    values = np.where(measured, scan.sinogram - air, np.nan)
    geometry, sigma = scan.geometry, problem.sigma
    if isinstance(geometry, Beam):
        step = max(round(len(values) / max(VIEWS_PER_PIXEL * max(grid.shape), FEWEST_VIEWS)), 1)
        views = np.argsort(geometry.angles)[::step]
        factor = int(
            np.clip(round(grid.pixel / axis_pitch(geometry)), 1, max(geometry.bins // 8, 1))
        )
        rays = binned_rays([Readings(values[views], {"sigma": sigma[views]})], factor)
        values, sigma = rays.values, rays.per_ray["sigma"]
        geometry = binned_beam(select_views(geometry, views), factor)
        sigma = np.where(np.isnan(values), np.median(problem.sigma), sigma)
    return Scan(values, geometry, sigma=sigma, calibrated=True, grid=grid)


def resampled(image: Array, source: Grid, target: Grid) -> Array:
    ratio = target.pixel / source.pixel
    offset = (np.subtract(source.shape, 1) - ratio * np.subtract(target.shape, 1)) / 2
    return ndimage.affine_transform(
        image, [ratio, ratio], offset, target.shape, order=1, mode="nearest"
    )
