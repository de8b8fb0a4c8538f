"""Recognising a geometry whose detector rows are parallel slices, which can share one operator."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from recon_app.base.arrays import Array
from recon_app.geometry.geometry import Beam, Geometry
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid
from recon_app.geometry.parallel import ParallelBeam
from recon_app.geometry.turning import ParallelBeam3D
from recon_app.projection.shear_warp.warp import CUBIC


class ParallelSlices(NamedTuple):
    beam: Beam
    leans: Array  # for each row, the bins by which its axis lies right of the beam's


def parallel_slices(geometry: Geometry, grid: Grid) -> ParallelSlices | None:
    """None unless each row of the detector sees one slice of `grid`, along parallel rays."""
    if not isinstance(geometry, Geometry3D):
        beam = geometry.beam
        return ParallelSlices(beam, np.zeros(1)) if beam and not beam.source else None
    if geometry.rows != grid.shape[0] or not geometry.rows_are_slices(grid):
        return None
    if geometry.rows_seeing(grid) != (0, geometry.rows):
        return None
    if isinstance(geometry, ParallelBeam3D) and not geometry.roll:
        return ParallelSlices(geometry.middle_row, np.zeros(geometry.rows))
    per_x, per_y, per_z, center = geometry.projection_matrices()[:, 0].T  # a point's bin
    heights = grid.height - (np.arange(geometry.rows) - (geometry.rows - 1) / 2) * grid.pixel
    centers, densities = center[:, None] + np.outer(per_z, heights), np.hypot(per_x, per_y)
    if np.ptp(centers, axis=0).max() > 1e-6 or np.ptp(densities) > 1e-9 * densities[0]:
        return None
    angles, middle = np.degrees(np.arctan2(per_y, per_x)), float(centers[0].mean())
    beam = ParallelBeam(angles, geometry.bins, pitch=1 / densities[0], center=middle)
    return ParallelSlices(beam, centers[0] - middle)


def on_one_detector(slices: ParallelSlices, pixel: float) -> tuple[Beam, Any]:
    """A beam with a bin to each pixel that serves all rows, and the matrix that takes its frames to
    the real detector's by cubic interpolation. That is None if the real beam will do."""
    beam, leans = slices
    if not leans.any() and math.isclose(beam.pitch, pixel):
        return beam, None
    places = (beam.ray_distances() - leans[:, None] * beam.pitch) / pixel
    first = math.floor(places.min()) - 1
    cells, fractions = np.divmod(places - first, 1)
    rows, width = len(leans), int(cells.max()) + 3
    columns = (cells.astype(int) + width * np.arange(rows)[:, None])[..., None] + np.arange(-1, 3)
    weights = (fractions[..., None] ** np.arange(3, -1, -1) @ CUBIC).astype(np.float32)
    starts = np.arange(0, weights.size + 1, 4)
    matrix = csr_array((weights.ravel(), columns.ravel(), starts), (places.size, rows * width))
    return ParallelBeam(beam.angles, width, pitch=pixel, center=-first), matrix
