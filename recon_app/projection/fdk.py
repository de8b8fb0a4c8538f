"""Feldkamp, Davis and Kress's filtered back projection, for a beam that circles the z axis.

Each frame is resampled onto an upright detector through the axis, weighted, and filtered along its
rows. For a tilted parallel beam the same steps are laminography's filtered back projection.
"""

from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import kernel
from recon_app.base.errors import InputError
from recon_app.base.simd import (
    WIDE,
    WIDTH,
    aligned_zeros,
)
from recon_app.base.threads import ThreadPool
from recon_app.geometry.fan import FanBeam
from recon_app.geometry.geometry import Beam
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid
from recon_app.geometry.parallel import ParallelBeam
from recon_app.geometry.vector_beam import VectorBeam
from recon_app.projection.gaps import bridged
from recon_app.projection.ramp import RampFilter
from recon_app.projection.shear_warp.factors import factors, virtual_rays
from recon_app.projection.shear_warp.layout import Layout
from recon_app.projection.shear_warp.resampling import (
    Lines,
    Pass,
    fill,
    gather,
    shape,
    table_for,
    transposed,
)
from recon_app.projection.shear_warp.warp import MARGIN, interpolate

VIEWS_AT_ONCE = 8
WIDEST = 0.6  # the tangent of the angle up to which the filter's tails are kept


def fdk(stack: Any, geometry: Geometry3D, grid: Grid, pool: ThreadPool) -> Array:
    """The float32 volume. `stack` is read a view at a time."""
    row, heights, climb = _upright(geometry)
    ramp = RampFilter(row, grid, WIDEST * (row.source or np.inf))
    upright = _with_margins(row, heights, climb, ramp)
    views, layout = factors(upright, grid, upright_planes=True), Layout(grid.shape, 1)
    to_frame = geometry.projection_matrices() @ _pixels(upright)
    volume = layout.arranged(None, pool)

    # The cosine of each ray's angle to the level one through the axis, over that which `ramp` has.
    cosines = np.full((1, 1), np.cos(np.arctan(climb)), np.float32)
    if row.source:
        rise = (heights[:, None] / row.source + climb) * np.cos(row.fan_angles())
        cosines = (1 / np.hypot(1, rise)).astype(np.float32)
    bins, rows = (
        ramp.before + np.arange(row.bins, dtype=float),
        np.arange(len(heights), dtype=float),
    )

    def filtered(view: int) -> Array:
        frame = _resampled(bridged(np.asarray(stack[view])), to_frame[view], bins, rows)
        lines = ramp(frame * cosines, view)
        across, along = virtual_rays(views[view], WIDE)
        virtual = _resampled(lines, np.linalg.inv(views[view]["to_plane"]), across, along)
        if row.source:  # the part of 1 / depth^2 that differs from ray to ray
            m = np.linalg.inv(views[view]["to_plane"])[2]
            depth = (m[0] * across + m[2]) / _depth_at_origin(views[view], m, grid)
            virtual *= np.float32(np.maximum(depth, 1e-3) ** -2)
        return virtual

    for start, stop in pool.chunks(range(len(views)), VIEWS_AT_ONCE):
        parts = pool.share(stop - start, lambda span, at=start: [filtered(at + n) for n in span])  # type: ignore[misc]
        for view, virtual in enumerate((each for part in parts for each in part), start):
            strides = layout.strides(views[view]["axis"])
            pool.share(
                views[view]["sizes"][0],
                lambda span, view=view, virtual=virtual, strides=strides: _back_project(  # type: ignore[misc]
                    views, view, virtual, span.start, span.stop, volume, *strides
                ),
            )
    image = np.empty(grid.shape, np.float32)
    layout.write(volume, image, pool)
    return image


def _depth_at_origin(view: Any, m: Array, grid: Grid) -> float:
    origin = (np.array(grid.shape[1:]) - 1) / 2 + np.array(
        [grid.origin[1], -grid.origin[0]]
    ) / grid.pixel
    return float(m[0] * origin[2 - view["axis"]] + m[2])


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


