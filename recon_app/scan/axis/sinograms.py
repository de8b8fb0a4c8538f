"""The rotation axis in a sinogram.

A parallel view is the mirror image, about the axis, of the view half a turn later. Where a scan
has such pairs, they are matched. A half turn nearly has one: its first and last views. And if the
whole object is in view, each view's centre of mass swings about the axis, on any arc.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.geometry.geometry import Beam
from recon_app.scan.air import air_baseline, thickness
from recon_app.scan.axis.estimates import UNCERTAIN, WORST_MATCH, Axis, Estimate
from recon_app.scan.profiles import SortedViews, bin_noise, covered_arc, is_full_turn, sorted_views

WIDEST_SEAM = 13.0  # degrees; views farther from opposite than this are too unlike to match
EXACT = 0.02  # bins, as a standard error
MOST_PAIRS = 360


def find_center(sinogram: Array, beam: Beam) -> Estimate | None:
    """The axis's bin in one sinogram, or None if that holds no sign of it."""
    if beam.bins < 8 or not (scale := thickness(sinogram)):
        return None
    views = sorted_views(sinogram / scale, beam)
    if len(views.angles) < 2:
        return None
    pairs = _opposite_pairs(views)
    if pairs is not None and len(pairs[0]) >= max(len(views.angles) / 4, 4):
        return _mirror(*pairs, least_overlap=0.04)
    by_mass = _center_of_mass(views)
    if by_mass and by_mass.error > EXACT:
        rival = _center_of_mass(_shadow_alone(views))
        by_mass = rival if rival and rival.error < by_mass.error else by_mass
    by_ends = _mirror(*pairs, least_overlap=0.4) if pairs else _across_seam(views)
    if by_mass is None or by_ends is None:
        return by_mass or by_ends
    # A background that is not level moves the centre of mass without showing in its error.
    if abs(by_mass.value - by_ends.value) > 3 * math.hypot(by_mass.error, by_ends.error):
        return by_ends if by_ends.error < UNCERTAIN else by_mass
    return _mean([by_mass, by_ends])


