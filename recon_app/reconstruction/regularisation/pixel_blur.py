"""The views as square pixels would show them.

Without this the image would have to be sharper than the object, and would ring at its edges.
"""

from typing import Any

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid
from recon_app.projection.gaps import bridged
from recon_app.scan.scan import Scan

# Shares of the ray model's blur; a scan may well have the rest itself.
IN_SLICE, IN_VOLUME, DOWN = 0.6, 0.8, 1.3
THREE_TAPS = 0.4  # square bins: the greatest variance that three bins can blur by


class PixelBlur:
    """Gives what to add to some views to blur them as the ray model blurs a projection."""

    def __init__(self, scan: Scan, grid: Grid) -> None:
        geometry, self._sinogram = scan.geometry, scan.sinogram
        self._in_space, beam = scan.is_volumetric, geometry.one_row.beam
        self._down, across = 0.0, np.zeros(geometry.shape[0])
        if beam:
            width = grid.pixel / beam.axis_pitch
            wider = max(width**2 - 1, 0) / 12  # a pixel also averages over more than a bin does
            # The variance of a triangle that reaches a pixel each way along a row or a column.
            triangle = width**2 * (1 + abs(np.cos(np.radians(2 * beam.angles)))) / 12
            across = (IN_VOLUME if self._in_space else IN_SLICE) * triangle + wider
        if isinstance(geometry, Geometry3D) and not geometry.rows_are_slices(grid):
            self._down = DOWN * width**2 / 6 + wider
        of_views = across.astype(np.float32).reshape(-1, *[1] * (len(geometry.shape) - 1))
        self._across = np.broadcast_to(of_views, (*geometry.shape[:-1], 1))

    def at(self, rays: Any) -> Array:
        """For an index into the sinogram that takes whole frames, or whole rows of a stack."""
        views = bridged(self._sinogram[rays])
        lower = self._blurred(views.mT, self._down).mT if self._down else views
        return (self._blurred(lower, self._across[rays]) - views).astype(np.float32, copy=False)

    def _blurred(self, lines: Array, variance: Any) -> Array:
        if np.max(variance) > THREE_TAPS:
            return ndimage.gaussian_filter1d(lines, np.sqrt(np.mean(variance)), mode="nearest")
        blurred, flow = lines.copy(order="K"), variance / 2 * np.diff(lines)
        blurred[..., :-1] += flow
        blurred[..., 1:] -= flow
        if not self._in_space:  # as the slices in older checkpoints were made
            blurred[..., [0, -1]] = lines[..., [0, -1]]
        return blurred
