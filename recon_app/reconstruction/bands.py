"""Measurements become inequalities: `b - t <= A x <= b + t`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recon_app.base.arrays import Array
from recon_app.scan.scan import Scan


@dataclass(frozen=True, eq=False)
class Bands:
    """Each ray's band. A side that the ray says nothing about is infinite."""

    lower: Array
    upper: Array
    tolerance: float | str  # as a recipe gives it, "file" or "per-ray"

    @classmethod
    def of(cls, scan: Scan, tolerance: float | str, ignored: Array) -> "Bands":
        precision: type = np.float32 if scan.is_volumetric else np.float64
        values: Array = np.nan_to_num(scan.sinogram).astype(precision, copy=False)
        half = _half_width(scan, values, tolerance)
        lower, upper = values - half, values + half
        unused = ignored | np.isnan(scan.sinogram) | np.isnan(half)
        lower[unused if scan.saturated is None else unused | scan.saturated] = -np.inf
        upper[unused if scan.starved is None else unused | scan.starved] = np.inf
        return cls(lower, upper, tolerance)

    @property
    def used(self) -> Array:
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    @cached_property
    def rays(self) -> int:
        """How many are used; at least 1, since shares are taken of it."""
        return max(int(self.used.sum()), 1)

    def outside(self, projection: Array) -> Array:
        """How far each ray's projection lies above (+) or below (-) its band."""
        return projection - np.clip(projection, self.lower, self.upper)


def _half_width(scan: Scan, values: Array, tolerance: float | str) -> Array | float:
    if not isinstance(tolerance, str):
        return tolerance
    if tolerance.endswith("%"):
        return float(tolerance.removesuffix("%")) / 100 * abs(values).max()
    if tolerance.endswith("sigma"):
        return float(tolerance.removesuffix("sigma")) * scan.sigma
    assert scan.tolerance is not None
    return scan.tolerance
