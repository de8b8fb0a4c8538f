"""Line integrals, with all that is known about them."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from tqdm import tqdm

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.formats.own_files import PER_RAY
from recon_app.formats.writers.output import check_output
from recon_app.formats.writers.results import warn
from recon_app.formats.writers.scans import (
    SCAN_ENDINGS,
    angles_beside,
    require_scan_space,
    write_scan,
)
from recon_app.geometry.geometry import Geometry, checked_geometry
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid
from recon_app.recipe.recipe import Recipe
from recon_app.scan.given import check_shape, ray_levels, ray_values, with_left_out
from recon_app.scan.lazy_stack import LazyStack, Source
from recon_app.scan.noise_level import ESTIMATED, FROM_COUNTS, KNOWN, noise_levels, with_noise
from recon_app.scan.plan import Plan
from recon_app.scan.projections import LIMITS, Projections
from recon_app.scan.supplied import Supplied

LEVELS = ("sigma", "tolerance")
IMAGES = ("truth", "start", "support")


@dataclass(frozen=True)
class Typical:
    """What all slabs of a volume take from one, so that they go the same way. 0 leaves it open."""

    noise: float = 0.0  # of a ray
    step: float = 0.0  # of the proximal point
    cycles: int = 0
    quiet: float = 1.0  # the share of the rays that count
    resamples: bool = True  # a leaning or scaled detector, for speed; older checkpoints did not


class Series(NamedTuple):
    """The time points of a scan. Each is prepared when its turn comes."""

    views: Sequence[range]  # the file's, of each
    shown: int  # the one that the scan itself holds, and on which all choices are made
    prepare: Callable[[range, ThreadPool], "Scan"]


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """Line integrals with their noise and geometry: one sinogram, or a stack that is read lazily.

    `open_scan` and `simulate` return one, and a script can make its own.

    Parameters
    ----------
    sinogram : array_like, (views, bins) or (views, rows, bins)
        Attenuation times length along each ray; NaN or masked for a dead ray. An array of floats
        is not copied, so later changes to it change the scan; pass a copy to keep them apart.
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
    plan : Plan
        Print it to see the axis, the noise, the contrast, and the corrections in their order.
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
    first_slice: int = 0  # of those that a slab solves for, numbered like the whole's
    binning: int = 1  # the detector's bins in each of these
    truth: Array | None = None  # of a simulation, on the result's grid; used for scores only
    notes: tuple[str, ...] = ()  # what was guessed or found, as sentences for the user
    suspects: tuple[str, ...] = ()  # the faults that were found while preparing it
    plan: Plan = field(default_factory=Plan)
    start: Array | None = None  # a script's x0, on the result's grid; a slab's has its overhang
    support: Array | None = None  # a script's mask, likewise
    from_script: tuple[str, ...] = ("sinogram",)  # what of all this no recipe can name
    rows: Sequence[int] = (0,)  # of the detector, for each slice; in 3-D, the slices of `grid`
    row_pitch: float | None = None  # from one detector row to the next, at the axis
    recipe: Recipe = field(default_factory=Recipe)  # the settings that made it
    files: tuple[Path, ...] = ()  # all that are read, with flats, darks and angle lists
    series: Series | None = None
    supplied: Supplied = field(default_factory=Supplied)  # to open it again with other settings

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
            given["sigma"] = LazyStack(
                _InMemory(values, geometry), rows, "sigma", values.shape[::2]
            )
        return given if self.is_volumetric else given | {"rows": rows}

    def __repr__(self) -> str:
        views, *detector = self.sinogram.shape
        rays = f"{views} views of {' x '.join(map(str, detector))} bins, {self.geometry.name}"
        rays = f"{views} rays" if detector == [1] else rays
        return f"<Scan: {rays}{f', in {self.unit}' if self.unit else ''}>"

    def _repr_png_(self) -> bytes:
        from recon_app.plots.notebook import scan_png

        return scan_png(self.sinogram, self.geometry, self.unit)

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
        if np.any(np.diff(self.detector().rows) > self.binning):
            warn(f"{path} cannot say that rows were skipped, so its slices will lie too close.")
        pixels = math.prod(self.result_shape(self.recipe))
        require_scan_space(path, math.prod(self.sinogram.shape), pixels)
        with angles_beside(path, self.geometry, self.files):
            write_scan(path, self.detector().each("Writing"), self)

    @classmethod
    def stacked(
        cls, source: Source, rows: Sequence[int], geometry: Geometry, has_truth: bool, **known: Any
    ) -> Self:
        """The stack of these `rows` of `source`, none of them read yet."""
        shape, grid = source.geometry.shape, known["grid"]
        lazy: dict[str, Any] = {x: LazyStack(source, rows, x, shape) for x in ("sinogram", "sigma")}
        if has_truth and len(grid.shape) == 3:
            lazy["truth"] = source.truth(range(grid.shape[0]))
        elif has_truth:
            lazy["truth"] = LazyStack(source, rows, "truth", grid.shape, axis=0)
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
    def all_rows(self) -> Sequence[int]:
        """The `rows` that there would be with every slice selected."""
        if self.is_volumetric:
            return range(self.image_grid(self.recipe).shape[0])
        return self.whole().rows

    @property
    def levels(self) -> list[int]:
        """Each selected slice's number in the whole volume."""
        return np.searchsorted(self.all_rows, self.rows).tolist()

    @property
    def margins(self) -> tuple[int, int]:
        """The `margin` in rows and in columns. A plate goes on only sideways."""
        return 0 if self.plan.is_plate else self.margin, self.margin

    @property
    def detector_center(self) -> float | None:
        """The rotation axis in the detector's own bins, as --center takes it."""
        center = getattr(self.geometry, "center", None)
        return None if center is None else self.file_bin(center)

    def file_bin(self, place: Any) -> Any:
        """The number in the file of a place among this scan's bins."""
        return self.plan.file_bins.number(self.unbinned(place))

    def unbinned(self, place: float | None) -> float | None:
        return None if place is None else place * self.binning + (self.binning - 1) / 2

    @property
    def slice_spacing(self) -> float | None:
        """The least distance between two slices of a stack, where that is known."""
        rows = min(np.diff(self.rows), default=1 if self.is_volumetric else self.binning)
        return self.row_pitch * int(rows) if self.row_pitch and self.is_stack else None

    def projections(self, places: Sequence[int]) -> Projections:
        """A copy of the rows at these places on the second axis. Its noise may be left open."""
        held = {x: v for x in PER_RAY if isinstance(v := getattr(self, x), np.ndarray)}
        if isinstance(stack := self.sinogram, LazyStack):
            rays = stack.source.read([stack.rows[place] for place in places])
            if not held:
                return rays
            values, levels = with_left_out(rays.values, **{x: held[x][:, places] for x in held})
            given = Projections.of(values, rays.rows, **rays.per_ray | levels)
            origin = KNOWN if "sigma" in levels else rays.noise_origin
            return replace(given, noise_origin=origin, notes=rays.notes)
        index = np.s_[:, places] if self.is_stack else np.s_[:]
        rows = list(places) if self.is_volumetric else [self.rows[place] for place in places]
        rays = Projections.of(stack[index], rows, **{name: x[index] for name, x in held.items()})
        return replace(rays, noise_origin=self.noise_origin)

    def geometry_at(self, row: int) -> Geometry:
        """That of the slice on this detector row, about its own axis if the axis leans."""
        axis, beam, half = self.plan.axis, self.geometry.beam, (self.binning - 1) / 2
        if not (axis and axis.tilt and beam):
            return self.geometry
        return replace(beam, center=(axis.at(row + half) - half) / self.binning)

    def read(self, places: Sequence[int]) -> list["Scan"]:
        """The slices at these places, each a scan of its own."""
        return [next(self.in_turn([place])) for place in places]

    def in_turn(self, places: Sequence[int]) -> Iterator["Scan"]:
        """The same for increasing places, whose rows are read in one pass over the file."""
        assert not self.is_volumetric, "it has slabs, and its detector has rows"
        if not self.is_stack:
            return iter([self])
        return map(self.slice_at, places, self.projections(places))

    def slice_at(self, place: int, row: Projections) -> "Scan":
        """The slice at this place, from its `row`, which has been read already."""
        images = {name: x[place] for name in IMAGES if (x := getattr(self, name)) is not None}
        return self.holding(with_noise(row, self.geometry), self.geometry_at(row.rows[0]), **images)

    def as_sinogram(self, row: Projections) -> "Scan":
        """The only slice of a stack, in the float64 that scripts get of every lazy stack too."""
        scan = self.slice_at(0, row)
        return replace(scan, sinogram=scan.sinogram.astype(np.float64))

    def holding(self, rays: Projections, geometry: Geometry, **changes: Any) -> Self:
        """A scan of these rays alone, which have their noise, and otherwise like this one."""
        arrays: dict[str, Any] = dict.fromkeys(PER_RAY) | {"sinogram": rays.values}
        arrays |= {name: x for name, x in rays.per_ray.items() if name not in LIMITS or x.any()}
        arrays = {name: x if x is None else x.reshape(geometry.shape) for name, x in arrays.items()}
        arrays["rows"] = rays.rows
        notes = [*self.notes, *rays.sentences()]
        suspects = [*self.suspects, *(note.suspect for note in rays.own_notes)]
        return replace(
            self,
            geometry=geometry,
            noise_origin=rays.noise_origin,
            notes=tuple(dict.fromkeys(notes)),
            suspects=tuple(dict.fromkeys(suspects)),
            **arrays | changes,
        )

    def of_views(self, views: Any) -> Self:
        """A scan in memory with only these views."""
        rays = {x: v[views] for x in ("sinogram", *PER_RAY) if (v := getattr(self, x)) is not None}
        return replace(self, geometry=self.geometry.select_views(views), **rays)

    def with_levels(self, **levels: Any) -> Self:
        """With a script's `sigma` or `tolerance` in place of its own."""
        if not levels:
            return self
        levels = {name: ray_levels(name, x, self.sinogram.shape) for name, x in levels.items()}
        scan = replace(self, noise_origin="", **levels)
        return scan if "sigma" in levels else replace(scan, noise_origin=self.noise_origin)

    def each(self, doing: str) -> Iterator["Scan"]:
        """Every slice in turn, with a bar if that takes a while."""
        for index in tqdm(
            range(self.slices), doing, unit="slice", delay=1, leave=False, disable=None
        ):
            yield self.read([index])[0]

    def at_time(self, time: int, pool: ThreadPool) -> "Scan":
        """One time point of a series. Any other scan has only one."""
        if not self.series or time == self.series.shown:
            return self
        scan = self.series.prepare(self.series.views[time], pool)
        return replace(scan, start=self.start, support=self.support)

    def middle(self) -> "Scan":
        """The middle slice; or in 3-D the detector's middle row."""
        stack = self.detector()
        return stack.read([stack.slices // 2])[0]

    def detector(self) -> "Scan":
        """A volumetric scan as the stack of its detector's rows. Their geometry is a rough one."""
        if not isinstance(geometry := self.geometry, Geometry3D):
            return self
        row = geometry.one_row
        rows = self.sinogram.rows if isinstance(self.sinogram, LazyStack) else range(geometry.rows)
        flat = self.grid and self.grid.flat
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

    def result_shape(self, recipe: Recipe) -> tuple[int, ...]:
        """That of the image, or of the selected slices' volume."""
        return (self.slices,) * self.is_stack + self.image_grid(recipe).shape[-2:]

    def solved_grid(self, recipe: Recipe) -> Grid:
        """That of the result, with the margin and the overhang."""
        grid, (above, below) = self.image_grid(recipe).padded(self.margins), self.overhang
        return grid.slab(-above, grid.shape[0] + below) if self.is_volumetric else grid

    def cropped(self, image: Array) -> Array:
        """The result's part of an image on the `solved_grid`."""
        sides = [self.overhang, *((x, x) for x in self.margins)][-image.ndim :]
        return image[tuple(slice(before, -after or None) for before, after in sides)]

    def padded(self, image: Array) -> Array:
        """A slice or several, carried on across the margin."""
        return np.pad(image, [(x, x) for x in (0, *self.margins)][-image.ndim :], "edge")

    def stored_arrays(self) -> dict[str, Array]:
        """What a file holds of a slice. Noise that can be estimated again is left out."""
        arrays = {name: getattr(self, name) for name in ("sinogram", *PER_RAY, "truth")}
        if self.noise_origin not in (KNOWN, FROM_COUNTS):
            del arrays["sigma"]
        return {name: values for name, values in arrays.items() if values is not None}


class _InMemory(Source):
    """The rows of a script's stack, from which its noise is estimated on demand."""

    def __init__(self, values: Array, geometry: Geometry) -> None:
        self._values, self.geometry = values, geometry.one_row

    @property
    def rows(self) -> Sequence[int]:
        return range(self._values.shape[1])

    def read(self, rows: Sequence[int]) -> Projections:
        return Projections.of(self._values[:, rows], rows)
