"""Measuring a phantom, by its own line integrals; through the matrix only for `--consistent`."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phantoms import Phantom
from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.threads import ThreadPool
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.grid import Grid
from recon_app.projection.operators import Operator, Operators
from recon_app.recipe.recipe import Recipe
from recon_app.scan.noise_level import KNOWN
from recon_app.scan.projections import Projections
from recon_app.simulation.flaws import PIN_WIDTH, PINS, THROUGH_PIN, with_flaws
from recon_app.simulation.noise import Noisy, add_bounded_noise, add_noise
from recon_app.solver.rows import product

SUB_RAYS = 4  # a bin has a width, so it reads the mean of several rays
_RAYS_AT_ONCE = 1 << 16


def exact_sinogram(phantom: Phantom, geometry: Geometry, scale: float) -> Array:
    """The scan, without noise, of a phantom whose unit of length is `scale` in the geometry's."""
    if not (beam := geometry.beam):
        segments = geometry.ray_segments(2 * scale) / scale
        return scale * phantom.integrals(segments).reshape(geometry.shape)
    fine = replace(
        beam,
        bins=beam.bins * SUB_RAYS,
        pitch=beam.pitch / SUB_RAYS,
        center=(beam.center + 0.5) * SUB_RAYS - 0.5,
    )
    sinogram = np.empty(geometry.shape)
    step = max(_RAYS_AT_ONCE // fine.bins, 1)
    for first in range(0, len(sinogram), step):
        views = slice(first, first + step)
        segments = fine.select_views(views).ray_segments(2 * scale) / scale
        sub_rays = phantom.integrals(segments).reshape(-1, beam.bins, SUB_RAYS)
        sinogram[views] = sub_rays.mean(axis=2)
    return scale * sinogram


@dataclass(frozen=True, eq=False)
class Simulation:
    """A phantom in a scanner. Its `depth` slices divide the phantom's height evenly."""

    phantom: Phantom
    scale: float  # the phantom's unit of length, in the geometry's
    geometry: Geometry
    grid: Grid
    settings: Recipe
    depth: int = 1
    unit: str | None = None
    gain: float = 1.0  # turns the phantom's values into attenuation per `unit`

    @cached_property
    def largest(self) -> float:
        """The largest line integral, of the middle slice in a stack. It sets all the noise."""
        largest = float(np.abs(self._reference).max())
        if largest == 0:
            raise InputError("No ray meets anything in the phantom, so there is nothing to scan.")
        if not 1e-30 < largest < 1e30:
            raise InputError(
                f"The phantom's line integrals reach {largest:.3g}, which a scan's 32-bit numbers "
                "cannot hold; scale its values."
            )
        return largest

    def measured(self, row: int) -> Projections:
        """One slice, counted from the top. It depends on the seed and on no other slice."""
        if self.settings.consistent:
            exact = self._projected(self.truth(row))
        else:
            cut = self._cut(row)
            exact = self._reference if cut is self.phantom else self._measure(cut)
        noisy = self._noisy(self._flawed(exact), row)._asdict()
        return replace(Projections.of(noisy.pop("sinogram"), (row,), **noisy), noise_origin=KNOWN)

    def truth(self, row: int) -> Array:
        height, width = self.grid.shape
        shape, pixel = (height, width), self.grid.pixel / self.scale
        return self.gain * self._cut(row).image(shape, pixel) + self._pins()

    def _pins(self) -> Array | float:
        height, width = self.grid.shape[-2:]
        pixel = self.grid.pixel / self.scale
        return self._metal and self._metal * PINS.image((height, width), pixel)

    @property
    def _metal(self) -> float:
        """The pins' value."""
        across = self.scale * PIN_WIDTH
        return THROUGH_PIN * self.largest / across if "metal" in (self.settings.flaws or "") else 0

    @cached_property
    def _metal_sinogram(self) -> Array | float:
        """The pins stand upright, so every slice has the same."""
        return self._metal and self._metal / self.gain * self._measure(PINS)

    def _flawed(self, exact: Array) -> Array:
        if not (flaws := self.settings.flaws):
            return exact
        beam = self.geometry.one_row.beam
        assert beam
        return with_flaws(
            exact, self._metal_sinogram, beam.angles, flaws.split(","), self.settings.seed
        )

    def _cut(self, row: int) -> Phantom:
        return self.phantom.slice(1 - (2 * row + 1) / self.depth)

    def _noisy(self, exact: Array, part: int) -> Noisy:
        """Each slice or frame draws its own noise."""
        add = add_bounded_noise if self.settings.consistent else add_noise
        random = np.random.default_rng([self.settings.seed, part])
        return add(exact, self.settings, self.largest, random)

    def _projected(self, truth: Array) -> Array:
        values = product(self._operator.rows, truth.astype(np.float32).ravel(), ThreadPool())
        return values.reshape(self.geometry.shape)

    @cached_property
    def _operator(self) -> Operator:
        model = self.settings.model
        return Operators().get(self.geometry, self.grid, model, "free", 0, None, ThreadPool())

    @cached_property
    def _reference(self) -> Array:
        return self._measure(self.phantom)

    def _measure(self, cut: Phantom) -> Array:
        return self.gain * exact_sinogram(cut, self.geometry, self.scale)
