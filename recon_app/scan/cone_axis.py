"""Finding the axis in a stack of frames.

Over a full turn each point of the object runs round a ring, whose shadow is symmetric about that of
the axis: in any cone, at any tilt, and however much of the object is out of view. So each pixel's
mean and spread over the turn make two pictures with the axis as their mirror line. Short of a full
turn, each row is taken for a fan, and a line is put through the rows' axes.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize
from scipy.sparse.linalg import lsqr

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.formats.raw_scan import Poll
from recon_app.geometry.turning import TurningBeam
from recon_app.projection.linear_operator import linear_operator
from recon_app.scan.axis import WORST_MATCH, find_center
from recon_app.scan.profiles import filled, is_full_turn
from recon_app.scan.scan import Scan
from recon_app.scan.selection import spread

BLUR = 1.5  # pixels; it makes the mismatch smooth, and takes out single pixels' faults
PARTS = 8  # of the picture, whose disagreement gives the error
SHORT_SCAN_ROWS = 25
COARSE, ITERATIONS = 64, 12  # bins across and solver's steps, in the fit of the centre row


class FoundAxis(NamedTuple):
    """Each with its standard error, which is infinite if the scan shows no sign of it."""

    center: tuple[float, float]  # the bin on the row `center_row`
    roll: tuple[float, float]  # degrees


def find_axis(frames: Array, rows: Array, beam: TurningBeam) -> FoundAxis:
    """`frames` is (views, rows, bins), finite, and holds these `rows` of the detector."""
    if is_full_turn(beam.angles) and len(beam.angles) >= 12 and min(frames.shape[1:]) >= 8:
        return _by_symmetry(_turn_pictures(frames, rows, beam), beam)
    return _by_rows(frames, rows, beam)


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


def _by_symmetry(pictures: Array, beam: TurningBeam) -> FoundAxis:
    unknown = FoundAxis(((beam.bins - 1) / 2, np.inf), (0.0, np.inf))
    known = np.flatnonzero(np.isfinite(pictures[0]).any(axis=1))
    if not known.size or (center := _rough_center(pictures[:, known])) is None:
        return unknown
    row, offset = np.meshgrid(
        known[:: len(known) // 200 + 1],
        np.arange(0.5, beam.bins / 2, max(beam.bins / 200, 1)),
        indexing="ij",
    )

    def sides(axis: Array) -> Array:
        """The pictures at equal distances left and right of the axis: (2, 2, rows, offsets)."""
        cos, sin = np.cos(np.radians(axis[1])), np.sin(np.radians(axis[1]))
        foot = axis[0] + (beam.center_row - row) * sin / cos
        values = np.array(
            [
                [
                    ndimage.map_coordinates(
                        picture,
                        [row + way * offset * sin, foot + way * offset * cos],
                        order=1,
                        cval=np.nan,
                    )
                    for picture in pictures
                ]
                for way in (-1, 1)
            ]
        )
        return np.diff(values)  # a whole row that reads wrongly would look like an upright axis

    def mismatch(axis: Array) -> float:
        left, right = np.nan_to_num(
            np.where(np.isnan(both := sides(axis)).any(axis=0), np.nan, both)
        )
        return float(np.sum(abs(left - right)) / (np.sum(abs(left) + abs(right)) or np.nan))

    start = min((np.array([center, roll]) for roll in np.arange(-6, 6.1, 0.75)), key=mismatch)
    if not mismatch(start) < WORST_MATCH:
        return unknown
    for _ in range(2):  # the second time with the overlap and the scale of the better axis
        left, right = sides(start)
        shared = np.isfinite(left + right)
        scale = np.quantile(abs(left - right)[shared], 0.9) or 1.0
        fit = optimize.least_squares(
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
    return FoundAxis((float(start[0]), float(errors[0])), (float(start[1]), float(errors[1])))


def _rough_center(pictures: Array) -> float | None:
    """The bin about which the rows best mirror themselves, to half a bin."""
    rows, bins = np.nan_to_num(pictures).reshape(-1, pictures.shape[-1]), pictures.shape[-1]
    if not rows.any():
        return None
    products = np.fft.irfft(np.sum(np.fft.rfft(rows, 2 * bins) ** 2, axis=0))[:-1]
    energy = np.convolve(np.sum(rows**2, axis=0), np.isfinite(pictures[0, 0]))
    overlap = np.convolve(*[np.isfinite(pictures[0, 0]).astype(int)] * 2)
    return (
        float(
            np.argmax((overlap >= max(0.04 * bins, 8)) * products / (energy + 0.02 * energy.max()))
        )
        / 2
    )


def _by_rows(frames: Array, rows: Array, beam: TurningBeam) -> FoundAxis:
    groups = np.array_split(np.arange(len(rows)), min(SHORT_SCAN_ROWS, len(rows)))
    if beam.tilt:  # no row is a slice, but the whole frame's shadow still swings about the axis
        groups = [np.arange(len(rows))]
    points = [
        (beam.center_row - rows[group].mean(), estimate.center, estimate.error)
        for group in groups
        if (estimate := find_center(frames[:, group].mean(axis=1), beam.middle_row))
    ]
    if len(points) < 4:
        center = min(points, key=lambda x: x[2])[1:] if points else (beam.center, np.inf)
        return FoundAxis(center, (0.0, np.inf))
    heights, centers, errors = np.array(points).T
    design = np.stack([np.ones_like(heights), heights], axis=1) / errors[:, None]
    fit = optimize.least_squares(
        lambda line: design @ line - centers / errors, [np.median(centers), 0], loss="cauchy"
    )
    scatter = max(1.5 * np.median(abs(fit.fun)), 1)
    spreads = scatter * np.sqrt(np.diag(np.linalg.pinv(design.T @ design)))
    roll = math.degrees(math.atan(fit.x[1])), math.degrees(spreads[1])
    return FoundAxis((float(fit.x[0]), float(spreads[0])), roll)


def find_center_row(stack: Scan, beam: TurningBeam, poll: Poll) -> float:
    """The row with which a coarse volume explains the scan best. A parallel beam has none."""
    factor, middle = max(beam.bins // COARSE, 1), (beam.rows - 1) / 2
    if not beam.cone or beam.rows < 4 * factor:
        return middle
    views = np.array(spread(60, len(beam.angles)))
    rows = []
    for start in range(0, beam.rows - factor + 1, factor):
        poll()
        mean = np.mean(
            [filled(x.sinogram)[views] for x in stack.read(range(start, start + factor))], axis=0
        )
        rows.append(mean[:, : beam.bins // factor * factor].reshape(len(views), -1, factor).mean(2))
    measured, pool = np.stack(rows, axis=1).ravel(), ThreadPool()

    def misfit(row: float) -> float:
        poll()
        coarse = replace(beam.select_views(views), center_row=row).binned(factor)
        grid = coarse.image_grid()
        grid = replace(grid, height=(row - middle) * beam.axis_pitch)  # stays with the detector
        grid = grid.slab(-(extra := grid.shape[0] // 4), grid.shape[0] + extra)
        return lsqr(
            linear_operator(coarse, grid, "linear", pool), measured, 0, 0, 0, 0, ITERATIONS
        )[3]

    return float(
        optimize.minimize_scalar(
            misfit, bounds=(0, beam.rows - 1), options={"xatol": 0.25 * factor}
        ).x
    )
