"""Finding a tilt series' transforms: roughly on small frames, and then finely on larger ones."""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.raw_scan import Frames, Poll
from recon_app.scan.profiles import fitted_sinusoid
from recon_app.scan.tilt_series.isolated import Isolated
from recon_app.scan.tilt_series.plate import Plate
from recon_app.scan.tilt_series.tracking import DIRECTIONS, axis_scores, track
from recon_app.scan.tilt_series.transforms import Transforms, rotation

SMALLEST_SIDE, COARSE = 32, 128  # pixels
WHOLE = 0.6  # of an isolated specimen lies in slices that no view cuts off
MOST_STEPS, SETTLED = 20, 0.02  # and the pixels by which the last of them moves the views
# Less than so many pixels is the error of finding them: from one view to the next, over all views,
# and by which the ends of the axis lie off upright.
JITTER, CREEP, LEAN = 0.1, 0.2, 0.4


def align(
    frames: Array, degrees: Array, stated: float | None, axis_is_free: bool, poll: Poll
) -> tuple[Transforms, float]:
    """The frames are line integrals in order of angle. `stated` is what is known of the axis.

    Also returns the last step, in pixels, which is large if the views never came to agree.
    """
    factor = coarse_factor(frames)
    small = binned(frames, factor)
    places, specimen = track(small, degrees), Isolated(small)
    poll()
    axis = _rough_axis(small, degrees, places, specimen, stated) if axis_is_free else stated or 0.0
    is_isolated = specimen.whole_share(axis, places) > WHOLE
    places = places if is_isolated else track(small, degrees, axis)
    found = Transforms.about(axis, places @ rotation(axis) * factor)
    for scale in sorted({factor, 1}, reverse=True):
        level, steps = (small, MOST_STEPS) if scale == factor else (frames, MOST_STEPS // 4)
        start = found.binned(scale)
        found, last_step = _refined(level, degrees, start, is_isolated, axis_is_free, steps, poll)
        found = found.binned(1 / scale)
    return _least_movement(found, degrees, max(frames.shape[1:]), axis_is_free), last_step


def is_isolated(frames: Array, transforms: Transforms) -> bool:
    """Whether the specimen has vacuum on both sides, and is no plate."""
    places = np.einsum("vij,vj->vi", transforms.matrices, transforms.shifts)
    return Isolated(frames).whole_share(transforms.axis, places) > WHOLE


def coarse_factor(frames: Array | Frames, side: int = COARSE) -> int:
    """The binning that brings them down to this side, but leaves narrow ones wide enough."""
    return min(-(-max(frames.shape[1:]) // side), max(min(frames.shape[1:]) // SMALLEST_SIDE, 1))


def binned(frames: Array, factor: int) -> Array:
    """The means of squares of pixels. What is left over is cut from both ends."""
    for axis in (-1, -2):
        count, spare = divmod(frames.shape[axis], factor)
        kept = np.moveaxis(frames, axis, 0)[spare // 2 :][: count * factor]
        frames = np.moveaxis(kept.reshape(count, factor, *kept.shape[1:]).mean(axis=1), 0, axis)
    return frames


def _rough_axis(
    frames: Array, degrees: Array, places: Array, specimen: Isolated, stated: float | None
) -> float:
    """No series tells the axis' top from its bottom, so that is as stated, or else a convention."""
    scores = axis_scores(frames, degrees, places)
    shares = np.repeat([specimen.whole_share(axis, places) for axis in DIRECTIONS[::5]], 5)
    if shares.max() > WHOLE:  # a needle leaves the frames along the axis
        scores[shares < max(WHOLE, shares.max() - 0.15)] = scores.min()
    axis = float(DIRECTIONS[scores.argmax()])
    if stated is None:
        return (axis + 45) % 180 - 45
    if scores[round(stated) % 180] > scores.max() - 0.2 * np.ptp(scores):
        return stated
    return stated + (axis - stated + 90) % 180 - 90


def _refined(
    frames: Array,
    degrees: Array,
    found: Transforms,
    is_isolated: bool,
    axis_is_free: bool,
    steps: int,
    poll: Poll,
) -> tuple[Transforms, float]:
    """After at most so many steps; and the pixels by which the last of them moved the views."""
    specimen = Isolated(frames) if is_isolated else None
    for _ in range(steps):
        poll()
        last = found
        if specimen:
            found = specimen.refined(degrees, last, axis_is_free)
        else:
            found = Plate(frames, degrees, last).refined(axis_is_free)
        turned = np.radians((found.axis - last.axis + 180) % 360 - 180) * frames.shape[2] / 4
        moved = np.hypot(_beyond_rigid(found.shifts - last.shifts, degrees).std(), turned)
        if moved < SETTLED:
            break
    return found, float(moved)


def _beyond_rigid(shifts: Array, degrees: Array) -> Array:
    """Without the part that only moves the whole volume."""
    right, down = shifts.T
    return np.c_[right - fitted_sinusoid(right, degrees), down - down.mean()]


def _least_movement(found: Transforms, degrees: Array, side: int, axis_is_free: bool) -> Transforms:
    """Views that were in line already stay as they are, and so does an axis that was upright."""
    axis, left = found.axis, _beyond_rigid(found.shifts, degrees)
    quarter = 90 * round(axis / 90)
    if axis_is_free and np.radians(abs(axis - quarter)) * side / 2 < LEAN:
        axis = quarter
    jitter = np.sqrt(np.mean(np.diff(left, 2, axis=0) ** 2, axis=0) / 6).max()
    if jitter > JITTER:
        return Transforms.about(axis, np.c_[found.shifts[:, 0], left[:, 1]])
    if np.sqrt(np.mean(left**2, axis=0)).max() < CREEP:
        return Transforms.about(axis, 0 * left)
    # As when the axis is off centre; the specimen keeps its place about it.
    right = found.shifts[:, 0] - fitted_sinusoid(found.shifts[:, 0], degrees, about_offset=True)
    return Transforms.about(axis, np.c_[right, left[:, 1]])
