"""FBP back projection, for parallel and fan beams over any set of angles."""

import numpy as np
from scipy import fft

from recon_app.base.arrays import Array
from recon_app.base.compiled import kernel
from recon_app.base.errors import InputError
from recon_app.base.threads import ThreadPool
from recon_app.geometry.geometry import Beam, Geometry
from recon_app.geometry.grid import Grid
from recon_app.projection.gaps import bridged

PIXELS_PER_CALL = 30_000_000


def fbp(sinogram: Array, geometry: Geometry, grid: Grid, pool: ThreadPool | None = None) -> Array:
    """The float32 image by the ramp filter. NaN rays are bridged from their neighbours."""
    if not (beam := geometry.beam):
        raise InputError("FBP needs a parallel or fan beam; these rays need another --method.")
    pool = pool or ThreadPool()
    x, y = (axis.ravel() / beam.axis_pitch for axis in grid.coordinates())
    lines, center = _filtered(bridged(sinogram), beam, grid)
    turns = np.radians(beam.angles % 360)
    source, curved = (beam.source or 0.0) / beam.axis_pitch, bool(beam.bin_angle)
    image = np.zeros(grid.shape, np.float32)

    def work(span: range) -> None:
        for start, stop in pool.chunks(span, PIXELS_PER_CALL // (len(x) * len(lines))):
            _back_project(lines, turns, center, source, curved, x, y[start:stop], image[start:stop])

    pool.share(len(y), work)
    return image


def _filtered(sinogram: Array, beam: Beam, grid: Grid) -> tuple[Array, float]:
    """The filtered views, carried on beyond the detector, and the axis's place in them."""
    pitch = beam.axis_pitch
    # The filter's tails reach the corners of the grid, which the detector may not.
    reach = grid.radius / pitch * (1.5 if beam.source else 1)
    before, after = np.clip([reach - beam.center, reach + beam.center - beam.bins], 0, beam.bins)
    before, width = int(before) + 2, int(before) + beam.bins + int(after) + 4
    length = fft.next_fast_len(2 * width, real=True)

    distance = np.minimum(np.arange(length), length - np.arange(length)).astype(float)
    ramp = np.where(distance % 2, -1 / (np.pi * np.maximum(distance, 1)) ** 2, 0)
    ramp[0] = 1 / 4
    if beam.bin_angle:
        turn = np.minimum(distance * beam.bin_angle, 0.9 * np.pi)
        ramp /= np.sinc(turn / np.pi) ** 2
    response = fft.rfft(ramp).real.astype(np.float32)

    lines = np.zeros((len(sinogram), length), np.float32)
    weights = beam.redundancy_weights() * np.cos(beam.fan_angles()) / pitch
    lines[:, before : before + beam.bins] = sinogram * weights
    lines = np.ascontiguousarray(fft.irfft(fft.rfft(lines) * response, length)[:, :width])
    lines[:, [0, -2, -1]] = 0  # what pixels beyond the ends get
    return lines, beam.center + before


@kernel
def _back_project(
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
