"""Feldkamp, Davis and Kress's filtered back projection, for a beam that circles the z axis.

Each frame is resampled onto an upright detector through the axis, weighted, and filtered along its
rows. For a tilted parallel beam the same steps are laminography's filtered back projection.
"""

from functools import partial
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import kernel
from recon_app.base.simd import WIDE, WIDTH
from recon_app.base.threads import ThreadPool
from recon_app.geometry.grid import Grid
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
from recon_app.projection.shear_warp.warp import resampled
from recon_app.projection.upright import UprightDetector

VIEWS_AT_ONCE = 8


def fdk(stack: Any, detector: UprightDetector, grid: Grid, pool: ThreadPool) -> Array:
    """The float32 volume. `stack` is read a view at a time."""
    layout = Layout(grid.shape, 1)
    views, volume = factors(detector.beam, grid, upright_planes=True), layout.arranged(None, pool)

    def on_virtual_detector(item: tuple[int, Array]) -> Array:
        view, frame = item
        return _warped(detector.filtered(frame, view), views[view])

    def add(view: int, virtual: Array, planes: range) -> None:
        strides = layout.strides(views[view]["axis"])
        _back_project(views, view, virtual, planes.start, planes.stop, volume, *strides)

    for start, stop in pool.chunks(range(len(views)), VIEWS_AT_ONCE):
        frames = [(view, np.asarray(stack[view])) for view in range(start, stop)]
        for view, virtual in enumerate(pool.map(on_virtual_detector, frames), start):
            pool.share(views[view]["sizes"][0], partial(add, view, virtual))
    image = np.empty(grid.shape, np.float32)
    layout.write(volume, image, pool)
    return image


def _warped(lines: Array, view: np.void) -> Array:
    """With the part of 1 / depth^2 that differs from ray to ray; the rest is the plane's."""
    (across, along), to_detector = virtual_rays(view, WIDE), np.linalg.inv(view["to_plane"])
    along = along if len(along) > 1 else along.repeat(2)  # a voxel lies between two rows
    virtual, (per_voxel, _, constant) = resampled(lines, to_detector, across, along), to_detector[2]
    depths = (per_voxel * across + constant) / (per_voxel * view["origin"] + constant)
    virtual *= (np.maximum(depths, 1e-3) ** -2).astype(np.float32)
    return virtual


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
