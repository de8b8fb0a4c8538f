"""Where each view's specimen lies in its frame, and the frames resampled to undo that."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import kernel


@dataclass(frozen=True, eq=False)
class Transforms:
    """Pixel `p` of an aligned frame lies at `matrix @ (p + shift)` in the stored one.

    Both are (right, down) from the middle of their frame. In an aligned frame the tilt axis is
    upright and in the middle.
    """

    matrices: Array  # (views, 2, 2)
    shifts: Array  # (views, 2)

    @classmethod
    def about(cls, degrees: float, shifts: Array) -> Self:
        """For an axis whose top leans so far to the right."""
        return cls(np.broadcast_to(rotation(degrees), (len(shifts), 2, 2)), shifts)

    @classmethod
    def from_imod(cls, lines: Array) -> Self:
        """From the six numbers for each view with which IMOD goes from stored to aligned."""
        return cls(np.linalg.inv(lines[:, :4].reshape(-1, 2, 2)), -lines[:, 4:])

    def as_imod(self) -> Array:
        return np.c_[np.linalg.inv(self.matrices).reshape(-1, 4), -self.shifts]

    @property
    def axis(self) -> float:
        """By how many degrees the top of the tilt axis leans to the right in the stored frames."""
        (a, b), (c, d) = self.matrices.mean(axis=0)
        return math.degrees(math.atan2(c - b, a + d))

    def turned(self, degrees: float, shifts: Array) -> Self:
        """With these shifts, and then with the axis leaning so much further."""
        return type(self)(self.matrices @ rotation(degrees), shifts @ rotation(degrees))

    def of_views(self, views: Array) -> Self:
        return type(self)(self.matrices[views], self.shifts[views])

    def binned(self, factor: float) -> Self:
        return type(self)(self.matrices, self.shifts / factor)

    def upright_shape(self, stored: tuple[int, ...]) -> tuple[int, int]:
        """That of the aligned frames: rows and bins change places if the axis lies across."""
        rows, bins = stored[-2:]
        return (bins, rows) if 45 < self.axis % 180 < 135 else (rows, bins)

    def aligned(self, frame: Array, view: int, shape: tuple[int, int], step: float = 1.0) -> Array:
        """One frame, with NaN where it has no pixels. Its columns are `step` pixels apart."""
        matrix = self.matrices[view]
        return resampled(frame, matrix * [step, 1], matrix @ self.shifts[view], shape)

    def all_aligned(self, frames: Array, steps: Array | None = None) -> Array:
        shape = self.upright_shape(frames.shape)
        steps = np.ones(len(frames)) if steps is None else steps
        return np.stack([self.aligned(x, k, shape, steps[k]) for k, x in enumerate(frames)])


@dataclass(frozen=True, eq=False)
class TiltSeries:
    """What a plan keeps of one."""

    transforms: Transforms  # of all the file's views
    views: Array  # those that are used
    imaging: str  # dark field or bright field


def rotation(degrees: float) -> Array:
    """Rounded, so that a quarter turn moves whole pixels."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return np.array([[cos, -sin], [sin, cos]]).round(15)


def centred(count: int) -> Array:
    """The pixels' distances from the middle."""
    return np.arange(count) - (count - 1) / 2


def resampled(frame: Array, matrix: Array, offset: Array, shape: tuple[int, int]) -> Array:
    """The frame's values at `matrix @ p + offset`, for each pixel `p` of a frame of this shape."""
    middles = (np.array([frame.shape[::-1], shape[::-1]]) - 1) / 2
    corner, result = middles[0] + offset - matrix @ middles[1], np.empty(shape, np.float32)
    _interpolate(np.array(frame, np.float32, order="C"), np.c_[matrix, corner].copy(), result)
    return result


@kernel
def _cubic(t: float) -> tuple[float, float, float, float]:
    """Keys's weights of four pixels, for a point that lies `t` beyond the second."""
    s = 1 - t
    return (
        -0.5 * t * s * s,
        1 + t * t * (1.5 * t - 2.5),
        1 + s * s * (1.5 * s - 2.5),
        -0.5 * s * t * t,
    )


@kernel
def _interpolate(frame: Array, affine: Array, result: Array) -> None:
    rows, bins = frame.shape
    for i in range(result.shape[0]):
        for j in range(result.shape[1]):
            x = affine[0, 0] * j + affine[0, 1] * i + affine[0, 2]
            y = affine[1, 0] * j + affine[1, 1] * i + affine[1, 2]
            if not (-0.5 <= x <= bins - 0.5 and -0.5 <= y <= rows - 0.5):
                result[i, j] = np.nan
                continue
            left, top = math.floor(x), math.floor(y)
            if x == left and y == top:  # a dead neighbour must not spread
                result[i, j] = frame[top, left]
                continue
            (a, b, c, d), down = _cubic(x - left), _cubic(y - top)
            first, second = max(left - 1, 0), max(left, 0)
            third, fourth = min(left + 1, bins - 1), min(left + 2, bins - 1)
            total = 0.0
            for k in range(4):
                line = frame[min(max(top + k - 1, 0), rows - 1)]
                along = a * line[first] + b * line[second] + c * line[third] + d * line[fourth]
                total += down[k] * along
            result[i, j] = total