def _resampled(image: Array, matrix: Array, xs: Array, ys: Array) -> Array:
    out = aligned_zeros(len(ys), len(xs))
    _resample(np.pad(image.astype(np.float32, copy=False), MARGIN, "edge"), matrix, xs, ys, out)
    return out


@kernel
def _resample(image: Array, m: Array, xs: Array, ys: Array, out: Array) -> None:
    """`m` turns (x, y, 1) into a multiple of (column, row, 1). The image's edges go on for ever."""
    right, bottom = image.shape[1] - 2.0 * MARGIN - 1, image.shape[0] - 2.0 * MARGIN - 1
    columns, rows, du, dv, dw = np.empty(len(xs)), np.empty(len(xs)), m[0, 0], m[1, 0], m[2, 0]
    for n, y in enumerate(ys):
        u, v, w = m[0, 1] * y + m[0, 2], m[1, 1] * y + m[1, 2], m[2, 1] * y + m[2, 2]
        for k in range(len(xs)):
            scale = 1 / (w + dw * xs[k])
            column, row = (u + du * xs[k]) * scale, (v + dv * xs[k]) * scale
            columns[k] = (column if column < right else right) if column > 0 else 0.0
            rows[k] = (row if row < bottom else bottom) if row > 0 else 0.0
        for k in range(len(xs)):
            out[n, k] = interpolate(image, columns[k], rows[k])


@kernel
def _back_project(
    views: Array,
    number: int,
    virtual: Array,
    start: int,
    stop: int,
    volume: Array,
    plane_stride: int,
    line_stride: int,
) -> None:
    """Add to each voxel of these planes the value of `virtual` where its shadow falls."""
    view, pitch = views[number], virtual.shape[1]
    lines, length = view.sizes[1], view.sizes[2]
    lanes = length + -length % WIDE
    across, along = table_for(lines, 2.0), table_for(lanes, 2.0)
    columns, cells = np.empty(lines), np.empty(lanes)
    for n in range(lines):
        shape(across, n, 1.0, 1.0)
    for n in range(lanes):
        shape(along, n, 1.0, 1.0)
    width, detector = lanes + WIDTH, virtual.ravel()
    block, turned = np.empty(lanes * WIDE, np.float32), np.empty(pitch * width, np.float32)
    bend, first_a, last_a, last_b = (
        view.bend,
        view.first[0],
        view.count[0] - 1.0,
        len(virtual) - 1.0,
    )

    for plane in range(start, stop):
        depth = plane - view.reference
        scale = 1 + view.spread * depth
        if scale < 1e-3:
            continue
        gain, offset = 1 / (scale * view.step[0]), view.slope[0] * depth + view.start[0] * scale
        for n in range(lines):
            a = (n - offset) * gain
            a = a / max(1 - bend * a, 1e-3) - first_a
            columns[n] = (a if a < last_a else last_a) if a > 0 else 0.0
        gain, offset = 1 / (scale * view.step[1]), view.slope[1] * depth + view.start[1] * scale
        offset += view.first[1] / gain
        for n in range(lanes):
            b = (n - offset) * gain
            cells[n] = (b if b < last_b else last_b) if b > 0 else 0.0
        fill(across, columns, 1.0, 0.0, 2.0, pitch, 0, lines)
        fill(along, cells, 1.0, 0.0, 2.0, len(virtual), 0, lanes)

        for n in range(lines):
            across.weights[0, n] /= scale**2
            across.weights[1, n] /= scale**2

        for column in range(across.first[0] // WIDE * WIDE, across.first[lines - 1] + 2, WIDE):
            source, target = Lines(detector, column, pitch), Lines(block, 0, WIDE)
            gather(along, Pass(0, lanes, 2, WIDE), source, None, None, target, False)
            transposed(target, lanes, WIDE, Lines(turned, column * width, width))
        source, target = Lines(turned, 0, width), Lines(volume, plane * plane_stride, line_stride)
        gather(across, Pass(0, lines, 2, lanes), source, None, None, target, True)
