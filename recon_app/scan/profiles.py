"""Summaries of a sinogram that the steps of preparation share."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from recon_app.base.arrays import Array
from recon_app.geometry.geometry import Beam
from recon_app.projection.gaps import bridged


def filled(sinogram: Array) -> Array:
    """Dead rays bridged from their neighbours, and a dead view replaced by the next living one."""
    alive = np.isfinite(sinogram)
    if alive.all():
        return sinogram
    result, blank = bridged(sinogram).astype(sinogram.dtype, copy=False), ~alive.any(axis=1)
    if blank.any() and not blank.all():
        present = np.flatnonzero(~blank)
        following = np.searchsorted(present, np.flatnonzero(blank)).clip(max=len(present) - 1)
        result[blank] = result[present[following]]
    return result


def group_means(sinogram: Array, groups: int) -> Array:
    """The mean view of each of so many runs of views: (groups, bins)."""
    runs = np.array_split(sinogram, min(groups, len(sinogram)))
    return np.stack([run.mean(axis=0, dtype=float) for run in runs])


def running_median(values: Array, width: int) -> Array:
    """Along the last axis, over an odd `width`, with the ends mirrored."""
    padding = [(0, 0)] * (values.ndim - 1) + [(width // 2,) * 2]
    windows = sliding_window_view(np.pad(values, padding, "reflect"), width, axis=-1)
    if width not in (3, 5):
        return np.sort(windows, axis=-1)[..., width // 2]
    # Comparing whole arrays is ten times as quick as sorting so many short windows.
    a, b, c, *rest = np.moveaxis(windows, -1, 0)
    if rest:  # the least and the greatest of four are not the median of five
        d, e = rest
        a, b = np.minimum(a, b), np.maximum(a, b)
        a, b = np.maximum(a, np.minimum(d, e)), np.minimum(b, np.maximum(d, e))
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))


def shifted(sinogram: Array, shifts: Array | float) -> Array:
    """Each view moved so many bins to the right. By Fourier, which leaves the noise as it was."""
    bins, room = sinogram.shape[1], int(np.max(np.abs(shifts))) + 8
    length = fft.next_fast_len(bins + 2 * room, real=True)
    padded = np.pad(sinogram, ((0, 0), (room, length - bins - room)), "edge")
    spectrum = fft.rfft(np.hstack([padded, padded[:, ::-1]]))
    turns = 2 * np.pi * np.reshape(shifts, (-1, 1)) * fft.rfftfreq(2 * length)
    turns = turns.astype(padded.dtype)
    return fft.irfft(spectrum * (np.cos(turns) - 1j * np.sin(turns)))[:, room : room + bins]


def fitted_sinusoid(
    values: Array,
    degrees: Array,
    *,
    about_offset: bool = False,
    harmonics: int = 1,
    rcond: float | None = None,
) -> Array:
    """The `a cos + b sin` nearest to a value for each view, as from an object off the axis.

    With `about_offset` a constant is fitted too, but is no part of the result.
    """
    turns = np.outer(np.radians(degrees), range(1, harmonics + 1))
    waves = np.c_[np.cos(turns), np.sin(turns)]
    design = np.c_[waves, np.ones(len(waves))] if about_offset else waves
    return waves @ np.linalg.lstsq(design, values, rcond)[0][: 2 * harmonics]


def bin_noise(views: Array) -> float:
    """The standard deviation of what changes at random from bin to bin."""
    return float(np.median(np.abs(np.diff(views[:: len(views) // 32 + 1], 2)))) / 1.65


def imbalance(sinogram: Array) -> float:
    """The standard deviation of the views' means, beyond what their noise gives."""
    values = filled(sinogram)
    if values.shape[1] < 3:
        return 0.0
    variance = values.mean(axis=1).var(dtype=float) - 4 * bin_noise(values) ** 2 / values.shape[1]
    return float(np.sqrt(max(variance, 0)))


def edge_width(bins: int) -> int:
    """How many bins at each end count as the detector's edge."""
    return max(1, min(2, bins // 16), bins // 50)


def covered_arc(angles: Array) -> float:
    """Degrees from the first view to the last, going round so as to avoid the widest gap."""
    turn = np.sort(angles % 360)
    return float(360 - np.diff(turn, append=turn[0] + 360).max())


def is_full_turn(angles: Array) -> bool:
    """Whether the views go all the way round, evenly or in bunches."""
    turn = np.sort(angles % 360)
    gaps = np.sort(np.diff(turn, append=turn[0] + 360))
    return is_even_turn(angles) or bool(len(gaps) > 6 and gaps[-1] < 1.5 * gaps[-5] < 90)


def is_even_turn(angles: Array) -> bool:
    """Whether the views go all the way round, and leave no wide gap."""
    return 360 - covered_arc(angles) < max(min(3 * 360 / len(angles), 90), 10)


def living_part(sinogram: Array) -> Array:
    """From its first to its last bin that is not dead in every view, with the rest bridged."""
    if np.isnan(sinogram[0, [0, -1]]).any():
        bins = np.flatnonzero(np.isfinite(sinogram).any(axis=0))
        sinogram = sinogram[:, bins[0] : bins[-1] + 1] if bins.size else sinogram
    return filled(sinogram)


@dataclass(frozen=True, eq=False)
class SortedViews:
    """A scan as parallel rays, with its views in order of angle."""

    values: Array  # (views, bins), all finite
    angles: Array  # degrees, increasing, distinct and within one turn
    distances: Array  # of each bin's rays from the axis; uneven for a fan beam


def sorted_views(sinogram: Array, beam: Beam) -> SortedViews:
    """Sort the views, and regroup a fan's rays by direction. That shortens an open arc."""
    present = np.isfinite(sinogram).any(axis=1)
    present |= not present.any()
    turn, first = np.unique(np.round(beam.angles[present] % 360, 6) % 360, return_index=True)
    start = np.argmax(np.diff(turn, prepend=turn[-1] - 360))
    angles = np.concatenate([turn[start:], turn[:start] + 360])
    values = filled(sinogram[np.flatnonzero(present)[np.roll(first, -start)]]).astype(float)
    if beam.source:
        sources = angles[:, None] + np.degrees(beam.fan_angles())
        whole = (sources.min(axis=1) >= angles[0]) & (sources.max(axis=1) <= angles[-1])
        whole |= is_full_turn(angles) or not whole.any()
        columns = zip(sources[whole].T, values.T, strict=True)
        values = np.stack([np.interp(at, angles, x, period=360) for at, x in columns], axis=1)
        angles = angles[whole]
    return SortedViews(values, angles, beam.ray_distances())
