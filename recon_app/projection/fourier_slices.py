"""The operator of parallel slices by gridding. All views of a slice are one group of rows."""

import math
from typing import Any

import numpy as np
from scipy import fft

from recon_app.base.arrays import Array
from recon_app.geometry.geometry import Beam
from recon_app.geometry.grid import Grid
from recon_app.geometry.redundancy import view_arcs
from recon_app.projection.gaps import bridged
from recon_app.projection.gridding import projection, ray_blur
from recon_app.projection.slices import ParallelSlices
from recon_app.solver.filtered_steps import Filtered


class FourierSlices(Filtered):
    def __init__(self, slices: ParallelSlices, grid: Grid) -> None:
        beam, self._leans = slices
        self._rays, self._pixels = beam.shape, grid.shape[-2:]
        self._gridding = projection(beam, grid, float(abs(self._leans).max()))
        self._norms = _norms(beam, grid)
        self._response = _response(beam, grid)
        self.response_range = float(self._response.min()), float(self._response.max())
        self.group = math.prod(self._rays)
        self.shape = len(self._leans) * self.group, grid.pixels
        self.entries = 2 * self.shape[0] * max(self._pixels)

    def workspace(self) -> Array:
        return self._gridding.workspace()

    def project(self, block: int, x: Array, out: Array, workspace: Any) -> None:
        image, sinogram = x.reshape(self._pixels), out.reshape(self._rays)
        self._gridding.project(image, sinogram, workspace, self._lean(block))

    def back_project(self, block: int, weights: Array, out: Array, workspace: Any) -> None:
        sinogram, image = weights.reshape(self._rays), out.reshape(self._pixels)
        self._gridding.back_project(sinogram, image, workspace, self._lean(block))

    def filtered(self, residuals: Array, trust: Array, slack: float) -> Array:
        """The filter would take a gap, or the end of a view, for an edge.

        So doubtful rays give way to their neighbours, and views are mirrored at their ends.
        """
        views, doubtful = residuals.copy(), np.flatnonzero(trust < 1)
        if doubtful.size:
            views[doubtful] = np.nan
            views = bridged(views.reshape(self._rays)).ravel()
            views[doubtful] += trust[doubtful] * (residuals[doubtful] - views[doubtful])
        spectra = fft.dct(views.reshape(self._rays), overwrite_x=True)
        spectra /= self._response + np.float32(slack)
        weights = fft.idct(spectra, overwrite_x=True).ravel()
        weights[doubtful] *= trust[doubtful]
        return weights

    def row_norms(self) -> Array:
        return np.tile(self._norms.ravel(), len(self._leans))

    def _lean(self, block: int) -> Array | None:
        return self._gridding.shifts(self._leans[block]) if self._leans[block] else None


def _norms(beam: Beam, grid: Grid) -> Array:
    """From each ray's length in the grid: its two weights in a row of pixels square to 2/3."""
    turns, (height, width) = np.radians(beam.angles)[:, None], grid.shape[-2:]
    cos, sin = np.cos(turns), np.sin(turns)
    away = abs(beam.ray_distances() - grid.origin[0] * cos - grid.origin[1] * sin) / grid.pixel
    cos, sin = np.maximum(abs(cos), 1e-9), np.maximum(abs(sin), 1e-9)
    longest = np.minimum(width / sin, height / cos)
    lengths = np.clip(((width * cos + height * sin) / 2 - away) / (cos * sin), 0, longest)
    return (grid.pixel * np.sqrt(2 / 3 * lengths / np.maximum(cos, sin))).astype(np.float32)


def _response(beam: Beam, grid: Grid) -> Array:
    """About what A A^T multiplies each cosine along each view by.

    A long wave is seen by many neighbouring views as well, and a short one by its own view alone.
    """
    frequencies, side = np.arange(beam.bins) / (2 * beam.bins), max(grid.shape[-2:]) * grid.pixel
    side /= beam.pitch
    arcs = view_arcs(np.radians(beam.angles), np.pi)[0][:, None]
    shared = 1 / (arcs * np.hypot(frequencies, 1 / (np.pi * side)))
    wave, alias = (ray_blur(beam, grid, each) for each in (frequencies, 1 - frequencies))
    response = np.hypot(shared * (wave**2 + alias**2), side * (wave + alias) ** 2)
    return (grid.pixel**2 * response).astype(np.float32)
