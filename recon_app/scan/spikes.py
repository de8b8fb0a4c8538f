"""Single rays that read far off: stray photons, and pixels that flare for a frame."""

import math

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.geometry.geometry import Beam
from recon_app.scan.intensities import Readings
from recon_app.scan.profiles import filled

NOISE_LEVELS, LEAST = 10.0, 0.03  # a spike's least height; LEAST is of the sinogram's range
ALONE = 3.0  # times the sharpest detail nearby in the next view
PASSES = 3


def spikes(rays: Readings, beam: Beam, rows_are_slices: bool = True) -> Array:
    """Where they are. A wire is as sharp, but it shows in the views before and after as well.

    Unless `rows_are_slices`, a grain may pass through the row, and show in only one of those.
    """
    found = more = _lone_spikes(rays, beam, rows_are_slices)
    for _ in range(PASSES - 1):  # where they crowd, one hides another
        if more.any():
            more = _lone_spikes(rays.without(found), beam, rows_are_slices)
            found = found | more
    return found


def _lone_spikes(rays: Readings, beam: Beam, rows_are_slices: bool) -> Array:
    found = np.zeros(rays.values.shape, bool)
    if len(found) < 8 or beam.bins < 16:
        return found
    order = np.argsort(beam.angles, kind="stable")
    values = filled(rays.values)[order]
    padded = np.pad(values, ((0, 0), (3, 3)), "reflect")
    sharpness = abs(values - (padded[:, 1:-5] + padded[:, 5:-1]) / 2)
    turn = np.radians(np.diff(beam.angles[order]).max())
    reach = min(math.ceil(turn * max(beam.center, beam.bins - beam.center)) + 1, beam.bins)

    def nearby(array: Array, either: np.ufunc) -> Array:
        """The largest within reach, in the view before or in the one after."""
        largest = np.pad(
            ndimage.maximum_filter1d(array, 2 * reach + 1), ((1, 1), (0, 0)), "reflect"
        )
        return either(largest[:-2], largest[2:])

    low, high = np.quantile(values[:: len(values) // 16 + 1], [0.01, 0.99])
    least = LEAST * (high - low)
    detail = ALONE * nearby(sharpness, np.minimum if rows_are_slices else np.maximum)
    # Beside an edge there is sharp detail in every view, but none that reaches as far.
    beyond = np.maximum(values - nearby(values, np.maximum), -values - nearby(-values, np.maximum))
    views, bins = np.nonzero((2 * sharpness > np.maximum(detail, least)) | (beyond > least))

    def around(array: Array, half_height: int, half_width: int) -> Array:
        """The median about each candidate."""
        down, across = np.mgrid[-half_height : half_height + 1, -half_width : half_width + 1]
        rows = (views[:, None] + down.ravel()).clip(0, len(array) - 1)
        columns = abs(bins[:, None] + across.ravel())
        return np.median(array[rows, beam.bins - 1 - abs(beam.bins - 1 - columns)], axis=1)

    if not 0 < len(views) < found.size / 4:
        return found
    heights = values[views, bins] - around(values, 0, 3)
    tall = (abs(heights) > detail[views, bins]) | (beyond[views, bins] > 0.7 * abs(heights))
    tall &= abs(heights) > least
    views, bins, heights = views[tall], bins[tall], heights[tall]
    if tall.any():
        steps = abs(np.diff(values, axis=0))  # an edge inflates one of these, or else the other
        noise = 1.2 * np.minimum(around(sharpness, 5, 3), around(steps, 5, 3))
        tall = abs(heights) > NOISE_LEVELS * noise
        views, bins, heights = views[tall], bins[tall], heights[tall]
    added = np.zeros(values.shape)
    added[views, bins] = heights
    # Short stretches hold less noise, and whole views none of the object's own movement.
    if tall.any() and any(_add_weight(values, added, x) for x in (6 * reach, beam.bins)):
        found[order[views], bins] = True
    return found & np.isfinite(rays.values) & ~rays.per_ray.get("starved", np.False_)


def _add_weight(values: Array, added: Array, width: int) -> bool:
    """A foil seen edge on is a spike in one view too, but the next views weigh just as much."""
    places = np.arange(values.shape[1])
    stretches = np.exp(-0.5 * ((places[:, None] - places[::width] - width / 2) / width) ** 2)
    stretches = stretches if width < len(places) else np.ones((len(places), 1))
    gained, expected = (np.diff(x @ stretches, 2, axis=0) for x in (values, added))
    share = np.sum(gained * expected) / (power := np.sum(expected**2) or 1.0)
    left = gained - share * expected
    error = np.sqrt(np.sum((left * expected) ** 2) + np.median(left**2) * power) / power
    return bool(share > max(0.6, 4 * error))


def mean_without_spikes(frames: Array) -> tuple[Array, int]:
    """Of flats or darks, (frames, bins); and how many values were left out of it."""
    mean = frames.mean(axis=0, dtype=float)
    if len(frames) < 3:
        return mean, 0
    departure = frames - np.median(frames, axis=0)
    departure = departure - np.median(departure, axis=1, keepdims=True)
    noise = ndimage.median_filter(np.sort(abs(departure), axis=0)[-2], 9, mode="mirror")
    stray = abs(departure) > np.maximum(NOISE_LEVELS * noise, 0.05 * abs(mean) + 5 * noise.mean())
    stray &= (stray.sum(axis=0) < len(frames) / 2) & (frames > mean)
    if not stray.any():
        return mean, 0
    return np.mean(frames, axis=0, dtype=float, where=~stray), int(stray.sum())
