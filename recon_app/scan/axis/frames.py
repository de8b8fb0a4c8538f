"""The rotation axis and its roll in a stack of frames.

Over a full turn each point of the object runs round a ring, whose shadow is symmetric about that of
the axis: in any cone, at any tilt, and however much of the object is out of view. So each pixel's
mean and spread over the turn make two pictures with the axis as their mirror line. Short of a full
turn, a line through the axes of the rows, each taken for a fan, is the start for `misfit`.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.geometry.turning import TurningBeam
from recon_app.scan.axis.estimates import WORST_MATCH, Estimate
from recon_app.scan.axis.misfit import MOST_RAYS, ReadRows, fitted
from recon_app.scan.axis.sinograms import find_center
from recon_app.scan.profiles import is_even_turn, is_full_turn
from recon_app.scan.selection import spread

BLUR = 1.5  # pixels; it makes the mismatch smooth, and takes out single pixels' faults
PARTS = 8  # of the picture, whose disagreement gives the error
SHORT_SCAN_ROWS = 25
ROWS_PER_READ = 8
BANDS = 5  # of neighbouring rows, where not all rows can be


def sample_frames(read: ReadRows, beam: TurningBeam) -> tuple[Array, Array]:
    """Some rows' numbers, and their line integrals as (views, rows, bins)."""
    views, height, bins = beam.shape
    each = max(MOST_RAYS // (views * bins * BANDS), bins // 16, 16)
    starts = (min(max(row - each // 2, 0), max(height - each, 0)) for row in spread(BANDS, height))
    rows = np.unique([np.arange(start, min(start + each, height)) for start in starts])
    frames = np.empty((views, len(rows), bins), np.float32)
    cuts = np.flatnonzero((np.diff(rows) > 1) | (rows[1:] % ROWS_PER_READ == 0)) + 1
    for places in np.split(np.arange(len(rows)), cuts):
        frames[:, places] = read(rows[places[0]], rows[places[-1]] + 1)
    return rows, frames


def find_axis(
    read: ReadRows, frames: Array, rows: Array, beam: TurningBeam, pool: ThreadPool
) -> dict[str, Estimate]:
    """The `center` on the row `center_row`, and the `roll`. `frames` holds these `rows`."""
    is_large = min(frames.shape[1:]) >= 16
    if is_even_turn(beam.angles) and len(beam.angles) >= 12 and is_large:
        center, roll = _by_symmetry(_turn_pictures(frames, rows, beam), beam)
        return {"center": center, "roll": roll}
    center, roll = _by_rows(frames, rows, beam)
    if not is_large:
        return {"center": center, "roll": roll}
    # The rows' line is no guess at the roll: in a rounded body it can even lean the other way.
    found = fitted(read, replace(beam, center=center.value, roll=0.0), ["center", "roll"], pool)
    fan = None if beam.tilt else find_center(central_fan(frames, rows, beam), beam.middle_row)
    rivals = {"center": [fan] if fan else [], "roll": []}
    if is_full_turn(beam.angles):  # opposite rays pin down a half fan, which the fit cannot
        rivals = {"center": [*rivals["center"], center], "roll": [roll]}
    return {name: min([found[name], *rivals[name]], key=lambda x: x.error) for name in found}


def central_fan(frames: Array, rows: Array, beam: TurningBeam) -> Array:
    """The mean of the few rows whose rays lie nearly in the plane of the source."""
    nearest = np.argsort(abs(rows - beam.center_row))[: max(beam.rows // 40, 1)]
    return frames[:, nearest].mean(axis=1)


def _turn_pictures(frames: Array, rows: Array, beam: TurningBeam) -> Array:
    """The detail of the mean and of the spread: (2, rows, bins), NaN in rows that are not known."""
    turn = beam.angles % 360
    order = np.argsort(turn)
    gaps = np.diff(turn[order], append=turn.min() + 360)
    shares = np.empty(len(turn))
    shares[order] = (gaps + np.roll(gaps, 1)) / 720
    # Both filters are the same in all directions, or they would favour an upright axis.
    blur, sums = max(BLUR, beam.bins / 160), np.zeros((2, *frames.shape[1:]))
    for share, frame in zip(shares, frames, strict=True):
        smooth = ndimage.gaussian_filter(frame, blur, output=float, mode="nearest")
        sums += share * smooth, share * smooth**2
    sums[1] = np.sqrt(np.maximum(sums[1] - sums[0] ** 2, 0))
    pictures = np.full((2, beam.rows, beam.bins), np.nan)
    pictures[:, rows] = sums
    pictures -= ndimage.gaussian_filter(pictures, blur, mode="nearest", truncate=3, axes=(1, 2))
    rim = round(2 * blur)  # where the filters ran off the detector
    pictures[:, :rim] = pictures[:, -rim:] = pictures[..., :rim] = pictures[..., -rim:] = np.nan
    return pictures


def _by_symmetry(pictures: Array, beam: TurningBeam) -> tuple[Estimate, Estimate]:
    from scipy.optimize import least_squares

    unknown = Estimate((beam.bins - 1) / 2, np.inf), Estimate(0.0, np.inf)
    known = np.flatnonzero(np.isfinite(pictures[0]).any(axis=1))
    if not known.size or (center := _rough_center(pictures[:, known])) is None:
        return unknown
    row, offset = np.meshgrid(
        known[:: len(known) // 200 + 1],
        np.arange(0.5, beam.bins / 2, max(beam.bins / 200, 1)),
        indexing="ij",
    )
    # Interpolation calms the noise, so places on the pixels' centres would count against an axis.
    row, offset = np.array([row, offset]) + np.random.default_rng(0).random((2, len(row), 1)) - 0.5

    def sides(axis: Array) -> Array:
        """The pictures at equal distances left and right of the axis: (2, 2, rows, offsets)."""
        cos, sin = np.cos(np.radians(axis[1])), np.sin(np.radians(axis[1]))
        foot = axis[0] + (beam.center_row - row) * sin / cos
        values = []
        for way in (-1, 1):
            at = [row + way * offset * sin, foot + way * offset * cos]
            values.append([ndimage.map_coordinates(x, at, order=1, cval=np.nan) for x in pictures])
        return np.diff(values)  # a whole row that reads wrongly would look like an upright axis

    def mismatch(axis: Array) -> float:
        both = sides(axis)
        left, right = np.where(np.isnan(both).any(axis=0), 0, both)
        return float(np.sum(abs(left - right)) / (np.sum(abs(left) + abs(right)) or np.nan))

    start = min((np.array([center, roll]) for roll in np.arange(-6, 6.1, 0.75)), key=mismatch)
    if not mismatch(start) < WORST_MATCH:
        return unknown
    for _ in range(2):  # the second time with the overlap and the scale of the better axis
        left, right = sides(start)
        shared = np.isfinite(left + right)
        scale = np.quantile(abs(left - right)[shared], 0.9) or 1.0
        fit = least_squares(
            lambda axis, shared=shared: np.nan_to_num(np.subtract(*sides(axis)) * shared).ravel(),
            start,
            loss="cauchy",
            f_scale=scale,
            x_scale=[1, 100 / beam.rows],
            max_nfev=15,
            xtol=1e-5,
        )
        start = fit.x
    # Neighbouring pixels err together, so the error comes from how whole parts disagree.
    part = np.broadcast_to(np.arange(len(row))[:, None] * PARTS // len(row), left.shape).ravel()
    weighted = fit.fun / np.sqrt(1 + (fit.fun / scale) ** 2)
    pulls = np.array([fit.jac[part == k].T @ weighted[part == k] for k in range(PARTS)])
    moves = pulls @ np.linalg.pinv(fit.jac.T @ fit.jac)
    errors = np.hypot(np.linalg.norm(moves, axis=0) * 1.5, [0.02, 2 / beam.rows])
    return Estimate(float(start[0]), float(errors[0])), Estimate(float(start[1]), float(errors[1]))


def _rough_center(pictures: Array) -> float | None:
    """The bin about which the rows best mirror themselves, to half a bin."""
    rows, bins = np.nan_to_num(pictures).reshape(-1, pictures.shape[-1]), pictures.shape[-1]
    if not rows.any():
        return None
    products = np.fft.irfft(np.sum(np.fft.rfft(rows, 2 * bins) ** 2, axis=0))[:-1]
    energy = np.convolve(np.sum(rows**2, axis=0), np.isfinite(pictures[0, 0]))
    overlap = np.convolve(*[np.isfinite(pictures[0, 0]).astype(int)] * 2)
    matches = (overlap >= max(0.04 * bins, 8)) * products / (energy + 0.02 * energy.max())
    return float(np.argmax(matches)) / 2


def _by_rows(frames: Array, rows: Array, beam: TurningBeam) -> tuple[Estimate, Estimate]:
    from scipy.optimize import least_squares

    groups = np.array_split(np.arange(len(rows)), min(SHORT_SCAN_ROWS, len(rows)))
    if beam.tilt:  # no row is a slice, but the whole frame's shadow still swings about the axis
        groups = [np.arange(len(rows))]
    points = [
        (beam.center_row - rows[group].mean(), estimate.value, estimate.error)
        for group in groups
        if (estimate := find_center(frames[:, group].mean(axis=1), beam.middle_row))
    ]
    if len(points) < 4:
        center = min(points, key=lambda x: x[2])[1:] if points else (beam.center, np.inf)
        return Estimate(*center), Estimate(0.0, np.inf)
    heights, centers, errors = np.array(points).T
    design = np.stack([np.ones_like(heights), heights], axis=1) / errors[:, None]
    fit = least_squares(
        lambda line: design @ line - centers / errors, [np.median(centers), 0], loss="cauchy"
    )
    scatter = max(1.5 * np.median(abs(fit.fun)), 1)
    spreads = scatter * np.sqrt(np.diag(np.linalg.pinv(design.T @ design)))
    roll = math.degrees(math.atan(fit.x[1])), math.degrees(spreads[1])
    return Estimate(float(fit.x[0]), float(spreads[0])), Estimate(*roll)