def fit_axis(rows: Sequence[float], estimates: Sequence[Estimate]) -> tuple[Axis, float]:
    """One axis through the estimates on several rows, and its error. It tilts only if it must."""
    centers, errors = np.array([(x.value, x.error) for x in estimates]).T
    good = errors <= max(5 * errors.min(), 0.2)
    heights, centers, errors = np.asarray(rows, float)[good], centers[good], errors[good]
    middle = float(np.median(heights))
    if len(heights) >= 4:
        first, second = np.triu_indices(len(heights), 1)  # Theil and Sen's line
        tilt = np.median((centers[second] - centers[first]) / (heights[second] - heights[first]))
        level = centers - tilt * (heights - middle)
        scatter = max(1.5 * np.median(np.abs(level - np.median(level))), np.median(errors))
        if abs(tilt) * np.ptp(heights) > max(0.5, 6 * scatter):
            return Axis(float(np.median(level)), float(tilt), middle), float(scatter)
    near = np.abs(centers - np.sort(centers)[len(centers) // 2]) <= 0.5 + 3 * errors
    mean = _mean([Estimate(*pair) for pair in zip(centers[near], errors[near], strict=True)])
    return Axis(mean.value), max(mean.error, float(np.median(np.abs(centers - mean.value))))


def is_uncertain(error: float, beam: Beam) -> bool:
    """Short of a half turn only the centre of mass tells, and nothing checks it: be strict."""
    step = covered_arc(beam.angles) / max(len(beam.angles) - 1, 1)
    return error > (UNCERTAIN if covered_arc(beam.angles) + 2 * step > 175 else 0.08)


def turns_other_way(sinogram: Array, beam: Beam) -> bool:
    """Whether a fan's opposite rays agree far better with the angles negated."""
    if not beam.source or not (scale := thickness(sinogram)):
        return False
    mismatches = []
    for angles in (beam.angles, -beam.angles):
        pairs = _opposite_pairs(sorted_views(sinogram / scale, replace(beam, angles=angles)))
        if pairs is None or len(pairs[0]) < 8:
            return False
        match = _mirror(*pairs, least_overlap=0.04)
        mismatches.append(match.mismatch if match else 1.0)
    return mismatches[0] > 2 * mismatches[1] + 1e-4


def _mean(estimates: Sequence[Estimate]) -> Estimate:
    weights = [max(x.error, 1e-3) ** -2 for x in estimates]
    center = np.average([x.value for x in estimates], weights=weights)
    return Estimate(float(center), sum(weights) ** -0.5)


def _opposite_pairs(views: SortedViews) -> tuple[Array, Array] | None:
    """Views, and those half a turn on, interpolated where they fall between two."""
    if len(views.angles) < 2:
        return None
    angles = np.append(views.angles, views.angles[0] + 360)
    step = np.median(np.diff(views.angles))
    opposite = (views.angles + 180 - angles[0]) % 360 + angles[0]
    before = np.searchsorted(angles, opposite, "right").clip(max=len(views.angles)) - 1
    gap, beyond = angles[before + 1] - angles[before], opposite - angles[before]
    on_a_view = np.minimum(beyond, gap - beyond) < min(0.05 * step, 0.1)
    paired = np.flatnonzero(on_a_view | (gap <= min(3 * step, 2 * WIDEST_SEAM)))
    if len(paired) < len(gap) / 4 and is_full_turn(views.angles):  # in bunches, opposite the gaps
        nearness = np.minimum(beyond, gap - beyond)
        paired = np.flatnonzero(nearness <= np.quantile(nearness, 0.3) + 1e-6)
    if not paired.size:
        return None
    paired = paired[:: math.ceil(len(paired) / MOST_PAIRS)]
    share, before = (beyond / gap)[paired, None], before[paired]
    after = (before + 1) % len(views.angles)
    return views.values[paired], (1 - share) * views.values[before] + share * views.values[after]


def _mirror(first: Array, second: Array, least_overlap: float) -> Estimate | None:
    """The bin about which `second` best mirrors `first`, both (pairs, bins)."""
    pairs, bins = first.shape
    first, second = _smoothed(first), _smoothed(second)

    # Entry s of each of these sums runs over the bins k and s - k, for an axis at s / 2.
    def summed(values: Array) -> Array:
        return np.convolve(values.sum(axis=0), np.ones(bins))

    spectrum = np.fft.rfft(first, 2 * bins) * np.fft.rfft(second, 2 * bins)
    products = np.fft.irfft(spectrum.sum(axis=0))[:-1]
    overlap, squares = summed(np.ones((pairs, bins))), summed(first**2 + second**2)
    difference = np.maximum(squares - 2 * products, 0)
    spread = squares - summed(first + second) ** 2 / (2 * overlap)
    floor = 1e-4 * spread.max() * overlap / overlap.max() + 1e-12  # air matches air anywhere
    mismatch = (difference + floor) / (spread + floor)
    mismatch[overlap < pairs * max(least_overlap * bins, 4)] = np.inf
    best = int(np.argmin(mismatch))
    if mismatch[best] > WORST_MATCH or not np.isfinite(mismatch[[best - 1, best + 1]]).all():
        return None

    # Refine on bins that all three candidates share, so that the overlap's ends do not pull.
    shared = np.arange(max(0, best - bins + 2), min(bins, best))
    shared = shared[2:-2] if len(shared) >= 8 else shared  # where the blur ran off the detector
    left, middle, right = (
        np.sum((first[:, shared] - second[:, s - shared]) ** 2) for s in (best - 1, best, best + 1)
    )
    curvature = (left + right) / 2 - middle
    if curvature <= 0:
        return None
    shift = float(np.clip((left - right) / (4 * curvature), -1, 1))
    residual = max(middle - curvature * shift**2, 0) / (pairs * len(shared))
    error = math.sqrt(10 * residual / curvature)  # about ten neighbouring bins err together
    return Estimate((best + shift) / 2, math.hypot(error / 2, 0.02), float(mismatch[best]))


def _smoothed(views: Array) -> Array:
    """A binomial blur, which makes the mismatch a parabola near its least."""
    for _ in range(4):
        padded = np.pad(views, ((0, 0), (1, 1)), "edge")
        views = (padded[:, :-2] + 2 * views + padded[:, 2:]) / 4
    return views


def _across_seam(views: SortedViews) -> Estimate | None:
    """Match the ends of a half turn, less the way that the object moves between them."""
    values, angles = views.values, views.angles
    seam = angles[0] + 180 - angles[-1]
    if not -WIDEST_SEAM < seam < WIDEST_SEAM or len(angles) < 6:
        return None
    ends = _mirror(values[:1], values[-1:], 0.4)
    # A view mirrors its own reverse about the middle; against its neighbour, half their shift off.
    early = _mirror(values[2:3], values[:1, ::-1], 0.4)
    late = _mirror(values[-1:], values[-3:-2, ::-1], 0.4)
    if ends is None or early is None or late is None:
        return None
    middle = (values.shape[1] - 1) / 2
    speeds = (
        (middle - early.value) / (angles[2] - angles[0]),
        (late.value - middle) / (angles[-1] - angles[-3]),
    )
    doubt = math.hypot(ends.error, seam * (speeds[0] - speeds[1]) / 2, 0.02 * seam)
    return Estimate(ends.value + seam * sum(speeds) / 2, doubt)


def _shadow_alone(views: SortedViews) -> SortedViews:
    """With the air set to zero. Around a small object, its noise outweighs the object's own."""
    calm = ndimage.uniform_filter1d(views.values, 3)
    shadow = ndimage.maximum_filter1d(abs(calm) > 2.5 * bin_noise(views.values), 7)
    return replace(views, values=views.values * shadow)


def _center_of_mass(views: SortedViews) -> Estimate | None:
    """Fit c + a cos + b sin to the views' centres of mass."""
    values, bins = views.values, views.values.shape[1]
    if len(values) < 5:
        return None
    air = air_baseline(values, thickness(values))
    if air is not None and np.abs(np.median(air, axis=0)).min() > 0.002:
        values = values - air.mean(axis=0)
    if np.abs(values[:, [0, -1]].mean(axis=0)).max() > 0.03:
        return None  # part of the object is out of view
    weighted = values * np.gradient(views.distances)
    mass = weighted.sum(axis=1)
    if not (mass * mass.mean() > 0).all():
        return None
    turn = np.radians(views.angles)
    design = np.stack([np.ones_like(turn), np.cos(turn), np.sin(turn)], axis=1)
    solver = np.linalg.pinv(design)
    centroids = weighted @ views.distances / mass
    residuals = centroids - design @ (solver @ centroids)
    error = np.linalg.norm(solver[0]) * math.sqrt(residuals @ residuals / (len(turn) - 3))

    # Every view should weigh the same. Where they do not, neither can their centres be trusted.
    noise = np.mean(np.diff(mass) ** 2) / 2
    beyond_noise = max(mass.var() - noise * (1 + 3 / len(mass) ** 0.5), 0)
    imbalance = math.sqrt(beyond_noise) / abs(mass.mean())
    bias = imbalance * np.ptp(views.distances) / 8 * np.abs(solver[0]).sum()
    pitch = np.diff(views.distances).max()
    offset = solver[0] @ centroids
    if not views.distances[0] < offset < views.distances[-1]:
        return None
    center = float(np.interp(offset, views.distances, np.arange(bins)))
    return Estimate(center, math.hypot(error / pitch, bias / pitch, 0.01))
