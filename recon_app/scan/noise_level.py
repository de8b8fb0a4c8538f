"""Each ray's noise, from the scan alone.

High differences of neighbouring rays cancel the object and leave the noise. Their median ignores
the few that straddle an edge.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from recon_app.base.arrays import Array
from recon_app.geometry.geometry import Geometry
from recon_app.projection.gaps import bridged
from recon_app.scan.projections import LIMITS, Projections

MEDIAN_TO_SIGMA = 1.4826
SAMPLE = 40_000  # differences
CONE_SAMPLE = 8_000  # in each row of a cone, where a voxel is seen by many rows
LEVELS = 8  # of the line integral, at which the noise is measured
NEIGHBOURS = 12
FEWEST_WHOLE = 0.05  # of the patches of rays that give a difference
ZONES = 6  # of the detector
FLOOR = 1e-5  # of the largest value: float32 cannot follow a ray more closely
KNOWN, FROM_COUNTS = "known for each ray", "from the counts"
ESTIMATED = "estimated from the sinogram"


def with_noise(projections: Projections, geometry: Geometry, sample: int = SAMPLE) -> Projections:
    """With each ray's `sigma`, estimated row by row unless it is known. `geometry` is a row's."""
    sigma = np.empty_like(projections.values)
    for place, row in enumerate(projections):
        given: dict[str, Any] = {
            name: x[:, 0] for name, x in row.per_ray.items() if name not in LIMITS
        }
        sigma[:, place], origin = noise_levels(row.sinogram, geometry, **given, sample=sample)
    origin = projections.noise_origin or origin if origin == KNOWN else origin
    return replace(projections, per_ray=projections.per_ray | {"sigma": sigma}, noise_origin=origin)


def known_noise(projections: Projections, geometry: Geometry) -> Array:
    """Fix each ray's `sigma` now, for a correction after which the values would not show it."""
    if "sigma" not in projections.per_ray:
        projections.per_ray |= with_noise(projections, geometry).per_ray
    return projections.per_ray["sigma"]


def noise_levels(
    sinogram: Array,
    geometry: Geometry,
    sigma: Array | None = None,
    tolerance: Array | None = None,
    sample: int = SAMPLE,
) -> tuple[Array, str]:
    """The standard deviation of each ray, and where it comes from."""
    values = sinogram if np.isfinite(sinogram).all() else np.nan_to_num(sinogram)
    if sigma is not None:
        origin = KNOWN
    elif (order := _order(geometry)) is None:
        sigma, origin = _of_loose_rays(sinogram[:, 0], geometry.ray_segments(np.inf), tolerance)
    else:
        differences = _differences(sinogram, order, values, sample)
        sigma, origin = _by_level(*differences, values) * _blur(sinogram, order), ESTIMATED
    floor = FLOOR * float(max(values.max(), -values.min())) or 1.0
    sigma = np.fmax(np.broadcast_to(sigma, values.shape), floor, dtype=np.float32, order="C")
    sigma[np.isinf(sigma)] = floor
    return sigma, origin


def noise_gain(
    sinogram: Array, geometry: Geometry, of_counts: Array, sample: int = SAMPLE
) -> float | None:
    """The noise over that `of_counts`, which lacks the detector's gain. None for loose rays."""
    if (order := _order(geometry)) is None:
        return None
    rough, pattern = _differences(sinogram, order, of_counts, sample)
    usable = pattern > 0
    gain = _spread(rough[usable] / pattern[usable]) if usable.sum() >= 100 else 1.0
    return gain * _blur(sinogram, order)


def _order(geometry: Geometry) -> Array | None:
    """The views with each beside its neighbours. Loose rays have no such order."""
    if beam := geometry.beam:
        return np.argsort(beam.angles, kind="stable")
    return None if geometry.matrix is None else np.arange(geometry.shape[0])


