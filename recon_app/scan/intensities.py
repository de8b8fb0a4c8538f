"""From counts or transmission to line integrals: flats, darks, air and the logarithm."""

from dataclasses import dataclass, field

import numpy as np

from recon_app.base.arrays import Array
from recon_app.scan.profiles import (
    bin_noise,
    edge_width,
    filled,
    group_means,
    running_median,
)

FULL_SCALES = (255, 1023, 4095, 16383, 65535)
LEAST_SAG = 0.01  # as a line integral
FEW_COUNTS = 15  # a ray that expects this many practically never counts none


@dataclass(frozen=True, eq=False)
class Readings:
    """One slice's line integrals, NaN where dead, and other arrays under their names in Scan."""

    values: Array
    per_ray: dict[str, Array] = field(default_factory=dict)


def full_scale(counts: Array) -> float | None:
    """The count at which the detector saturates, if rays pile up at such a number."""
    top = np.max(counts, where=np.isfinite(counts), initial=0)
    if top not in FULL_SCALES:
        return None
    piled_up = np.count_nonzero(counts == top) > 3 * np.count_nonzero(counts == top - 1) + 3
    return float(top) if piled_up else None


def attenuation(
    counts: Array, flat: Array | None, dark: Array | float, ceiling: float | None
) -> Readings:
    """-log((counts - dark) / (flat - dark)), with no value invented for a ray that has none.

    Without a flat the beam counts as 1. A ray at or below the dark level is starved, and one at
    the `ceiling` saturated, if its neighbours are nearly so too. If they are not, the fault is
    the detector's, and the ray is dead.
    """
    with np.errstate(all="ignore"):
        signal = counts.astype(float) - dark
        beam = np.ones(counts.shape[1]) if flat is None else flat - dark
        dead = ~np.isfinite(signal) | ~(np.isfinite(beam) & (beam > 0))
        dead |= np.abs(counts - 2.0**32) <= 1  # how counting detectors mark their gaps
        lit = ~dead & (signal > 0)
        faintest = np.min(signal, where=lit, initial=np.inf)
        # The least signal that is not nothing: one count, or a thousandth of the brightest.
        whole = (counts == np.rint(counts))[lit].all()
        floor = 1.0 if whole else min(faintest, 1e-3 * np.max(signal, where=lit, initial=0))
        starved = ~dead & ~lit
        saturated = lit & ((counts == ceiling) | (counts == FULL_SCALES[-1]))
        if starved.any() or saturated.any():
            dead |= _stuck(starved | dead, False) | _stuck(saturated | dead, True)
            around = running_median(filled(np.where(dead, np.nan, signal)), 5)
            dead |= starved & (around > FEW_COUNTS * floor)
            dead |= saturated & (around < 0.8 * signal)
        signal = np.where(dead, np.nan, np.where(starved, floor, signal))
        values = np.log(beam / signal)
        dead |= ~np.isfinite(values)
        values[dead] = np.nan
        sigma = np.where(dead, 1.0, np.maximum(signal, floor) ** -0.5)
    masks = {"starved": starved & ~dead, "saturated": saturated & ~dead}
    return Readings(values, {"sigma": sigma} | {name: x for name, x in masks.items() if x.any()})


def _stuck(at_limit: Array, is_air: bool) -> Array:
    """Whole views and whole bins at a limit. Air at the edges may saturate in every view."""
    views, bins = at_limit.shape
    always = at_limit.all(axis=0) & (views > 1)
    if is_air:
        from_edge = np.logical_and.accumulate
        always &= ~from_edge(always) & ~from_edge(always[::-1])[::-1]
    return always | (at_limit.all(axis=1, keepdims=True) & (bins > 1))


def contrast(sinogram: Array) -> float:
    """From the thinnest to the thickest part of the object, with the noise averaged out."""
    return float(np.ptp(_quietened(sinogram)))


def air_baseline(sinogram: Array, thickest: float) -> Array | None:
    """What air reads along each ray, from the edges that see only air; None if neither does.

    Such an edge is level, and about as thin as anything in the view, compared with `thickest`.
    """
    views, bins = sinogram.shape
    width, values = edge_width(bins), filled(sinogram)
    if bins < 8:
        return None
    groups = group_means(values, 8)
    thinnest = running_median(groups, 2 * width + 1).min(axis=1)
    sides = {}
    for place, step in ((width - 0.5, 1), (bins - width - 0.5, -1)):
        edge = groups[:, ::step][:, : 2 * width]
        noise = bin_noise(groups[:, ::step][:, : 4 * width + 1])
        slope = np.median(edge[:, width:], axis=1) - np.median(edge[:, :width], axis=1)
        height = np.median(edge, axis=1) - thinnest
        is_level = np.abs(slope).max() <= 0.02 * thickest + 4 * noise / np.sqrt(width)
        if is_level and height.max() <= 0.1 * thickest + 4 * noise:
            sides[place] = values[:, ::step][:, : 2 * width]
    if not sides:
        return None
    levels = [np.median(np.median(side, axis=0)) for side in sides.values()]
    ramp = np.interp(np.arange(bins), list(sides), levels)
    ramp += _sag(groups.mean(axis=0) - ramp)

    # The beam drifts from view to view; follow it as far as that stands out of the noise.
    air = np.hstack([side - np.median(side, axis=0) for side in sides.values()])
    drift = np.median(air, axis=1)
    noise_in_drift = np.pi / 2 * air.var(axis=1, ddof=1).mean() / air.shape[1]
    if views > 1 and drift.var() > 2 * noise_in_drift:
        return ramp + (1 - noise_in_drift / drift.var()) * drift[:, None]
    return np.broadcast_to(ramp, sinogram.shape)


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
