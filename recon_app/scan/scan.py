"""Line integrals, with all that is known about them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.own_files import PER_RAY
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.grid import Grid
from recon_app.recipe.recipe import Recipe
from recon_app.scan.lazy_stack import LazyStack, Source
from recon_app.scan.noise_level import FROM_COUNTS, KNOWN, noise_levels


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """One sinogram (views, bins) or a stack (views, rows, bins). A ray that is NaN is dead."""

    sinogram: Array
    geometry: Geometry
    unit: str | None = None  # of length; None means bin pitches, or that it is unknown
    _: KW_ONLY
    sigma: Array = field(default=None)  # type: ignore[arg-type]  # estimated where none is given
    noise_origin: str = ""
    tolerance: Array | None = None  # each ray's half band, where a file or a script gives it
    starved: Array | None = None  # True where the real value is this one or more
    saturated: Array | None = None  # True where the real value is this one or less
    grid: Grid | None = None  # the field of view, where it should not be the geometry's default
    margin: int = 0  # pixels of `grid` to solve for on each side and then crop: a wide object
    binning: int = 1  # the detector's bins in each of these
    truth: Array | None = None  # of a simulation, on the result's grid; used for scores only
    notes: tuple[str, ...] = ()  # what was guessed or found, as sentences for the user
    suspects: tuple[str, ...] = ()  # the faults that were found while preparing it
    findings: dict[str, Any] = field(default_factory=dict)  # what their cures found
    start: Array | None = None  # a script's x0, on the result's grid
    support: Array | None = None  # a script's mask, likewise
    from_script: tuple[str, ...] = ()  # what of all this no file holds
    rows: Sequence[int] = (0,)  # the detector row of each slice
    row_pitch: float | None = None  # from one detector row to the next, at the axis
    recipe: Recipe = field(default_factory=Recipe)  # the settings that made it
    files: tuple[Path, ...] = ()  # all that are read, with flats, darks and angle lists
    raw_facts: dict[str, Any] = field(default_factory=dict)  # the file's kind, flats and darks

    def __post_init__(self) -> None:
        for name in ("sinogram", *PER_RAY):
            values = getattr(self, name)
            if values is None:
                continue
            if self.geometry.shape not in (values.shape, values.shape[::2] * self.is_stack):
                raise InputError(
                    f"The {name} has the shape {values.shape}, but the geometry's "
                    f"(views, bins) is {self.geometry.shape}."
                )
        if not (self.noise_origin or self.is_stack):
            sigma, origin = noise_levels(self.sinogram, self.geometry, self.sigma, self.tolerance)
            vars(self).update(sigma=sigma, noise_origin=origin)

    @classmethod
    def stacked(
        cls, source: Source, rows: Sequence[int], geometry: Geometry, has_truth: bool, **known: Any
    ) -> Self:
        """The stack of these `rows` of `source`, none of them read yet."""
        lazy: dict[str, Any] = {
            name: LazyStack(source, rows, name, geometry.shape) for name in ("sinogram", "sigma")
        }
        if has_truth:
            lazy["truth"] = LazyStack(source, rows, "truth", known["grid"].shape, axis=0)
        return cls(geometry=geometry, rows=rows, **lazy, **known)

    @property
    def is_stack(self) -> bool:
        """A stack gives a volume, even of one slice; a sinogram gives an image."""
        return self.sinogram.ndim == 3

    @property
    def slices(self) -> int:
        return len(self.rows)

    @property
    def detector_center(self) -> float | None:
        """The rotation axis in the detector's own bins, as --center takes it."""
        beam = self.geometry.beam
        return beam.center * self.binning + (self.binning - 1) / 2 if beam else None

    @property
    def slice_spacing(self) -> float | None:
        """The least distance between two slices of a stack, where that is known."""
        rows = min(np.diff(self.rows), default=self.binning)
        return self.row_pitch * int(rows) if self.row_pitch and self.is_stack else None

    def read(self, indices: Sequence[int]) -> list["Scan"]:
        """The slices at these places, each a scan of its own."""
        if not isinstance(self.sinogram, LazyStack):
            return [self for _ in indices]
        return self.sinogram.source.read([self.rows[index] for index in indices])

    def middle(self) -> "Scan":
        return self.read([self.slices // 2])[0]

    def whole(self) -> "Scan":
        """The stack with every slice selected."""
        if not isinstance(self.sinogram, LazyStack):
            return self
        source = self.sinogram.source
        return self.stacked(source, source.rows, self.geometry, False)

    def image_grid(self, recipe: Recipe) -> Grid:
        """That of the result, without the margin."""
        return self.grid or self.geometry.image_grid(recipe.size, recipe.pixel_size)

    def stored_arrays(self) -> dict[str, Array]:
        """What a file holds of a slice. Noise that can be estimated again is left out."""
        arrays = {name: getattr(self, name) for name in ("sinogram", *PER_RAY, "truth")}
        if self.noise_origin not in (KNOWN, FROM_COUNTS):
            del arrays["sigma"]
        return {name: values for name, values in arrays.items() if values is not None}
