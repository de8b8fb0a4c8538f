"""Scans and snapshots, cut down to what the window draws."""

from dataclasses import replace

import numpy as np

from recon_app.base.arrays import Array
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.grid import Grid
from recon_app.gui.engine.messages import Block, Fit, Frame, Picture, Sketch, span_of
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.reconstructor import BlockStep
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.reconstruction.summary_text import summary_rows
from recon_app.scan.scan import Scan

SKETCHED_RAYS, BLOCK_RAYS = 13, 41
FAR = 3  # noise levels beyond its band, at which a ray's mark has its full colour


def picture_of(values: Array, scan: Scan, grid: Grid, two_level: bool = False) -> Picture:
    """Where the truth is known its range serves every picture, so that greys can be compared."""
    span = (0.0, 1.0) if two_level else span_of(values if scan.truth is None else scan.truth)
    return Picture(values.astype(np.float32), _resized(grid, values), scan.unit, span, two_level)


def folded(rays: Array, geometry: Geometry) -> Array:
    """A sinogram as it is; a plain list of rays with a row for each source, or as one row."""
    if rays.shape[1] > 1 or geometry.beam:
        return rays
    if geometry.matrix is None:
        sources = geometry.ray_segments(np.inf)[:, :2]
        firsts = np.flatnonzero(np.diff(sources, axis=0, prepend=np.nan).any(axis=1))
        counts = np.diff(firsts, append=len(sources))
        if 1 < counts.min() == counts.max():
            return rays.reshape(len(firsts), -1)
    return rays.T


def sketch_of(geometry: Geometry, grid: Grid) -> Sketch | None:
    if geometry.matrix is not None:
        return None
    if not (beam := geometry.beam):
        return Sketch(_rays(geometry, _spread(geometry.shape[0], 4 * SKETCHED_RAYS), grid), None)
    rays = _rays(geometry, _spread(beam.bins, SKETCHED_RAYS), grid)
    if beam.source:  # draw them from the source
        turn = np.radians(beam.angles[0])
        rays[:, :2] = np.array([np.sin(turn), -np.cos(turn)]) * beam.source
        rays[:, :2] /= _half_side(grid)
    return Sketch(rays, beam.angles)


def frame_of(snapshot: Snapshot, recipe: Recipe, summed_up: bool) -> Frame:
    problem = snapshot.problem
    picture = picture_of(snapshot.image, problem.scan, problem.grid, recipe.segment)
    frame = Frame(picture, recipe, snapshot.status, snapshot.history, problem.bands.rays)
    if not summed_up or snapshot.status == "running":
        return frame
    summary = snapshot.summary()
    return replace(frame, summary=summary, summary_rows=summary_rows(summary))


def block_of(step: BlockStep, with_correction: bool = False) -> Block:
    scan, correction = step.snapshot.problem.scan, step.correction
    grid = _resized(step.snapshot.problem.grid, correction)
    per_view = folded(scan.sinogram, scan.geometry).shape[1]
    drawn = BLOCK_RAYS if with_correction else SKETCHED_RAYS
    rays = _rays(scan.geometry, step.rays[_spread(len(step.rays), drawn)], grid)
    picture = None
    if with_correction:
        reach = max(map(abs, span_of(correction))) if correction.any() else 1.0
        picture = Picture(correction, grid, scan.unit, (-reach, reach))
    return Block(step.block + 1, step.blocks, int(step.rays[0]) // per_view, rays, picture)


def misses(snapshot: Snapshot) -> Array:
    """Projection minus measurement; NaN for a ray that gives a limit only, or nothing."""
    problem = snapshot.problem
    measured = np.isfinite(problem.bands.lower) & np.isfinite(problem.bands.upper)
    return np.where(measured, snapshot.projection - problem.scan.sinogram, np.nan)


def misfit_of(snapshot: Snapshot) -> float:
    """The root mean square of the misses, in noise levels: 1 for noise alone."""
    squares = (misses(snapshot) / snapshot.problem.sigma) ** 2
    return float(np.sqrt(np.nansum(squares) / max(np.isfinite(squares).sum(), 1)))


def fit_of(snapshot: Snapshot, view: int, misfits: dict[int, float]) -> Fit:
    problem, outside = snapshot.problem, snapshot.outside
    bands, geometry = problem.bands, problem.scan.geometry
    depth = np.fmin(np.ceil(abs(outside) * (127 / FAR) / problem.sigma), 127)
    marks = folded(np.copysign(depth * (outside != 0), outside).astype(np.int8), geometry)
    rays = bands.rays
    above, below = (float(np.count_nonzero(side) / rays) for side in (outside > 0, outside < 0))
    view = min(view, len(marks) - 1)
    curves = problem.scan.sinogram, bands.lower, bands.upper, snapshot.projection
    measured, lower, upper, projection = (folded(x, geometry)[view] for x in curves)
    sides = np.sign(marks[view])
    return Fit(marks, above, below, view, sides, measured, lower, upper, projection, misfits)


def _rays(geometry: Geometry, rays: Array, grid: Grid) -> Array:
    if geometry.matrix is not None:
        return np.empty((0, 4))
    views, bins = np.divmod(rays, geometry.shape[1])
    ends = geometry.select_views(views).ray_segments(grid.radius).reshape(len(rays), -1, 4)
    return (ends[np.arange(len(rays)), bins] - np.tile(grid.origin, 2)) / _half_side(grid)


def _spread(count: int, most: int) -> Array:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _half_side(grid: Grid) -> float:
    return max(grid.shape) * grid.pixel / 2


def _resized(grid: Grid, values: Array) -> Grid:
    return Grid((values.shape[0], values.shape[1]), grid.pixel, grid.origin)
