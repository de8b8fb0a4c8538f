"""Fitting a beam's place to the scan: the one with which an object leaves the least unexplained.

This needs no full turn and no symmetry. Each frame is reduced to its sums under Gaussian test
functions, which cannot tell the object from point masses on a coarse lattice. Least squares then
removes all that an object can explain, exactly. Gauss and Newton's method moves the test functions
over the detector until the rest is least.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.geometry.turning import TurningBeam
from recon_app.scan.axis.estimates import Estimate
from recon_app.scan.profiles import bin_noise
from recon_app.scan.selection import spread

COARSE_BINS, COARSE_VIEWS = 48, 48
STEPS_ACROSS, STEPS_DOWN = 14, 14  # of the lattice, over the detector
WIDTH, SPACING = 0.85, 1.5  # of the test functions: in steps, and in their widths
MOST_POINTS = 2400
BEYOND = 1.4  # how far an object that leaves the detector is taken to reach, in fields of view
KEEP = 3.3  # widths between a test function and a side that the shadow crosses
RIDGE = 3e-3  # it keeps the masses from fitting the noise
PASSES, ROUNDS = 3, 8
PARTS = 8  # of the views, whose disagreement gives the error
MOST_RAYS = 2**26  # that are read

ReadRows = Callable[[int, int], Array]  # from start to stop, as finite (views, rows, bins)


def fitted(
    read: ReadRows, beam: TurningBeam, names: Sequence[str], pool: ThreadPool
) -> dict[str, Estimate]:
    """Each of `center`, `center_row` and `roll` that is in `names`."""
    frames, views, factor = _coarse_frames(read, beam)
    beam = beam.select_views(views).binned(factor)
    for _ in range(PASSES):  # after a long move, the test functions are laid out anew
        found, start = _fitted(frames, beam, names, pool), beam
        beam = _moved(beam, names, [x.value for x in found.values()])
        if np.hypot(beam.center - start.center, beam.center_row - start.center_row) < 1:
            break
    return {name: x if name == "roll" else x.unbinned(factor) for name, x in found.items()}


def _coarse_frames(read: ReadRows, beam: TurningBeam) -> tuple[Array, list[int], int]:
    """Some views with their pixels averaged, those views' numbers, and the binning."""
    count, height, bins = beam.shape
    factor, views = max(min(bins // COARSE_BINS, height // 24), 1), spread(COARSE_VIEWS, count)
    each, rows = max(MOST_RAYS * factor // (count * height * bins), 2), []
    for start in range(0, height - factor + 1, factor):
        runs = [(k, k + 1) for k in spread(each, factor)] if each < factor else [(0, factor)]
        mean = np.hstack([read(start + a, start + b)[views] for a, b in runs]).mean(axis=1)
        rows.append(mean[:, : bins // factor * factor].reshape(len(views), -1, factor).mean(axis=2))
    return np.stack(rows, axis=1), views, factor


def _moved(beam: TurningBeam, names: Sequence[str], values: Any) -> TurningBeam:
    return replace(beam, **dict(zip(names, values, strict=True)))


def _fitted(
    frames: Array, beam: TurningBeam, names: Sequence[str], pool: ThreadPool
) -> dict[str, Estimate]:
    test = _TestFunctions(frames, beam)
    pixels, values = frames.reshape(len(frames), -1), np.array([getattr(beam, x) for x in names])
    nudge = 0.05

    def weights(values: Array) -> Array:
        return test.weights(_moved(beam, names, values))

    for _ in range(ROUNDS):
        pool.check()
        steps = nudge * np.eye(len(names))
        changes = [(weights(values + x) - weights(values - x)) / (2 * nudge) for x in steps]
        sums = np.stack([pixels @ x for x in (weights(values), *changes)], -1)
        left = test.unexplained(sums)
        residual, slopes = left[..., 0], left[..., 1:]
        inverse = np.linalg.pinv(np.einsum("vti,vtj->ij", slopes, slopes))
        move = np.clip(inverse @ np.einsum("vti,vt->i", slopes, residual), -2, 2)
        values = values - move
        if abs(move).max() < 0.005:
            break

    # The larger of two errors: if what is left were noise, and from how parts of the scan disagree.
    at_best, say = weights(values), slopes @ inverse
    noise = np.random.default_rng(0).normal(size=pixels.shape) @ at_best
    level = np.linalg.norm(residual) / np.linalg.norm(test.unexplained(noise[..., None]))
    by_noise = level * np.sqrt(np.sum((at_best @ say) ** 2, axis=(0, 1)))
    pulls = np.einsum("vti,vt->vi", say, residual)
    by_parts = np.linalg.norm([x.sum(axis=0) for x in np.array_split(pulls, PARTS)], axis=0)
    errors = np.hypot(np.maximum(by_noise, by_parts), 0.02)
    errors[(abs(move) > errors) | ~inverse.any(axis=0)] = np.inf
    return dict(zip(names, map(Estimate, values.tolist(), errors.tolist()), strict=True))


class _TestFunctions:
    """Gaussians that keep their place about the central ray, and what an object explains."""

    def __init__(self, frames: Array, beam: TurningBeam) -> None:
        upright = replace(beam, roll=0.0)
        is_cut = _cut_sides(frames)
        reach = max(beam.center, beam.bins - 1 - beam.center) + 0.5
        steps = np.array([max(beam.rows / STEPS_DOWN, 1.2), 2 * reach / STEPS_ACROSS])
        radius = reach * (BEYOND if is_cut[1].any() else 1)
        while True:
            self._widths = WIDTH * steps
            self._places = [
                _places(beam.rows, self._widths[0], is_cut[0]) - beam.center_row,
                _places(beam.bins, self._widths[1], is_cut[1]) - beam.center,
            ]
            down, across = self._seen(upright, _lattice(upright, steps, radius))
            if down.shape[-1] <= MOST_POINTS:
                break
            steps = steps * 1.08
        down, across = down.astype(np.float32), across.astype(np.float32)
        self._model = (down[:, :, None] * across[:, None]).reshape(-1, down.shape[-1])
        gram = self._model.T @ self._model
        gram[np.diag_indices_from(gram)] += RIDGE * gram.diagonal().max()
        self._factor = linalg.cho_factor(gram, overwrite_a=True, check_finite=False)

    def weights(self, beam: TurningBeam) -> Array:
        """(pixels, test functions), on the detector of this `beam`."""
        rows, bins = np.indices(beam.shape[1:]).reshape(2, -1, 1)
        rows, bins, roll = rows - beam.center_row, bins - beam.center, np.radians(beam.roll)
        cos, sin = np.cos(roll), np.sin(roll)
        upright = rows * cos - bins * sin, bins * cos + rows * sin
        down, across = map(_bell, upright, self._places, self._widths)
        return (down[:, :, None] * across[:, None]).reshape(len(down), -1)

    def unexplained(self, sums: Array) -> Array:
        """What no object explains of each column of (views, test functions, columns)."""
        columns = sums.reshape(len(self._model), -1).astype(np.float32)
        masses = linalg.cho_solve(self._factor, self._model.T @ columns, check_finite=False)
        return (columns - self._model @ masses).reshape(sums.shape)

    def _seen(self, beam: TurningBeam, points: Array) -> tuple[Array, Array]:
        """Both factors of each test function, (views, places, points), at the points in view."""
        bins, rows, depths = np.moveaxis(beam.projection_matrices() @ points, 1, 0)[:, :, None]
        rows, bins = rows / depths - beam.center_row, bins / depths - beam.center
        down = _bell(rows, self._places[0][:, None], self._widths[0])
        across = _bell(bins, self._places[1][:, None], self._widths[1])
        if beam.cone:  # a point's shadow grows with its magnification, and where rays are oblique
            distance = beam.parameters()["detector_distance"] / beam.pitch
            down *= np.sqrt(1 + (rows**2 + bins**2) / distance**2) / depths**2
        strength = np.max(down.max(axis=1) * across.max(axis=1), axis=0)
        in_view = strength > 2e-3 * strength.max()
        return down[..., in_view], across[..., in_view]


def _cut_sides(frames: Array) -> Array:
    """Whether the shadow reaches the frame's [[top, bottom], [left, right]]."""
    least = 0.02 * np.ptp(frames) + 5 * bin_noise(frames[:, frames.shape[1] // 2])
    sides = frames[:, 0], frames[:, -1], frames[..., 0], frames[..., -1]
    return np.reshape([np.quantile(abs(side), 0.995) > least for side in sides], (2, 2))


def _places(length: int, width: float, is_cut: Array) -> Array:
    """Beyond a side that sees air there is more air; from any other, they must keep away."""
    first, last = np.where(is_cut, KEEP, 0.0) * width * [1, -1] + [0, length - 1]
    count = max(round((last - first) / (SPACING * width)) + 1, 1)
    return np.linspace(first, last, count) if count > 1 else np.array([(first + last) / 2])


def _lattice(beam: TurningBeam, steps: Array, radius: float) -> Array:
    """(4, points): x, y, z and 1, in a cylinder that holds all that the rays may meet."""
    source = (beam.middle_row.source or np.inf) / beam.axis_pitch
    radius = min(radius, 0.7 * source)
    steps = steps * np.sqrt(1 - radius / source)  # shadows are largest near the source
    half = beam.rows / 2 * (1 + radius / source) + steps[0]
    levels = np.arange(-half, half + steps[0], steps[0]) + beam.center_row - (beam.rows - 1) / 2
    count = int(radius / steps[1]) + 2
    side = (np.arange(-count, count) + 0.5) * steps[1]
    x, y, z = np.reshape(np.meshgrid(side, side, levels), (3, -1))
    inside = np.hypot(x, y) < radius + 0.7 * steps[1]
    return np.vstack([np.array([x, y, z])[:, inside] * beam.axis_pitch, np.ones(inside.sum())])


def _bell(at: Array, middle: Array, width: float) -> Array:
    return np.exp(-0.5 * np.minimum(((at - middle) / width) ** 2, 200))
