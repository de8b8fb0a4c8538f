"""Rays to draw, in units of half the image's longer side."""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid
from recon_app.gui.engine.messages import ORBIT, Sketch

SKETCHED_RAYS, MOST_VIEWS = 13, 120
DEPTH = 0.3, 0.35  # where a step away from the eye leads on the page
DETECTOR = 1.5  # its distance from the axis in a drawing in depth


def sketch_of(geometry: Geometry, grid: Grid) -> Sketch | None:
    if isinstance(geometry, Geometry3D):
        return _in_depth(geometry)
    if geometry.matrix is not None:
        return None
    if not (beam := geometry.beam):
        return Sketch(drawn_rays(geometry, np.arange(geometry.shape[0]), 4 * SKETCHED_RAYS, grid))
    rays = drawn_rays(geometry, np.arange(beam.bins), SKETCHED_RAYS, grid)
    turns = np.radians(some(beam.angles, MOST_VIEWS))
    sources = np.c_[np.sin(turns), -np.cos(turns)]
    if beam.source:  # draw them from the source
        rays[:, :2] = sources[0] * beam.source / _half_side(grid)
    # A source is usually too far away to draw to scale.
    rays[:, :2] /= max(np.hypot(*rays[len(rays) // 2, :2]) / ORBIT, 1)
    return Sketch(rays, ORBIT * sources)


def drawn_rays(geometry: Geometry, rays: Array, most: int, grid: Grid) -> Array:
    """Some of these rays of a slice, as (n, 4)."""
    if geometry.matrix is not None:
        return np.empty((0, 4))
    views, bins = np.divmod(some(rays, most), geometry.shape[1])
    ends = geometry.select_views(views).ray_segments(grid.radius).reshape(len(views), -1, 4)
    return (ends[np.arange(len(views)), bins] - np.tile(grid.origin, 2)) / _half_side(grid)


def _in_depth(geometry: Geometry3D) -> Sketch:
    """Seen from the side and a little from above. Directions are true, and distances are not."""
    vectors = some(geometry.vectors, MOST_VIEWS)
    sources = _unit(vectors[:, :3] if geometry.cone else -vectors[:, :3])
    across, down = _unit(vectors[0, 6:].reshape(2, 3))
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) @ [across, down]
    ends = 1.3 * corners - DETECTOR * sources[0]
    starts = ORBIT * sources[0] + 0 * corners if geometry.cone else ends + 2 * DETECTOR * sources[0]
    right = _unit(-sources[0] * [1, 1, 0])
    page = np.array([right, [0, 0, 1]]).T + np.outer(np.cross([0, 0, 1], right), DEPTH)
    return Sketch(np.hstack([starts @ page, ends @ page]), ORBIT * sources @ page, in_depth=True)


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30)


def some(values: Array, most: int) -> Array:
    return values[np.linspace(0, len(values) - 1, min(len(values), most)).round().astype(int)]


def _half_side(grid: Grid) -> float:
    return max(grid.shape[-2:]) * grid.pixel / 2
