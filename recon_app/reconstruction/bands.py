"""Measurements become inequalities: `b - t <= A x <= b + t`."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from recon_app.base.arrays import Array, pieces
from recon_app.recipe.recipe import Recipe
from recon_app.scan.scan import Scan


@dataclass(frozen=True, eq=False)
class Bands:
    """Each ray's band. A side that the ray says nothing about is infinite."""

    scan: Scan
    tolerance: float | str  # as a recipe gives it, "file" or "per-ray"
    ignored: Array

    def at(self, rays: Any) -> tuple[Array, Array]:
        """Both sides at an index into the sinogram. A large scan has no room for all at once."""
        return self.side(-1, rays), self.side(1, rays)

    def side(self, sign: int, rays: Any) -> Array:
        """The lower side for -1, and the upper for 1."""
        scan = self.scan
        precision = np.float32 if scan.is_volumetric else np.float64
        side = np.add(scan.sinogram[rays], sign * self._half_width(rays), dtype=precision)
        np.copyto(side, sign * np.inf, where=self._is_open(sign, rays) | np.isnan(side))
        return side

    @property
    def lower(self) -> Array:
        return self._sides[0]

    @property
    def upper(self) -> Array:
        return self._sides[1]

    @property
    def used(self) -> Array:
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    @property
    def measured(self) -> Array:
        """The rays that give a value, and not only a limit."""
        return np.isfinite(self.lower) & np.isfinite(self.upper)

    @cached_property
    def unused_rays(self) -> int:
        def count(rays: slice) -> int:
            dead = np.isnan(self.scan.sinogram[rays] + self._half_width(rays))
            return int(np.count_nonzero(dead | self._is_open(-1, rays) & self._is_open(1, rays)))

        return sum(map(count, pieces(self.ignored)))

    @property
    def rays(self) -> int:
        """How many are used; at least 1, since shares are taken of it."""
        return max(self.ignored.size - self.unused_rays, 1)

    @cached_property
    def largest(self) -> float:
        """Of the measurements, whatever its sign."""
        extremes = (each.reduce(self.scan.sinogram, None, initial=0) for each in (np.fmin, np.fmax))
        return float(max(map(abs, extremes)))

    def outside(self, projection: Array, rays: Any = ...) -> Array:
        """How far each ray's projection lies above (+) or below (-) its band."""
        lower, upper = self.at(rays)
        return projection - np.minimum(np.maximum(projection, lower), upper)

    @cached_property
    def _sides(self) -> tuple[Array, Array]:
        return self.at(...)

    def _is_open(self, sign: int, rays: Any) -> Array:
        limited = self.scan.starved if sign > 0 else self.scan.saturated
        return self.ignored[rays] if limited is None else self.ignored[rays] | limited[rays]

    def _half_width(self, rays: Any) -> Array | float:
        scan, tolerance = self.scan, self.tolerance
        if not isinstance(tolerance, str):
            return tolerance
        if tolerance.endswith("%"):
            return float(tolerance.removesuffix("%")) / 100 * self.largest
        if tolerance.endswith("sigma"):
            return float(tolerance.removesuffix("sigma")) * scan.sigma[rays]
        assert scan.tolerance is not None
        return scan.tolerance[rays]


def tolerance_of(scan: Scan, recipe: Recipe) -> float | str:
    """As `Bands` takes it, with "auto" decided."""
    if recipe.tolerance not in ("auto", "tightest"):
        return recipe.tolerance
    if scan.tolerance is not None:
        return "per-ray" if "tolerance" in scan.from_script else "file"
    if recipe.seeks_feasible:  # holds the largest of so many errors, and the pixels' own
        return f"{math.sqrt(2 * math.log(scan.sigma.size + 1)) + 1:.2g}sigma"
    return "0.25sigma" if recipe.regularised else "1sigma"
