"""Filtered back projection: by gridding for parallel beams, ray by ray for fans, FDK for cones."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft

from recon_app.base.arrays import Array
from recon_app.base.compiled import kernel
from recon_app.base.errors import InputError
from recon_app.base.threads import ThreadPool
from recon_app.geometry.geometry import Beam, Geometry
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid
from recon_app.projection.beam_views import BeamViews
from recon_app.projection.fdk import fdk
from recon_app.projection.gaps import bridged
from recon_app.projection.gridding import Gridding, projection
from recon_app.projection.ramp import RampFilter, ramp_response
from recon_app.projection.shear_warp.operator import ShearWarp
from recon_app.projection.tracer import Rays
from recon_app.projection.upright import UprightDetector
from recon_app.solver.rows import Rows, product

PIXELS_PER_CALL = 30_000_000


class FilteredBackProjection:
    """Set up once for a geometry and a grid, and then called by any number of threads."""

    def __init__(
        self, geometry: Geometry, grid: Grid, filter: str = "ramp", by_rays: bool = False
    ) -> None:
        """`by_rays` treats a parallel beam as a fan: far slower, but as older checkpoints began."""
        self._grid = grid
        self._method: UprightDetector | _Fan | _Parallel
        if isinstance(geometry, Geometry3D):
            self._method = UprightDetector(geometry, grid, filter)
        elif beam := geometry.beam:
            self._method = (_Fan if beam.source or by_rays else _Parallel)(beam, grid, filter)
        else:
            raise InputError("FBP needs a parallel or fan beam; these rays need another --method.")

    def __call__(self, projections: Any, pool: ThreadPool, centers: Any = None) -> Array:
        """The float32 slices of (views, rows, bins); for a `Geometry3D`, the grid's volume.

        NaN rays are bridged from their neighbours. `centers` has the axis's bin in each row of a
        stack whose axis leans. A slice does not depend on the other rows.
        """
        if isinstance(self._method, UprightDetector):
            if centers is not None:
                raise ValueError("A geometry in space says itself how its axis leans.")
            return fdk(projections, self._method, self._grid, pool)
        rows = projections.shape[1]
        if centers is None:
            centers = np.full(rows, self._method.beam.center)
        slices = np.zeros((rows, *self._grid.shape[-2:]), np.float32)
        self._method.fill(slices, projections, centers, pool)
        return slices


def fbp(
    sinogram: Array,
    geometry: Geometry,
    grid: Grid,
    pool: ThreadPool | None = None,
    filter: str = "ramp",
) -> Array:
    """The float32 image of one sinogram, or the volume of a `Geometry3D`'s projections."""
    method, pool = FilteredBackProjection(geometry, grid, filter), pool or ThreadPool()
    if isinstance(geometry, Geometry3D):
        return method(sinogram, pool)
    return method(sinogram[:, None], pool)[0]


def reprojected(image: Array, geometry: Geometry, grid: Grid, pool: ThreadPool) -> Array:
    """The float32 line integrals of an image, by the way that needs the least setting up."""
    x, beam = np.require(image, np.float32, ["C", "W"]).ravel(), geometry.beam
    rows: Rows
    if geometry.matrix is not None:
        return (geometry.matrix @ x).astype(np.float32).reshape(geometry.shape)
    if isinstance(geometry, Geometry3D):
        rows = ShearWarp.of(geometry, grid, "linear")
    elif not beam:
        rows = Rays.of(geometry, grid, "linear")
    elif beam.source:
        no_overlaps, pitch = np.zeros((1, 1), np.float32), beam.axis_pitch / grid.pixel
        rows = BeamViews(Rays.of(beam, grid, "linear"), no_overlaps, beam.center, pitch)
    else:
        gridding, sinogram = projection(beam, grid), np.empty(beam.shape, np.float32)
        gridding.project(x.reshape(grid.shape), sinogram, gridding.workspace())
        return sinogram
    return product(rows, x, pool).astype(np.float32, copy=False).reshape(geometry.shape)


class _Parallel:
    def __init__(self, beam: Beam, grid: Grid, filter: str) -> None:
        # The filter must not wrap within the detector's field, and hardly in the grid's corners.
        detector = max(beam.center, beam.bins - 1 - beam.center) + 1
        radius = grid.radius / beam.pitch
        period = max(2 * (min(radius, detector) + detector), 1.5 * (radius + detector), beam.bins)
        self.beam, self._period = beam, fft.next_fast_len(math.ceil(period), real=True)
        interpolation = np.sinc(fft.rfftfreq(self._period)) ** 2  # linear, as a fan's is
        gains = ramp_response(self._period, filter) * interpolation / beam.pitch
        self._gridding = Gridding(beam, grid, self._period, gains.astype(np.float32))
        self._arcs = self._arcs_at(beam.center)

    def fill(self, slices: Array, projections: Array, centers: Array, pool: ThreadPool) -> None:
        def work(span: range) -> None:
            cells = self._gridding.workspace()
            for row, _ in pool.chunks(span, 1):
                lean = centers[row] - self.beam.center
                arcs = self._arcs_at(centers[row]) if lean else self._arcs
                views = np.multiply(bridged(projections[:, row]), arcs, dtype=np.float32)
                response = self._gridding.shifts(lean) if lean else None
                self._gridding.back_project(views, slices[row], cells, response)

        pool.share(len(slices), work)

    def _arcs_at(self, center: float) -> Array:
        arcs = replace(self.beam, center=center).redundancy_weights()
        return (arcs if arcs.strides[1] else arcs[:, :1]).astype(np.float32)


class _Fan:
    def __init__(self, beam: Beam, grid: Grid, filter: str) -> None:
        self.beam, self._grid, self._filter = beam, grid, filter
        self._ramp = RampFilter(beam, grid, filter)

    def fill(self, slices: Array, projections: Array, centers: Array, pool: ThreadPool) -> None:
        for row, center in enumerate(centers):
            ramp = self._ramp
            if center != self.beam.center:
                ramp = RampFilter(replace(self.beam, center=center), self._grid, self._filter)
            self._add(slices[row], ramp(bridged(projections[:, row])), ramp.center, pool)

    def _add(self, image: Array, lines: Array, center: float, pool: ThreadPool) -> None:
        beam = self.beam
        x, y = (axis.ravel() / beam.axis_pitch for axis in self._grid.coordinates())
        turns, source = np.radians(beam.angles % 360), (beam.source or np.inf) / beam.axis_pitch
        fan = turns, center, source, bool(beam.bin_angle)

        def add_rows(start: int, stop: int) -> None:
            _back_project(lines, *fan, x, y[start:stop], image[start:stop])

        pool.map_chunks(add_rows, len(y), PIXELS_PER_CALL // (len(x) * len(lines)))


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
    """Add each view along its rays. Lengths are in pitches."""
    last = lines.shape[1] - 2.0
    bins, gains = np.empty(len(x), np.uint32), np.ones(len(x), np.float32)
    shares, place = np.empty(len(x), np.float32), np.empty(len(x))
    for i in range(len(y)):
        row = image[i]
        for view in range(len(turns)):
            cos, sin, line = np.cos(turns[view]), np.sin(turns[view]), lines[view]
            for j in range(len(x)):
                depth = max(1 + (y[i] * cos - x[j] * sin) / source, 1e-3)
                place[j] = (x[j] * cos + y[i] * sin) / depth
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
