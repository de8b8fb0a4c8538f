"""How much each ray counts against the prior."""

import math
from typing import NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.reconstruction.misfit import sampled
from recon_app.reconstruction.problem import Problem
from recon_app.scan.scan import Scan

QUIETEST = 1e-3  # of the thickest ray; voxels are no truer than that
NOISY = 4  # times the noise of the quiet rays of like value
MANY_POOR = 0.3  # of the views
LEVELS = 8  # ranges of value
RAY_SPREAD = 0.55  # a ray's squared norm, over its length times the voxel's width


class RayWeights(NamedTuple):
    """A ray weighs 1 / (stiffness * (1 + (sigma / typical)^2)).

    The pixel model errs on quiet rays too, so none counts more than twice as much as a typical one.
    Together the rays then hold a pixel with a stiffness of about 1.
    """

    typical: float  # noise of a ray
    stiffness: float
    noise: float  # how far the rays' noise would move a pixel if all the others were known
    quiet: float  # the share of the rays in use that are not far noisier than the rest

    @classmethod
    def of(cls, problem: Problem) -> "RayWeights":
        scan, pixel, geometry = problem.scan, problem.grid.pixel, problem.scan.geometry
        if isinstance(geometry, Geometry3D):
            # All slabs must minimise the same sum, so nothing here may belong to one slab alone.
            typical, quiet = scan.typical.noise, scan.typical.quiet
            typical, quiet = (typical, quiet) if typical else typical_noise(scan)
            steps = np.linalg.norm(geometry.vectors[0, 6:].reshape(2, 3), axis=1)
            rays_per_voxel = pixel**2 / (geometry.axis_pitch**2 * steps[1] / steps[0])
            in_column = quiet * geometry.shape[0] * rays_per_voxel
            squares = in_column * RAY_SPREAD * pixel**2
            return cls(
                typical, squares / 2, typical / math.sqrt(squares), _among_living(quiet, scan)
            )
        is_quiet, used = _are_quiet(scan.sinogram, scan.sigma), problem.bands.used
        typical = float(np.median(scan.sigma[is_quiet]))
        weights = 1 / (1 + np.square(scan.sigma / typical, dtype=np.float64))
        stiffness = np.sum(weights * problem.norms**2, where=used) / problem.grid.pixels or 1
        pulls = np.square(weights / stiffness * problem.norms * scan.sigma)
        noise = math.sqrt(np.sum(pulls, where=used) / problem.grid.pixels)
        return cls(typical, float(stiffness), noise or 1.0, _among_living(is_quiet.mean(), scan))

    def slack(self, sigma: Array, step: float) -> Array:
        """How far each ray's band gives way for a unit of its multiplier."""
        slack = np.square(sigma / np.float32(self.typical), dtype=np.float32)
        slack += 1
        slack *= np.float32(self.stiffness / step)
        return slack


def typical_noise(scan: Scan) -> tuple[float, float]:
    """Of the quiet rays that meet the object, and the share of all rays that are quiet.

    Those through air may be far quieter, and far more.
    """
    values, sigma = sampled(scan.sinogram), sampled(scan.sigma)
    is_quiet = _are_quiet(values, sigma)
    values, sigma = abs(np.nan_to_num(values[is_quiet])), sigma[is_quiet]
    thickest = np.quantile(values, 0.999)
    noise = max(float(np.median(sigma[values >= 0.1 * thickest])), QUIETEST * float(thickest))
    return noise, float(is_quiet.mean())


def has_poor_views(scan: Scan) -> bool:
    """Whether many views of a slice are dead, or far noisier than the rest."""
    quiet = _are_quiet(scan.sinogram, scan.sigma).mean(axis=1)
    return bool(np.mean(quiet < quiet.max() / 2) > MANY_POOR)


def _are_quiet(values: Array, sigma: Array) -> Array:
    """A ray that is dead, or far noisier than its value explains, must not set the strength."""
    sure = np.nan_to_num(abs(values) - 2 * sigma).clip(0)  # noise alone makes no ray thick
    thickest = np.quantile(sampled(sure), 0.999) or 1
    level = np.minimum(sure * (LEVELS / thickest), LEVELS - 1).astype(np.uint8)
    level[~np.isfinite(values)] = LEVELS
    levels, noise = sampled(level), sampled(sigma)
    groups = (noise[levels == k] for k in range(LEVELS))
    limits = [NOISY * np.quantile(x, 0.1) if len(x) >= 10 else np.inf for x in groups]
    is_quiet = sigma <= np.take([*limits, -1], level)
    return is_quiet if is_quiet.any() else ~is_quiet


def _among_living(quiet: float, scan: Scan) -> float:
    return min(float(quiet / (np.isfinite(sampled(scan.sinogram)).mean() or 1)), 1)
