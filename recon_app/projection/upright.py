"""The first half of FDK: frames weighted and filtered on an upright detector through the axis."""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.geometry.fan import FanBeam
from recon_app.geometry.geometry import Beam
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid
from recon_app.geometry.parallel import ParallelBeam
from recon_app.geometry.vector_beam import VectorBeam
from recon_app.projection.gaps import bridged
from recon_app.projection.ramp import RampFilter
from recon_app.projection.shear_warp.warp import resampled

WIDEST = 0.6  # the tangent of the angle up to which the filter's tails are kept


class UprightDetector:
    """Its rows are level, whatever the real detector's roll and tilt. `beam` describes it."""

    def __init__(self, geometry: Geometry3D, grid: Grid, filter: str) -> None:
        row, heights, climb = _upright(geometry)
        self._ramp = RampFilter(row, grid, filter, WIDEST * (row.source or np.inf))
        self.beam = _with_margins(row, heights, climb, self._ramp)
        self._to_frame = geometry.projection_matrices() @ _pixels(self.beam)
        self._bins = self._ramp.before + np.arange(row.bins, dtype=float)
        # The cosine of each ray's climb; the filter has that of its angle within the fan.
        slopes = (heights[:, None] / (row.source or np.inf) + climb) * np.cos(row.fan_angles())
        self._cosines = (1 / np.hypot(1, slopes)).astype(np.float32)

    def filtered(self, frame: Array, view: int) -> Array:
        rows = np.arange(self.beam.rows, dtype=float)
        upright = resampled(bridged(frame), self._to_frame[view], self._bins, rows)
        return self._ramp(upright * self._cosines, view)


def _upright(geometry: Geometry3D) -> tuple[Beam, Array, float]:
    """The upright detector: one of its rows, the heights of all, and the central ray's slope."""
    first, angles = geometry.vectors[:, :3], geometry.around_axis.angles
    radii = np.hypot(first[:, 0], first[:, 1])
    climbs = (-1 if geometry.cone else 1) * first[:, 2] / np.maximum(radii, 1e-30)
    radius, climb, pitch = float(np.median(radii)), float(np.median(climbs)), geometry.axis_pitch
    strays = np.ptp(climbs) * (radius if geometry.cone else pitch * geometry.bins) > pitch
    if strays or abs(climb) > 10 or (geometry.cone and np.ptp(radii) > 1e-3 * radius):
        raise InputError(
            "FBP needs a beam that circles the z axis at one height; these vectors need another "
            "--method."
        )

    # Where the middles of the detector's edges, its corners and its middle pixel fall on it.
    right, bottom = geometry.bins - 1, geometry.rows - 1
    bins = np.array([0, right, right / 2, right / 2, 0, right, 0, right, right // 2])
    rows = np.array([bottom / 2, bottom / 2, 0, bottom, 0, 0, bottom, bottom, bottom // 2])
    points, ways = geometry.rays(rows, bins)
    turns = np.radians(angles)[:, None]
    facing = np.stack([-np.sin(turns), np.cos(turns), 0 * turns], axis=2)
    met = points - ways * (np.sum(points * facing, 2) / np.sum(ways * facing, 2))[..., None]
    u, z = (met[..., 0] * np.cos(turns) + met[..., 1] * np.sin(turns)) / pitch, met[..., 2]

    left, right = np.median(u[:, :4].min(axis=1)), np.median(u[:, :4].max(axis=1))
    count, center = round(right - left) + 1, -float(left)
    step = pitch * np.hypot(1, climb)
    top, bottom = (z.max() - z[0, -1]) / step, (z.min() - z[0, -1]) / step
    heights = z[0, -1] + step * np.arange(np.ceil(top - 1e-6), np.floor(bottom + 1e-6) - 1, -1)
    if geometry.cone:
        return FanBeam(angles, count, radius, radius, pitch=pitch, center=center), heights, climb
    return ParallelBeam(angles, count, pitch=pitch, center=center), heights, climb


def _with_margins(row: Beam, heights: Array, climb: float, ramp: RampFilter) -> VectorBeam:
    """The upright detector, as wide as the filtered rows."""
    turns = np.radians(row.angles)
    across = np.stack([np.cos(turns), np.sin(turns), 0 * turns], axis=1)
    beam = np.stack([-np.sin(turns), np.cos(turns), climb + 0 * turns], axis=1)
    centre = across * row.pitch * ((ramp.width - 1) / 2 - ramp.center) + [0, 0, heights.mean()]
    down = 0 * across + [0, 0, -row.pitch * np.hypot(1, climb)]
    vectors = [-row.source * beam if row.source else beam, centre, row.pitch * across, down]
    return VectorBeam(np.hstack(vectors), len(heights), ramp.width, cone=bool(row.source))


def _pixels(beam: VectorBeam) -> Array:
    """(views, 4, 3): each turns (bin, row, 1) into (x, y, z, 1)."""
    _, centre, right, down = np.split(beam.vectors, 4, axis=1)
    corner = centre - (beam.bins - 1) / 2 * right - (beam.rows - 1) / 2 * down
    last = np.broadcast_to([0, 0, 1.0], (len(corner), 1, 3))
    return np.concatenate([np.stack([right, down, corner], axis=2), last], axis=1)