def _blur(sinogram: Array, order: Array) -> float:
    """By how much differences between bins understate noise that the detector spreads over them.

    Differences between views see all of it. They also see an object that changes quickly, but not
    all over the detector; and as it only moves, what it adds to some bins it takes from the next.
    """
    views, bins = sinogram.shape
    if views < 32 or bins < 12 * ZONES:
        return 1.0
    starts = np.unique(np.linspace(0, views - 7, 48).astype(int))
    changes = _stencil(6) @ sinogram[order[starts[:, None] + np.arange(7)]]
    changes = changes[np.isfinite(changes).mean(axis=1) > 0.9]
    changes = bridged(changes)
    run = bins // ZONES
    sums = sliding_window_view(changes, run, axis=1)[:, :: run // 4].sum(axis=2) / np.sqrt(run)
    if _spread(sums) < 1.2 * _spread(changes) or not changes.any():
        return 1.0
    ratios = []
    for zone in np.array_split(changes, ZONES, axis=1):
        if between_bins := _spread(sliding_window_view(zone, 5, axis=1) @ _stencil(4)):
            ratios.append(_spread(zone) / between_bins)
    least = min(ratios, default=1.0)
    return min(float(np.median(ratios)), 1.3 * least) if least > 1.12 else 1.0


def _spread(noise: Array) -> float:
    return MEDIAN_TO_SIGMA * float(np.median(abs(noise))) if noise.size else 0.0


def _differences(sinogram: Array, order: Array, alongside: Array, most: int) -> tuple[Array, Array]:
    """A sample of differences, scaled to the noise of one ray, and `alongside`'s mean at each."""
    views, bins = sinogram.shape
    rows, columns = _stencil(min(views - 1, 2)), _stencil(np.clip(bins - 1, 0, 4))
    places = (views - len(rows) + 1, bins - len(columns) + 1)
    if places == sinogram.shape or not bins:
        return np.empty(0), np.empty(0)
    count = min(places[0] * places[1], most)
    view, first = np.divmod(np.arange(count) * (places[0] * places[1]) // count, places[1])
    rough, mean = np.zeros(count), np.zeros(count)
    sinogram, alongside = np.ravel(sinogram), np.ravel(alongside)
    for (i, j), weight in np.ndenumerate(np.outer(rows, columns)):
        rays = order[view + i] * bins + first + j
        rough += weight * sinogram.take(rays)
        mean += weight**2 * alongside.take(rays)
    usable = np.isfinite(rough + mean)
    if usable.mean() < FEWEST_WHOLE and not (alive := np.isfinite(sinogram + alongside)).all():
        # Dead rays break nearly every patch, so the living ones close ranks in one long view.
        return _differences(sinogram[None, alive], np.zeros(1, int), alongside[alive], most)
    return rough[usable], mean[usable]


def _stencil(order: int) -> Array:
    weights = np.atleast_1d(np.poly(np.ones(order)))
    return weights / np.linalg.norm(weights)


def _by_level(rough: Array, level: Array, values: Array) -> Array:
    """Fit log(sigma) as a line in the ray's value: it rises for photon noise, else it is flat."""
    if np.count_nonzero(rough) > len(rough) / 20:  # air that was set to zero tells nothing
        rough, level = rough[rough != 0], level[rough != 0]
    if len(rough) < 50 * LEVELS or np.ptp(level) == 0:
        return np.array(_spread(rough))
    groups = np.array_split(np.argsort(level), LEVELS)
    means = np.array([np.median(level[group]) for group in groups])
    spreads = np.array([_spread(rough[group]) for group in groups])
    if spreads.min() == 0 or np.ptp(means) == 0:
        return np.array(_spread(rough))
    logs, pairs = np.log(spreads), np.triu_indices(LEVELS, 1)
    runs, rises = np.subtract.outer(means, means)[pairs], np.subtract.outer(logs, logs)[pairs]
    far = abs(runs) > np.ptp(means) / 4
    slope = np.clip(np.median(rises[far] / runs[far]), 0, 4 / np.ptp(means))
    ends = float(means[0]), float(means[-1] + np.ptp(means) / 2)
    return np.exp(float(np.median(logs - slope * means)) + float(slope) * np.clip(values, *ends))


def _of_loose_rays(values: Array, segments: Array, tolerance: Array | None) -> tuple[Array, str]:
    """A ray's mean value along its length is nearly linear in its ends, among its neighbours."""
    from scipy.spatial import KDTree

    if tolerance is not None:
        return tolerance / 2, "taken as half the file's tolerance"
    lengths = np.hypot(*(segments[:, 2:] - segments[:, :2]).T)
    live = np.isfinite(values) & (lengths > 0)
    ends, lengths, values = segments[live], lengths[live], values[live]
    if len(ends) < 4 * NEIGHBOURS:
        return 0.001 * abs(values).max(initial=0), "taken as 0.1 %, the rays being too few to tell"
    sample = np.arange(0, len(ends), len(ends) // 2000 + 1)
    near = KDTree(ends).query(ends[sample], NEIGHBOURS + 1)[1][:, 1:]
    offsets = (ends[near] - ends[sample, None]) / lengths.mean()
    design = np.concatenate([np.ones((*near.shape, 1)), offsets], axis=2)
    weights = np.linalg.pinv(design, rcond=1e-6)[:, 0]
    expected = lengths[sample] * np.sum(weights * (values / lengths)[near], axis=1)
    rough = (values[sample] - expected) / np.sqrt(1 + np.sum(weights**2, axis=1))
    return np.array(_spread(rough)), "estimated from neighbouring rays"
