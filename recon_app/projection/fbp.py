"""Filtered back projection, for parallel and fan beams over any set of angles."""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import kernel
from recon_app.base.errors import InputError
from recon_app.base.threads import ThreadPool
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid
from recon_app.projection.fdk import fdk
from recon_app.projection.gaps import bridged
from recon_app.projection.ramp import RampFilter

PIXELS_PER_CALL = 30_000_000


def fbp(sinogram: Array, geometry: Geometry, grid: Grid, pool: ThreadPool | None = None) -> Array:
    """The float32 image by the ramp filter. NaN rays are bridged from their neighbours."""
    pool = pool or ThreadPool()
    if isinstance(geometry, Geometry3D):
        return fdk(sinogram, geometry, grid, pool)
    if not (beam := geometry.beam):
        raise InputError("FBP needs a parallel or fan beam; these rays need another --method.")
    x, y = (axis.ravel() / beam.axis_pitch for axis in grid.coordinates())
    ramp = RampFilter(beam, grid)
    lines, center = ramp(bridged(sinogram)), ramp.center
    turns = np.radians(beam.angles % 360)
    source, curved = (beam.source or 0.0) / beam.axis_pitch, bool(beam.bin_angle)
    image = np.zeros(grid.shape, np.float32)

    def work(span: range) -> None:
        for start, stop in pool.chunks(span, PIXELS_PER_CALL // (len(x) * len(lines))):
            _back_project(lines, turns, center, source, curved, x, y[start:stop], image[start:stop])

    pool.share(len(y), work)
    return image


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
