"""Filtered back projection, for parallel and fan beams over any set of angles."""

import numpy as np
from scipy import fft

from recon_app.arrays import Array
from recon_app.compiled import kernel
from recon_app.crew import Crew
from recon_app.errors import InputError
from recon_app.projection.gaps import bridged
from recon_app.projection.geometry import (
    Beam,
    FanBeam,
    Geometry,
    Grid,
    axis_pitch,
    fan_angles,
)
from recon_app.projection.redundancy import ray_arcs

PIXELS_PER_CALL = 30_000_000


def fbp(sinogram: Array, geometry: Geometry, grid: Grid, crew: Crew | None = None) -> Array:
    """The float32 image by the ramp filter. NaN rays are bridged from their neighbours."""
    if not isinstance(geometry, Beam):
        raise InputError("FBP needs a parallel or fan beam; these rays need another --method.")
    crew = crew or Crew()
    x, y = (axis.ravel() / axis_pitch(geometry) for axis in grid.coordinates())
    lines, center = _filtered(bridged(sinogram), geometry, grid)
    turns = np.radians(geometry.angles % 360)
    source, curved = 0.0, False
    if isinstance(geometry, FanBeam):
        source, curved = geometry.source_distance / axis_pitch(geometry), geometry.curved
    image = np.zeros(grid.shape, np.float32)

    def work(span: range) -> None:
        for start, stop in crew.pieces(span, PIXELS_PER_CALL // (len(x) * len(lines))):
            _smear(lines, turns, center, source, curved, x, y[start:stop], image[start:stop])

    crew.share(len(y), work)
    return image


def _filtered(sinogram: Array, beam: Beam, grid: Grid) -> tuple[Array, float]:
    """The filtered views, carried on beyond the detector, and the axis's place in them."""
    pitch = axis_pitch(beam)
    # The filter's tails reach the corners of the grid, which the detector may not.
    reach = grid.radius / pitch * (1.5 if isinstance(beam, FanBeam) else 1)
    before, after = np.clip([reach - beam.center, reach + beam.center - beam.bins], 0, beam.bins)
    before, width = int(before) + 2, int(before) + beam.bins + int(after) + 4
    length = fft.next_fast_len(2 * width, real=True)

    distance = np.minimum(np.arange(length), length - np.arange(length)).astype(float)
    ramp = np.where(distance % 2, -1 / (np.pi * np.maximum(distance, 1)) ** 2, 0)
    ramp[0] = 1 / 4
    if isinstance(beam, FanBeam) and beam.curved:
        turn = np.minimum(distance * beam.pitch / beam.detector_distance, 0.9 * np.pi)
        ramp /= np.sinc(turn / np.pi) ** 2
    response = fft.rfft(ramp).real.astype(np.float32)

    lines = np.zeros((len(sinogram), length), np.float32)
    weights = ray_arcs(beam) * np.cos(fan_angles(beam)) / pitch
    lines[:, before : before + beam.bins] = sinogram * weights
    lines = np.ascontiguousarray(fft.irfft(fft.rfft(lines) * response, length)[:, :width])
    lines[:, [0, -2, -1]] = 0  # what pixels beyond the ends get
    return lines, beam.center + before


@kernel
def _smear(
    lines: Array,
    turns: Array,
    center: float,
    source: float,
    curved: bool,
    x: Array,
    y: Array,
    image: Array,
) -> None:
    """Add each view along its rays. Lengths are in pitches; `source` is 0 for a parallel beam."""
    last = lines.shape[1] - 2.0
    bins, gains = np.empty(len(x), np.uint32), np.ones(len(x), np.float32)
    shares, place = np.empty(len(x), np.float32), np.empty(len(x))
    for i in range(len(y)):
        row = image[i]
        for view in range(len(turns)):
            cos, sin, line = np.cos(turns[view]), np.sin(turns[view]), lines[view]
            for j in range(len(x)):
                place[j] = x[j] * cos + y[i] * sin
            if source:
                for j in range(len(x)):
                    depth = max(1 + (y[i] * cos - x[j] * sin) / source, 1e-3)
                    place[j] /= depth
                    gains[j] = 1 / depth**2 if depth > 1e-3 else 0
            if curved:
                for j in range(len(x)):
                    gains[j] /= 1 + (place[j] / source) ** 2
                    place[j] = source * np.arctan(place[j] / source)
            for j in range(len(x)):
                at = place[j] + center
                at = 0.0 if at < 0 else last if at > last else at
                bins[j], shares[j] = np.int32(at), at - np.int32(at)
            for j in range(len(x)):
                before, after = line[bins[j]], line[bins[j] + np.uint32(1)]
                row[j] += gains[j] * (before + shares[j] * (after - before))
