"""The weights and the filter of filtered back projection."""

from typing import Any

import numpy as np
from scipy import fft

from recon_app.base.arrays import Array
from recon_app.geometry.geometry import Beam
from recon_app.geometry.grid import Grid
from recon_app.projection.filters import FILTERS


def ramp_response(length: int, filter: str = "ramp", bin_angle: float = 0.0) -> Array:
    """The filter's half spectrum. The ramp is sampled in space, so that it leaves no offset."""
    distance = np.minimum(np.arange(length), length - np.arange(length)).astype(float)
    ramp = np.where(distance % 2, -1 / (np.pi * np.maximum(distance, 1)) ** 2, 0)
    ramp[0] = 1 / 4
    ramp /= np.sinc(np.minimum(distance * bin_angle / np.pi, 0.9)) ** 2
    return (fft.rfft(ramp).real * FILTERS[filter](fft.rfftfreq(length))).astype(np.float32)


class RampFilter:
    """Its lines are `width` long, and begin `before` the detector; the axis is at `center`."""

    def __init__(self, beam: Beam, grid: Grid, filter: str, farthest: float = np.inf) -> None:
        pitch = beam.axis_pitch
        # The filter's tails reach the corners of the grid, which the detector may not.
        reach = min(grid.radius * (1.5 if beam.source else 1), farthest) / pitch
        before, after = np.clip(
            [reach - beam.center, reach + beam.center - beam.bins], 0, beam.bins
        )
        self.before, self.width = int(before) + 2, int(before) + beam.bins + int(after) + 4
        self.center = beam.center + self.before
        longest = max(self.before + beam.bins, self.width - self.before)
        self._length = fft.next_fast_len(2 * longest, real=True)
        self._response = ramp_response(self._length, filter, beam.bin_angle)
        self._weights = (beam.redundancy_weights() * np.cos(beam.fan_angles()) / pitch).astype(
            np.float32
        )

    def __call__(self, rows: Array, views: Any = slice(None)) -> Array:
        """Filter a sinogram, or the rows of one view."""
        lines = np.zeros((len(rows), self._length), np.float32)
        lines[:, self.before : self.before + rows.shape[1]] = rows * self._weights[views]
        lines = fft.irfft(fft.rfft(lines) * self._response, self._length)[:, : self.width]
        lines[:, [0, -2, -1]] = 0  # what pixels beyond the ends get
        return np.ascontiguousarray(lines)
