"""Fitting a beam's place to the scan: the one with which a coarse volume leaves the least misfit.

This needs no full turn and no symmetry, but it is slower and rougher than `frames`. It is
Gauss and Newton's method, with the volume projected out (Golub and Pereyra's variable projection).
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.geometry.turning import TurningBeam
from recon_app.projection.linear_operator import linear_operator
from recon_app.scan.axis.estimates import Estimate
from recon_app.scan.selection import spread

COARSE_BINS, COARSE_VIEWS = 48, 72
ITERATIONS, ROUNDS = 20, 3
PARTS = 8  # of the rows, whose disagreement gives the error

ReadRows = Callable[[int, int], Array]  # from start to stop, as finite (views, rows, bins)


def _coarse_frames(read: ReadRows, beam: TurningBeam) -> tuple[Array, list[int], int]:
    """Some views with their pixels averaged, those views' numbers, and the binning."""
    count, height, bins = beam.shape
    factor, views = max(min(bins // COARSE_BINS, height // 8), 1), spread(COARSE_VIEWS, count)
    rows = []
    for start in range(0, height - factor + 1, factor):
        mean = read(start, start + factor)[views].mean(axis=1)
        rows.append(mean[:, : bins // factor * factor].reshape(len(views), -1, factor).mean(axis=2))
    return np.stack(rows, axis=1), views, factor


def fitted(
    read: ReadRows, beam: TurningBeam, names: Sequence[str], pool: ThreadPool
) -> dict[str, Estimate]:
    """The value and the standard error of each of `center`, `center_row` and `roll` in `names`."""
    from scipy.sparse.linalg import lsqr

    frames, views, factor = _coarse_frames(read, beam)
    beam = beam.select_views(views)
    nudges = np.array([0.5 if name == "roll" else factor / 4 for name in names])
    values = np.array([getattr(beam, name) for name in names], float)
    grid = beam.binned(factor).image_grid()
    grid = grid.slab(-(extra := grid.shape[0] // 4), grid.shape[0] + extra).padded(
        grid.shape[1] // 12
    )

    def operator(values: Array) -> Any:
        pool.check()
        placed = replace(beam, **dict(zip(names, values, strict=True)))
        # The volume stays with the detector, or moving it would change the misfit too.
        height = (placed.center_row - (beam.rows - 1) / 2) * beam.axis_pitch
        return linear_operator(placed.binned(factor), replace(grid, height=height), "linear", pool)

    def unexplained(A: Any, rays: Array, start: Array | None = None) -> tuple[Array, Array]:
        x = lsqr(A, rays, 0, 0, 0, 0, ITERATIONS, x0=start)[0]
        return rays - A @ x, x

    measured, volume, slopes = ndimage.gaussian_filter(frames, (0, 0.7, 0.7)).ravel(), None, None
    for _ in range(ROUNDS):
        A = operator(values)
        residual, volume = unexplained(A, measured, volume)
        if slopes is None:
            changes = [
                (operator(values + step) - operator(values - step)) @ volume / 2
                for step in np.diag(nudges)
            ]
            slopes = np.stack([unexplained(A, change)[0] for change in changes], axis=1)
            inverse = np.linalg.pinv(slopes.T @ slopes)
        values += nudges * (inverse @ slopes.T @ residual)
    pulls = (slopes * residual[:, None]).reshape(*frames.shape, -1).sum(axis=(0, 2))
    moves = np.array([part.sum(axis=0) for part in np.array_split(pulls, PARTS)]) @ inverse
    errors = nudges * np.hypot(np.sqrt(PARTS) * moves.std(axis=0), 0.05)
    return {
        name: Estimate(float(x), float(e)) for name, x, e in zip(names, values, errors, strict=True)
    }
