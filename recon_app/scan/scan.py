"""Line integrals, with all that is known about them."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from tqdm import tqdm

from recon_app.base.arrays import Array
from recon_app.formats.own_files import PER_RAY
from recon_app.formats.writers.output import check_output
from recon_app.formats.writers.png import picture_bytes
from recon_app.formats.writers.scans import (
    SCAN_ENDINGS,
    angles_beside,
    require_scan_space,
    write_scan,
)
from recon_app.geometry.geometry import Geometry, checked_geometry
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid
from recon_app.geometry.turning import TurningBeam
from recon_app.recipe.recipe import Recipe
from recon_app.scan.given import check_shape, ray_levels, ray_values, with_left_out
from recon_app.scan.lazy_stack import LazyStack, Source
from recon_app.scan.noise_level import FROM_COUNTS, KNOWN, noise_levels

LEVELS = ("sigma", "tolerance")
IMAGES = ("truth", "start", "support")
ESTIMATED = "estimated from the sinogram"


@dataclass(frozen=True)
class Typical:
    """What all slabs of a volume take from one, so that they go the same way. 0 leaves it open."""

    noise: float = 0.0  # of a ray
    step: float = 0.0  # of the proximal point
    cycles: int = 0


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """Line integrals with their noise and geometry: one sinogram, or a stack that is read lazily.

    `open_scan` and `simulate` return one, and a script can make its own.

    Parameters
    ----------
    sinogram : array_like, (views, bins) or (views, rows, bins)
        Attenuation times length along each ray; NaN for a dead ray.
    geometry : ParallelBeam, FanBeam, RaySet, ConeBeam or VectorBeam
    unit : str, optional
        That of the geometry's lengths, such as "mm".
    sigma : float or array_like, optional
        Each ray's standard deviation, in the unit of `sinogram`; inf leaves the ray out.
        By default it is estimated from the sinogram.

    Attributes
    ----------
    notes : tuple of str
        All that was guessed or found while it was read.
    truth : ndarray or None
        The true image of a simulation, on the result's grid.

    Examples
    --------
    >>> from recon_app import ParallelBeam, Scan
    >>> Scan([[0, 1, 1, 0]] * 3, ParallelBeam([0, 60, 120], 4), "mm", sigma=0.1)
    <Scan: 3 views of 4 bins, parallel, in mm>
    """

    sinogram: Array
    geometry: Geometry
    unit: str | None = None  # of length; None means bin pitches, or that it is unknown
    _: KW_ONLY
    sigma: Array = field(default=None)  # type: ignore[arg-type]  # estimated where none is given
    noise_origin: str = ""
    typical: Typical = field(default_factory=Typical)
    tolerance: Array | None = None  # each ray's half band, where a file or a script gives it
    starved: Array | None = None  # True where the real value is this one or more
    saturated: Array | None = None  # True where the real value is this one or less
    grid: Grid | None = None  # the field of view, where it should not be the geometry's default
    margin: int = 0  # pixels of `grid` to solve for on each side and then crop: a wide object
    overhang: tuple[int, int] = (0, 0)  # likewise slices, above and below a volume
    binning: int = 1  # the detector's bins in each of these
    truth: Array | None = None  # of a simulation, on the result's grid; used for scores only
    notes: tuple[str, ...] = ()  # what was guessed or found, as sentences for the user
    suspects: tuple[str, ...] = ()  # the faults that were found while preparing it
    findings: dict[str, Any] = field(default_factory=dict)  # what their cures found
    start: Array | None = None  # a script's x0, on the result's grid
    support: Array | None = None  # a script's mask, likewise
    from_script: tuple[str, ...] = ("sinogram",)  # what of all this no recipe can name
    rows: Sequence[int] = (0,)  # of the detector, for each slice; in 3-D, the slices of `grid`
    row_pitch: float | None = None  # from one detector row to the next, at the axis
    recipe: Recipe = field(default_factory=Recipe)  # the settings that made it
    files: tuple[Path, ...] = ()  # all that are read, with flats, darks and angle lists
    raw_facts: dict[str, Any] = field(default_factory=dict)  # the file's kind, flats and darks

    def __post_init__(self) -> None:
        if not self.noise_origin and not isinstance(self.sinogram, LazyStack):
            vars(self).update(self._completed())
        for name in ("sinogram", *PER_RAY):
            if (values := getattr(self, name)) is not None:
                check_shape(name, values.shape, self.geometry)

    def _completed(self) -> dict[str, Any]:
        """What a script gave, checked, with the noise that it left open."""
        geometry = checked_geometry(self.geometry)
        values = ray_values(self.sinogram, geometry)
        check_shape("sinogram", values.shape, geometry)
        values, given = with_left_out(values, sigma=self.sigma, tolerance=self.tolerance)
        if values.ndim == 2:
            given["sigma"], origin = noise_levels(values, geometry, **given)
            return given | {"sinogram": values, "noise_origin": origin}
        given |= {"sinogram": values, "noise_origin": KNOWN if "sigma" in given else ESTIMATED}
        rows = range(values.shape[1])
        if "sigma" not in given:
            given["sigma"] = LazyStack(_Rows(self), rows, "sigma", values.shape[::2])
        return given if self.is_volumetric else given | {"rows": rows}

    def __repr__(self) -> str:
        views, *detector = self.sinogram.shape
        rays = f"{views} views of {' x '.join(map(str, detector))} bins, {self.geometry.name}"
        rays = f"{views} rays" if detector == [1] else rays
        return f"<Scan: {rays}{f', in {self.unit}' if self.unit else ''}>"

    def _repr_png_(self) -> bytes:
        rows = self.sinogram.shape[1]
        return picture_bytes(self.sinogram[:, rows // 2] if self.is_stack else self.sinogram)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the scan so that `open_scan` and `recon run` can read it.

        Parameters
        ----------
        path : path-like
            .h5 and .npz hold everything. .npy and .tif hold the values, with the angles in a text
            file beside them, and .csv the rays of one slice.

        Examples
        --------
        >>> from recon_app import open_scan, simulate
        >>> simulate("shepp-logan", size=32, views=20).save("head.h5")
        >>> open_scan("head.h5").sinogram.shape
        (20, 32)
        """
        path = Path(path)
        check_output(path, self.files, SCAN_ENDINGS)
        pixels = math.prod(self.image_grid(self.recipe).shape[-2:]) * self.slices
        require_scan_space(path, math.prod(self.sinogram.shape), pixels)
        with angles_beside(path, self.geometry, self.files):
            write_scan(path, self.detector().each("Writing"), self)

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
    def is_volumetric(self) -> bool:
        """Whether rays cross from slice to slice, so that only a slab can be solved."""
        return isinstance(self.geometry, Geometry3D)

    @property
    def slices(self) -> int:
        return len(self.rows)

    @property
    def padding(self) -> list[tuple[int, int]]:
        """What is solved for beyond the result, on each side of each axis."""
        return [self.overhang] * self.is_volumetric + [(self.margin, self.margin)] * 2

    @property
    def detector_center(self) -> float | None:
        """The rotation axis in the detector's own bins, as --center takes it."""
        return self.unbinned(getattr(self.geometry, "center", None))

    def unbinned(self, place: float | None) -> float | None:
        return None if place is None else place * self.binning + (self.binning - 1) / 2

    @property
    def slice_spacing(self) -> float | None:
        """The least distance between two slices of a stack, where that is known."""
        rows = min(np.diff(self.rows), default=1 if self.is_volumetric else self.binning)
        return self.row_pitch * int(rows) if self.row_pitch and self.is_stack else None

    def read(self, indices: Sequence[int]) -> list["Scan"]:
        """The slices at these places, each a scan of its own."""
        assert not self.is_volumetric, "it has slabs, and its detector has rows"
        if not self.is_stack:
            return [self for _ in indices]
        if isinstance(self.sinogram, LazyStack):
            scans = self.sinogram.source.read([self.rows[index] for index in indices])
        else:
            scans = [self._own_slice(index) for index in indices]
        return [
            replace(scan, from_script=self.from_script, **self._held(IMAGES, index)).with_levels(
                **(self._held(LEVELS, index) if isinstance(self.sinogram, LazyStack) else {})
            )
            for index, scan in zip(indices, scans, strict=True)
        ]

    def with_levels(self, **levels: Any) -> Self:
        """With a script's `sigma` or `tolerance` in place of its own."""
        if not levels:
            return self
        levels = {name: ray_levels(name, x, self.sinogram.shape) for name, x in levels.items()}
        scan = replace(self, noise_origin="", **levels)
        return scan if "sigma" in levels else replace(scan, noise_origin=self.noise_origin)

    def _own_slice(self, index: int) -> "Scan":
        held: dict[str, Any] = dict.fromkeys(PER_RAY) | self._held(("sinogram", *PER_RAY), index)
        held |= dict.fromkeys(IMAGES) | {"rows": (self.rows[index],)}
        return replace(self, noise_origin=self.noise_origin * (held["sigma"] is not None), **held)

    def _held(self, names: Sequence[str], index: int) -> dict[str, Any]:
        """One slice of those arrays that the stack holds itself, and not its source."""
        return {
            name: values[index] if name in IMAGES else values[:, index]
            for name in names
            if isinstance(values := getattr(self, name), np.ndarray)
        }

    def each(self, doing: str) -> Iterator["Scan"]:
        """Every slice in turn, with a bar if that takes a while."""
        for index in tqdm(
            range(self.slices), doing, unit="slice", delay=1, leave=False, disable=None
        ):
            yield self.read([index])[0]

    def middle(self) -> "Scan":
        """The middle slice; or in 3-D the detector's middle row."""
        stack = self.detector()
        return stack.read([stack.slices // 2])[0]

    def detector(self) -> "Scan":
        """A volumetric scan as the stack of its detector's rows. Their geometry is a rough one."""
        if not isinstance(geometry := self.geometry, Geometry3D):
            return self
        row = geometry.middle_row if isinstance(geometry, TurningBeam) else geometry.around_axis
        rows = self.sinogram.rows if isinstance(self.sinogram, LazyStack) else range(geometry.rows)
        flat = self.grid and Grid(self.grid.shape[1:], self.grid.pixel, self.grid.origin)
        return replace(
            self, geometry=row, rows=rows, grid=flat, truth=None, start=None, support=None
        )

    def whole(self) -> "Scan":
        """The stack with every slice selected."""
        arrays = self.sigma, self.tolerance, self.start, self.support
        if self.is_volumetric or any(isinstance(x, np.ndarray) for x in arrays):
            return self  # a script's arrays cover the selected slices alone
        if not isinstance(self.sinogram, LazyStack):
            return self
        rows = self.sinogram.source.rows
        lazy = {name: getattr(self, name) for name in ("sinogram", "sigma", "truth")}
        return replace(
            self,
            rows=rows,
            **{name: replace(x, rows=rows) for name, x in lazy.items() if x is not None},
        )

    def image_grid(self, recipe: Recipe) -> Grid:
        """That of the result, without the margin."""
        return self.grid or self.geometry.image_grid(recipe.size, recipe.pixel_size)

    def stored_arrays(self) -> dict[str, Array]:
        """What a file holds of a slice. Noise that can be estimated again is left out."""
        arrays = {name: getattr(self, name) for name in ("sinogram", *PER_RAY, "truth")}
        if self.noise_origin not in (KNOWN, FROM_COUNTS):
            del arrays["sigma"]
        return {name: values for name, values in arrays.items() if values is not None}


@dataclass(frozen=True)
class _Rows:
    """The source of a stack that is in memory."""

    stack: Scan

    @property
    def rows(self) -> Sequence[int]:
        return range(self.stack.sinogram.shape[1])

    def read(self, rows: Sequence[int]) -> list[Scan]:
        return self.stack.detector().read(rows)
