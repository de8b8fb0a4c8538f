"""Objects that do not fit: wider than the grid, or seen by halves over a full turn."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from recon_app.base.arrays import Array, pieces
from recon_app.geometry.geometry import Beam, Geometry
from recon_app.geometry.grid import Grid
from recon_app.scan.profiles import (
    SortedViews,
    bin_noise,
    filled,
    group_means,
    is_full_turn,
    running_median,
    sorted_views,
)
from recon_app.scan.scan import Scan

NOTICEABLE, COVERED = 0.05, 0.15  # of the thickest ray
LOST = 0.02  # of a view's mass
OFF_CENTRE, FAR_OFF_CENTRE = 0.02, 0.25  # of the detector's width


def half_scan_width(sinogram: Array, beam: Beam, grid: Grid) -> float | None:
    """The width that a full turn covers, if the axis is so far off centre that `grid` is short."""
    if not _sees_by_halves(beam) or _offset(beam) > 0.5:
        return None
    if _offset(beam) < FAR_OFF_CENTRE and object_radius(sinogram, beam, grid) is None:
        return None
    return 2 * np.abs(beam.ray_distances()).max() + beam.axis_pitch


def object_radius(sinogram: Array, beam: Beam, grid: Grid) -> float | None:
    """How far from the axis the object may reach, or None if it lies within `grid`."""
    if beam.bins < 16 or len(beam.angles) < 4 or _offset(beam) > 1:
        return None
    groups = group_means(filled(sinogram), 16)
    peak, distances = groups.max(), np.abs(beam.ray_distances())
    if peak <= 0 or groups.min() < -0.2 * peak:
        return None
    shadow = running_median(groups, 3).max(axis=0) > NOTICEABLE * peak + 4 * bin_noise(groups)
    half_width, far_end = min(grid.shape) * grid.pixel / 2, int(np.argmax(distances))
    by_halves = _sees_by_halves(beam) and half_width > distances.max()
    ends = [end for end in ([far_end] if by_halves else [0, -1]) if shadow[end]]
    if not ends and not (shadow & (distances > half_width)).any():
        return None
    # A shadow so far out proves nothing yet: an object that fills the grid's corners casts one.
    if _fits(sorted_views(sinogram, beam), grid):
        return None
    radius = distances[shadow].max() * 1.05
    for end in ends:  # a uniform disc with this ratio of edge to middle, and some room
        ratio = np.max(groups[:, end] / groups.max(axis=1).clip(NOTICEABLE * peak))
        disc = 1 / math.sqrt(1 - min(ratio, 0.85) ** 2)
        radius = max(radius, distances[end] * max(1.1 * disc, 1.5))
    return float(radius)


def is_interior(sinogram: Array, beam: Beam) -> bool:
    """Whether no view shows the object's outline, without which its level is not determined."""
    if beam.bins < 16 or len(beam.angles) < 4:
        return False
    groups = group_means(filled(sinogram), 16)
    ends = [int(np.argmax(abs(beam.ray_distances())))] if _sees_by_halves(beam) else [0, -1]
    return bool(groups[:, ends].min() > COVERED * abs(groups).max() + 4 * bin_noise(groups))


def continued(scan: Scan, values: Array | None = None) -> tuple[Array, Geometry]:
    """For FBP, which cannot solve for a margin: the views carried on, fading out across it.

    `values` stand in for the scan's own, as some rows of a stack do.
    """
    geometry: Any = scan.geometry
    values = scan.sinogram if values is None else values
    beam, grid = getattr(geometry, "middle_row", geometry.beam), scan.grid
    if not scan.margin or grid is None or not beam:
        return values, geometry
    width = grid.shape[-1] if scan.plan.is_plate else min(grid.shape[-2:])
    radius = (width / 2 + scan.margin) * grid.pixel / beam.axis_pitch
    if beam.bin_angle:
        radius = min(radius, 1.5 / beam.bin_angle)
    ends = np.array([beam.center, beam.bins - 1 - beam.center])
    room = np.clip(radius - ends, 0, beam.bins).astype(int)
    if _sees_by_halves(beam):
        room[ends < ends.max()] = 0  # the opposite views cover that side
    before, after = (np.cos(np.pi / 2 * np.arange(1, n + 1) / (n + 1)) for n in room)
    wider = np.zeros((*values.shape[:-1], beam.bins + room.sum()), values.dtype)
    for part in pieces(wider):
        views = values[part].reshape(-1, beam.bins)
        edges, lines = filled(views), wider[part].reshape(len(views), -1)
        lines[:] = np.hstack([edges[:, :1] * before[::-1], views, edges[:, -1:] * after])
    return wider, replace(geometry, bins=wider.shape[-1], center=beam.center + room[0])


def _offset(beam: Beam) -> float:
    return abs(beam.center - (beam.bins - 1) / 2) / beam.bins


def _sees_by_halves(beam: Beam) -> bool:
    return _offset(beam) > OFF_CENTRE and is_full_turn(beam.angles)


def _fits(views: SortedViews, grid: Grid) -> bool:
    """Whether the views weigh as they would if the object lay within `grid`.

    Then each view holds the whole mass, but for those corners of the grid that it misses.
    """
    values, distances = views.values, views.distances
    widths, turn = np.gradient(distances), np.radians(views.angles)
    height, width = np.multiply(grid.shape, grid.pixel)
    reach = (width * np.abs(np.cos(turn)) + height * np.abs(np.sin(turn))) / 2
    mass, noise = values @ widths, bin_noise(values)
    slack = LOST * abs(mass.mean()) + 5 * noise * np.linalg.norm(widths)

    # Rays that miss the grid may hold no mass, and show no rim either, however little that weighs.
    beyond = np.abs(distances) - reach[:, None]
    if ((values * (beyond > 2 * widths)) @ widths).max() > slack:
        return False
    if (values[beyond > widths / 2] > NOTICEABLE * values.max() + 6 * noise).any():
        return False

    # How deep the grid's corner reaches past each end of the detector, and what it should hold.
    depths = np.maximum(reach[:, None] - np.abs(distances[[0, -1]]) - widths[[0, -1]] / 2, 0)
    edges, lost = np.maximum(values[:, [0, -1]], 0), mass.max() - mass
    is_cut = edges.max(axis=1) > NOTICEABLE * values.max() + 3 * noise
    if (is_cut & (lost > slack + depths.sum(axis=1) * values.max())).any():
        return False
    fall = np.mean(values[:, [1, -2]] - values[:, [0, -1]], axis=0) / widths[[0, -1]]
    fades_within = edges.mean(axis=0) / np.maximum(fall, 1e-9 * values.max() / width)
    expected = (edges * np.minimum(depths, fades_within) / 2).sum(axis=1)

    # An object that goes on beyond the grid does not get lighter where the corners are missed.
    deeper = depths.sum(axis=1) - depths.sum(axis=1).mean()
    expected_loss = (expected @ deeper) * np.ptp(deeper) / (deeper @ deeper or 1.0)
    return bool(expected_loss < 2 * LOST * abs(mass.mean()) or (lost - 0.2 * expected) @ deeper > 0)
