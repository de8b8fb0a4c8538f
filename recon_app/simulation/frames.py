"""Measuring a phantom with rays that leave the plane: cone beams and laminography."""

import numpy as np

from phantoms import Phantom
from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.scan.scan import Scan
from recon_app.simulation.simulation import Simulation

SUB_RAYS = 2  # across a pixel, and as many down
_RAYS_AT_ONCE = 1 << 13


def exact_stack(phantom: Phantom, geometry: Geometry3D, scale: float) -> Array:
    """The float32 scan, without noise, of a phantom whose unit of length is `scale`."""
    views, rows, bins = geometry.shape
    stack, pool = np.empty(geometry.shape, np.float32), ThreadPool()
    down, right = ((np.arange(n * SUB_RAYS) + 0.5) / SUB_RAYS - 0.5 for n in (rows, bins))
    reach = 2 * scale / max(_least_level_share(geometry), 1e-3)

    def work(span: range) -> None:
        for view in span:
            one = geometry.select_views([view])
            for start, stop in pool.chunks(range(rows), _RAYS_AT_ONCE // (bins * SUB_RAYS**2)):
                these = down[start * SUB_RAYS : stop * SUB_RAYS]
                (points,), (ways,) = one.rays(
                    np.repeat(these, len(right)), np.tile(right, len(these))
                )
                ways = ways / np.sqrt(np.einsum("ij,ij->i", ways, ways))[:, None]
                nearest = points - ways * np.einsum("ij,ij->i", points, ways)[:, None]
                starts = points if geometry.cone else nearest - reach * ways
                values = phantom.integrals(np.hstack([starts, nearest + reach * ways]) / scale)
                stack[view, start:stop] = values.reshape(-1, SUB_RAYS, bins, SUB_RAYS).mean((1, 3))

    pool.share(views, work)
    stack *= scale
    return stack


def _least_level_share(geometry: Geometry3D) -> float:
    """Of a ray's length: a steep ray stays longer within a phantom that has no top."""
    _, ways = geometry.rays(np.array([0, geometry.rows]), np.array([geometry.bins / 2] * 2))
    return float(np.min(np.hypot(ways[..., 0], ways[..., 1]) / np.linalg.norm(ways, axis=2)))


class FrameSimulation(Simulation):
    """Its slices cannot be measured apart, so the scan is made whole."""

    geometry: Geometry3D

    def whole(self) -> Scan:
        slices, rows, columns = self.grid.shape
        truth = self.gain * self.phantom.volume(
            (slices, rows, columns), self.grid.pixel / self.scale
        )
        stack = self._projected(truth) if self.settings.consistent else self._reference
        stack, truth = self._flawed(stack).astype(np.float32, copy=False), truth + self._pins()
        values, sigma = np.empty_like(stack), np.empty_like(stack)
        tolerance = np.empty_like(stack) if self.settings.consistent else None
        starved = np.zeros(stack.shape, bool)
        for view, exact in enumerate(stack):
            noisy = self._noisy(exact.astype(float), view)
            values[view], sigma[view] = noisy.sinogram, noisy.sigma
            starved[view] = noisy.starved
            if tolerance is not None:
                tolerance[view] = noisy.tolerance
        return Scan(
            values,
            self.geometry,
            unit=self.unit,
            sigma=None if noisy.sigma is None else sigma,  # type: ignore[arg-type]
            starved=starved if starved.any() else None,
            grid=self.grid,
            tolerance=tolerance,
            truth=truth.astype(np.float32),
        )

    def _measure(self, cut: Phantom) -> Array:
        return self.gain * exact_stack(cut, self.geometry, self.scale)
