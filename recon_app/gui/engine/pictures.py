"""Scans and snapshots, cut down to what the window draws."""

from dataclasses import replace

import numpy as np

from recon_app.base.arrays import Array, middle
from recon_app.base.threads import ThreadPool
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid
from recon_app.gui.engine.messages import Block, Fit, Frame, Picture, Surrogate, Trial, span_of
from recon_app.gui.engine.sketches import SKETCHED_RAYS, drawn_rays, some
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.reconstructor import BlockStep
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.reconstruction.summary_text import summary_rows
from recon_app.scan.scan import Scan

BLOCK_RAYS = 41
FAR = 3  # noise levels beyond its band, at which a ray's mark has its full colour


def picture_of(image: Array, scan: Scan, grid: Grid, two_level: bool = False) -> Picture:
    """Where the truth is known its range serves every picture, so that greys can be compared."""
    values = middle(image).astype(np.float32)
    span = (0.0, 1.0) if two_level else span_of(values if scan.truth is None else scan.truth)
    grid, is_depth = (
        replace(grid.flat, shape=values.shape),
        getattr(scan.geometry, "depth_down", False),
    )
    return Picture(values, grid, scan.unit, span, two_level, depth_down=is_depth)


def row_seen(slab: Scan) -> int:
    """The detector row on which the middle of a slab falls."""
    assert isinstance(slab.geometry, Geometry3D) and slab.grid
    centre = [*slab.grid.origin, slab.grid.height, 1]
    _, rows, depths = (slab.geometry.projection_matrices() @ centre).T
    return int(np.clip(np.rint(np.median(rows / depths)), 0, slab.geometry.rows - 1))


def folded(rays: Array, scan: Scan) -> Array:
    """A sinogram as it is, and of a slab one row; a plain list of rays by source, or as one row."""
    geometry = scan.geometry
    if scan.is_volumetric:
        return rays[:, row_seen(scan)]
    if rays.shape[1] > 1 or geometry.beam:
        return rays
    if geometry.matrix is None:
        sources = geometry.ray_segments(np.inf)[:, :2]
        firsts = np.flatnonzero(np.diff(sources, axis=0, prepend=np.nan).any(axis=1))
        counts = np.diff(firsts, append=len(sources))
        if 1 < counts.min() == counts.max():
            return rays.reshape(len(firsts), -1)
    return rays.T


def trial_of(snapshot: Snapshot, recipe: Recipe) -> Trial:
    problem = snapshot.problem
    picture = picture_of(snapshot.image, problem.scan, problem.grid, recipe.segment)
    return Trial(picture, snapshot.cycles)


def frame_of(snapshot: Snapshot, recipe: Recipe, summed_up: bool) -> Frame:
    problem = snapshot.problem
    picture = picture_of(snapshot.image, problem.scan, problem.grid, recipe.segment)
    state = snapshot.status, snapshot.history, problem.bands.rays
    frame = Frame(picture, recipe, problem.scan.files, *state)
    if not summed_up or snapshot.status == "running":
        return frame
    summary = snapshot.summary()
    return replace(frame, summary=summary, summary_rows=summary_rows(summary))


def block_of(step: BlockStep, with_correction: bool = False) -> Block:
    scan, correction = step.snapshot.problem.scan, _signed(step.correction, step)
    views, bins = folded(scan.sinogram, scan).shape
    view, rays = int(step.rays[0]) // (scan.sinogram.size // views), step.rays
    if scan.is_volumetric:
        rays = view * bins + np.arange(bins)
    rays = some(rays, BLOCK_RAYS if with_correction else SKETCHED_RAYS)
    lines = drawn_rays(scan.geometry.one_row, rays, len(rays), correction.grid)
    if not with_correction:
        return Block(step.block + 1, step.blocks, view, lines, None)
    surrogate = None if step.pulls is None else _surrogate(step, view, rays[: len(lines)])
    return Block(step.block + 1, step.blocks, view, lines, correction, surrogate)


def _surrogate(step: BlockStep, view: int, drawn: Array) -> Surrogate:
    problem = step.snapshot.problem
    pulls = np.zeros(problem.sigma.shape)
    pulls.flat[step.rays] = step.pulls
    pulls /= np.sum(abs(pulls) * problem.norms) or 1
    normal = problem.cropped(problem.back_project(pulls, ThreadPool()))
    weights = folded(pulls * problem.norms, problem.scan)
    counts = int(np.count_nonzero(pulls)), len(step.rays)
    return Surrogate(_signed(normal, step), weights[view], np.sign(weights.flat[drawn]), *counts)


def _signed(image: Array, step: BlockStep) -> Picture:
    picture = picture_of(image, step.snapshot.problem.scan, step.snapshot.problem.grid)
    reach = max(map(abs, span_of(picture.values))) if picture.values.any() else 1.0
    return replace(picture, span=(-reach, reach))


def fit_of(snapshot: Snapshot, view: int, misfits: dict[int, float]) -> Fit:
    problem, outside = snapshot.problem, snapshot.outside
    bands, scan = problem.bands, problem.scan
    beyond, sigma = folded(outside, scan), folded(problem.sigma, scan)
    depth = np.fmin(np.ceil(abs(beyond) * (127 / FAR) / sigma), 127)
    marks = np.copysign(depth * (beyond != 0), beyond).astype(np.int8)
    rays = bands.rays
    above, below = (float(np.count_nonzero(side) / rays) for side in (outside > 0, outside < 0))
    view = min(view, len(marks) - 1)
    curves = scan.sinogram, bands.lower, bands.upper, snapshot.projection
    measured, lower, upper, projection = (folded(x, scan)[view] for x in curves)
    sides = np.sign(marks[view])
    return Fit(marks, above, below, view, sides, measured, lower, upper, projection, misfits)
