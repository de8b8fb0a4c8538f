"""What a ray that misses the object reads. It should be zero."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.base.contrast import contrast
from recon_app.scan.earning import is_refuted, share_borne_out
from recon_app.scan.profiles import (
    bin_noise,
    edge_width,
    filled,
    group_means,
    living_part,
    running_median,
)

LEAST_SAG = 0.01  # as a line integral
RUNS = 6  # of views
ZINGER = 0.1  # as a line integral: a ray that stands out less does no harm here
FLANK = 0.03  # of an edge's level: its rise, carried on to the middle, if it is not air


def thickness(sinogram: Array) -> float:
    """The contrast of a sinogram whose air may read anything, with the noise averaged out."""
    return contrast(_quietened(sinogram))


def air_baseline(sinogram: Array, thickest: float) -> Array | None:
    """What air reads along each ray, from the edges that see only air; None if neither does.

    Such an edge is level, and about as thin as anything in the view, compared with `thickest`.
    """
    values = living_part(sinogram)
    bins, width = values.shape[1], edge_width(values.shape[1])
    if bins < 8:
        return None
    groups = group_means(values, 8)
    thinnest = running_median(groups, 2 * width + 1).min(axis=1)
    sides = {}
    for place, step in ((width - 0.5, 1), (bins - width - 0.5, -1)):
        strip = _without_zingers(values[:, ::step][:, : 4 * width + 1])
        runs = group_means(strip, 8)
        edge, noise = runs[:, : 2 * width], bin_noise(runs)
        slope = np.median(edge[:, width:], axis=1) - np.median(edge[:, :width], axis=1)
        height = np.median(edge, axis=1) - thinnest
        is_level = np.abs(slope).max() <= 0.02 * thickest + 4 * noise / np.sqrt(width)
        if is_level and height.max() <= 0.1 * thickest + 4 * noise:
            sides[place] = strip[:, : 2 * width]
    if not sides:
        return None
    usual = _steady_part(air := np.hstack(list(sides.values())))
    levels = np.median(usual.reshape(len(sides), -1), axis=1)
    ramp = np.interp(np.arange(bins), list(sides), levels)
    ramp += _sag(groups.mean(axis=0) - ramp)

    if bins < sinogram.shape[1]:
        first = np.isfinite(sinogram).any(axis=0).argmax()
        ramp = np.interp(np.arange(sinogram.shape[1]), first + np.arange(bins), ramp)
    drift = _drift(air - usual)
    # A beam changes a whole view, and an object that touches the edge does not.
    # From one view to the next a slow fade is lost in the noise, so runs of views are tested too.
    if drift.any():
        weights = values.mean(axis=1, keepdims=True)
        by_runs = share_borne_out(group_means(weights, RUNS), group_means(drift, RUNS), 1)
        drift *= not is_refuted(share_borne_out(weights, drift, 1), by_runs)
    return ramp + drift if drift.any() else np.broadcast_to(ramp, sinogram.shape)


def level_of_views(air: Array) -> Array:
    """What each view reads, as a column, from bins that see only air."""
    usual = _steady_part(air := _without_zingers(air))
    return np.median(usual) + _drift(air - usual)


def level_of_frames(sinograms: Sequence[Array]) -> Array:
    """The same from the sides of several rows, of which any part may be hidden in some views."""
    width, parts = max(sinograms[0].shape[1] // 8, 1), list(map(living_part, sinograms))
    width = min(width, max(part.shape[1] for part in parts))
    sides = np.array(
        [x[:, ::step][:, :width] for x in parts if x.shape[1] >= width for step in (1, -1)]
    )
    calm = np.moveaxis(ndimage.uniform_filter1d(sides, 5), 1, 0).reshape(sides.shape[1], -1)
    noise = np.median(abs(np.diff(sides))) if width > 1 else 0.0
    level = np.quantile(calm, 0.1, axis=1, keepdims=True)
    for _ in range(3):  # climb to the middle of the thinnest crowd
        level = np.mean(calm, axis=1, where=calm <= level + 1.5 * noise + 1e-9, keepdims=True)
    chance = noise / np.sqrt(calm.shape[1] / 4)
    return level if level.std() > 2 * chance else np.full_like(level, level.mean())


def has_flat_edge(sinogram: Array, beyond_doubt: bool = False) -> bool:
    """Whether the level at an edge is that of air, and not the flank of a wide object.

    A flank rises inwards from the very edge, while air is level until the object begins. A level
    that merely slopes across the detector rises at one edge only.
    """
    mean = living_part(sinogram).mean(axis=0, dtype=float)
    if len(mean) < 8:
        return False
    ends = np.array([mean, mean[::-1]])[:, : max(len(mean) // 4, 4)]
    noise = bin_noise(ends)
    levels, slopes, errors = np.transpose([_outer_line(end, noise) for end in ends])
    least = FLANK * abs(levels).min() / (len(mean) / 2)
    thinner = levels <= levels.min() + 3 * noise
    slopes = np.append(slopes[thinner], slopes.mean())
    chances = 3 * np.append(errors[thinner], np.hypot(*errors) / 2)
    if beyond_doubt:
        return bool((slopes + chances < least / 3).any())
    return bool((slopes <= np.maximum(least, chances)).any())


def _outer_line(profile: Array, noise: float) -> tuple[float, float, float]:
    """The level and the slope of its first straight stretch, and that slope's standard error."""

    def fitted(count: int) -> tuple[Array, Array]:
        line = np.polyfit(places := np.arange(count), profile[:count], 1)
        return line, profile[:count] - np.polyval(line, places)

    count = max(len(profile) // 8, 4)
    while (longer := count + 1 + count // 8) <= len(profile):
        if abs(fitted(longer)[1]).max() > 3.5 * noise:
            break
        count = longer
    slope, level = fitted(count := max(3 * count // 4, 4))[0]  # the bend begins before it shows
    return level, slope, noise * np.sqrt(12 / (count**3 - count))


def _without_zingers(air: Array) -> Array:
    """Bridge each ray that is far brighter than its neighbours, in its view and in its bin."""
    if min(air.shape) < 3:
        return air
    beside = running_median(air, 3)
    excess = np.minimum(beside, running_median(air.T, 3).T) - air
    return np.where(excess > max(ZINGER, 6 * bin_noise(air)), beside, air)


def _steady_part(air: Array) -> Array:
    """What each bin reads as a rule. Under a steady drift, its median is just one noisy view."""
    drift = np.mean(air, axis=1, keepdims=True)
    return np.median(air - drift, axis=0) + np.median(drift)


def _drift(air: Array) -> Array:
    """Follow the beam from view to view, as far as that stands out of the noise."""
    drift = np.median(air, axis=1, keepdims=True)
    noise = np.pi / 2 * air.var(axis=1, ddof=1).mean() / air.shape[1] if air.shape[1] > 1 else 0.0
    return drift * (1 - noise / drift.var() if drift.var() > 2 * noise else 0)


def _sag(profile: Array) -> Array:
    """How far air lies below the level of the edges, where the beam is brighter in the middle.

    Nothing is thinner than air, so this is the string pulled taut beneath the mean view.
    """
    runs = np.array_split(np.arange(len(profile)), min(24, len(profile) // 4))
    places = np.array([run.mean() for run in runs])
    heights = np.array([np.median(profile[run]) for run in runs])
    if heights.min() > -max(LEAST_SAG, 4 * bin_noise(profile[None])):
        return np.zeros(len(profile))
    heights[[0, -1]] = heights[[0, -1]].clip(max=0)
    string = [0]
    while (last := string[-1]) < len(runs) - 1:
        slopes = (heights[last + 1 :] - heights[last]) / (places[last + 1 :] - places[last])
        string.append(last + 1 + int(slopes.argmin()))
    return np.interp(np.arange(len(profile)), places[string], heights[string])


def thinnest_level(sinogram: Array) -> float:
    """The nearest thing to air in a sinogram that shows none at its edges."""
    return float(_quietened(sinogram).min())


def _quietened(sinogram: Array) -> Array:
    return running_median(group_means(filled(sinogram), 16), 3)
