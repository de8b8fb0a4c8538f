"""A first alignment, from each view to the next, and the direction of the tilt axis.

The frames are line integrals in order of angle, with a hundred or so pixels on a side.
"""

import numpy as np
from scipy import fft, ndimage

from recon_app.base.arrays import Array
from recon_app.scan.tilt_series.transforms import resampled, rotation

DIRECTIONS = np.arange(0, 180.0)  # that are tried for the axis
APART = 16  # degrees, between the views that are compared for it


def track(frames: Array, degrees: Array, axis: float | None = None) -> Array:
    """Where one point of the specimen lies in each frame, as (right, down) from its middle.

    With an `axis` the specimen is a plate, which foreshortens across it as it tilts.
    """
    details, cosines = _details(frames), np.cos(np.radians(degrees))
    places, start = np.zeros((len(frames), 2)), int(abs(degrees).argmin())
    turn = rotation(axis or 0)
    for view in (*range(start + 1, len(frames)), *range(start - 1, -1, -1)):
        last = view - np.sign(view - start)
        stretch = 1 if axis is None else cosines[last] / cosines[view]
        matrix = turn @ np.diag([stretch, 1]) @ turn.T
        expected = np.nan_to_num(resampled(details[last], matrix, np.zeros(2), frames.shape[1:]))
        places[view] = np.linalg.solve(matrix, places[last]) + _match(expected, details[view])[0]
    return places - np.median(places, axis=0)


def likeness(frames: Array) -> Array:
    """Each view's best correlation with one of the two before it or the two after it."""
    details, best = _details(frames), np.zeros(len(frames))
    for first in range(len(frames)):
        for second in range(first + 1, min(first + 3, len(frames))):
            pair = [first, second]
            best[pair] = np.maximum(best[pair], _match(*details[pair])[1])
    return best


def axis_scores(frames: Array, degrees: Array, places: Array) -> Array:
    """How well each of the `DIRECTIONS` suits the axis; 1 at best.

    Tilting moves nothing along the axis, so all views' spectra agree on the line along it.
    """
    side = 2 * max(frames.shape[1:])
    down, right = np.meshgrid(*[fft.fftfreq(side)] * 2, indexing="ij")
    spectra = fft.fft2(_details(frames), (side, side))
    for spectrum, (x, y) in zip(spectra, places, strict=True):
        spectrum *= np.exp(2j * np.pi * x * right[:1]) * np.exp(2j * np.pi * y * down[:, :1])
    lag = int(np.clip(round(APART * (len(degrees) - 1) / np.ptp(degrees)), 1, len(degrees) // 2))
    first, second = spectra[:-lag], spectra[lag:]
    shared = (first * second.conj()).real.sum(axis=0)
    power = (abs(first) ** 2 + abs(second) ** 2).sum(axis=0) / 2
    turns, radii = np.radians(DIRECTIONS)[:, None], np.arange(4, side // 4)
    lines = [radii * np.cos(turns), -radii * np.sin(turns)]
    shared, power = (
        ndimage.map_coordinates(x, lines, order=1, mode="grid-wrap") @ radii
        for x in (shared, power)
    )
    return ndimage.gaussian_filter1d(shared / (power + 1e-30), 2, mode="wrap")


def _details(frames: Array) -> Array:
    """Without the noise and the slow changes, and fading out at the edges."""
    fine = ndimage.gaussian_filter(frames, (0, 1, 1))
    fine -= ndimage.uniform_filter(fine, (0, *[min(frames.shape[1:]) // 10 * 2 + 1] * 2))
    for axis, count in ((1, frames.shape[1]), (2, frames.shape[2])):
        inside = np.minimum(np.arange(count) + 0.5, np.arange(count)[::-1] + 0.5) / (count / 8)
        fine *= np.expand_dims(np.sin(np.pi / 2 * inside.clip(max=1)) ** 2, 2 - axis)
    fine /= np.median(fine.std(axis=(1, 2))) or 1
    return fine.clip(-10, 10)  # an X-ray that strikes the camera must not lead


def _match(first: Array, second: Array) -> tuple[Array, float]:
    """How far (right, down) the second lies from the first, and their correlation there."""
    shape = [fft.next_fast_len(side * 3 // 2, real=True) for side in first.shape]
    products = fft.irfft2(fft.rfft2(second, shape) * fft.rfft2(first, shape).conj(), shape)
    peak, offset = np.unravel_index(products.argmax(), shape), []
    for axis, line in enumerate((products[:, peak[1]], products[peak[0]])):
        before, top, after = line.take(peak[axis] + np.arange(-1, 2), mode="wrap")
        place = peak[axis] + (after - before) / (2 * (2 * top - before - after) or 1)
        offset.append((place + len(line) / 2) % len(line) - len(line) / 2)
    norms = np.linalg.norm(first) * np.linalg.norm(second)
    return np.array(offset[::-1]), float(products[peak] / (norms or 1))
