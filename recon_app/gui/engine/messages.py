"""What passes between the window and the engine: plain values and arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from recon_app.base.arrays import Array
from recon_app.geometry.grid import Grid
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.scan_settings import ScanSettings
from recon_app.recipe.simulation_settings import SimulationSettings
from recon_app.scan.causes import Cause
from recon_app.solver.names import Status

Stride = Literal["nothing", "block", "cycle", "all"]
Box = tuple[float, float, float, float]  # x and y of two corners, as in a Picture
Point = tuple[int, ...]  # a voxel's slice, row and column

RACED = "basic", "sequential", "parallel"
ORBIT = 2.25  # the source's distance in a Sketch
AXES = ((1, 2), (0, 2), (0, 1))  # for the plane across each axis: the axes down it and along it

# The settings that shape a scan; the others only say how to reconstruct it.
SCAN_SETTINGS = (
    *(entry.name for group in (ScanSettings, SimulationSettings) for entry in fields(group)),
    "size",
    "pixel_size",
)


@dataclass(frozen=True)
class Order:
    """One slice or all of them, and what to do with it."""

    recipe: Recipe
    slice: int | None = None  # among the recipe's slices; None is the middle one
    run: int = 0  # a new number starts a new run; another recipe under the old one retunes it
    whole: bool = False  # all slices, as a volume

    @property
    def source_key(self) -> tuple[Any, ...]:
        return tuple(getattr(self.recipe, name) for name in SCAN_SETTINGS)

    @property
    def scan_key(self) -> tuple[Any, ...]:
        return self.source_key, self.slice


def sample_of(values: Array) -> Array:
    """A few ten thousand of the finite values, evenly spread."""
    step = max(round((values.size / 30_000) ** (1 / values.ndim)), 1)
    sample = values[(slice(None, None, step),) * values.ndim]
    return sample[np.isfinite(sample)]


def span_of(values: Array) -> tuple[float, float]:
    """The range without its few outliers."""
    sample = sample_of(values)
    low, high = np.quantile(sample, [0.002, 0.998]) if sample.size else (0, 0)
    if low == high:  # a speck on an even ground, or nothing at all
        finite = np.isfinite(values)
        low, high = values.min(where=finite, initial=low), values.max(where=finite, initial=high)
    return float(low), float(high if high > low else low + 1)


@dataclass(frozen=True, eq=False)
class Picture:
    """Its longer side runs from -1 to 1, with y up, unless `extent` gives its half sides."""

    values: Array
    grid: Grid
    unit: str | None  # of length
    span: tuple[float, float]  # the values that look best as black and white
    two_level: bool = False  # 0 and 1, not attenuation
    extent: tuple[float, float] | None = None
    depth_down: bool = False  # its y is a depth, so it is shown the other way up

    @property
    def half_sides(self) -> tuple[float, float]:
        rows, columns = self.values.shape
        return self.extent or (columns / max(rows, columns), rows / max(rows, columns))

    @property
    def half_length(self) -> tuple[float, str]:
        """What the distance 1 stands for, and its unit."""
        width = self.values.shape[1] * (self.grid.pixel if self.unit else 1)
        return width / 2 / self.half_sides[0], self.unit or "px"

    @property
    def value_unit(self) -> str:
        return f" /{self.unit}" if self.unit not in (None, "", "px") and not self.two_level else ""

    def centres(self) -> tuple[Array, Array]:
        """Of the pixels: x as a row and y as a column."""
        down, across = ((2 * np.arange(n) + 1) / n - 1 for n in self.values.shape)
        return across * self.half_sides[0], -down[:, None] * self.half_sides[1]

    def pixels_at(self, x: Array, y: Array) -> tuple[Array, Array, Array]:
        """The row, column and value at each point; the value is NaN outside the picture."""
        (height, width), (right, top) = self.values.shape, self.half_sides
        rows = np.floor((top - y) / (2 * top) * height).astype(int)
        columns = np.floor((right + x) / (2 * right) * width).astype(int)
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        return rows, columns, np.where(inside, self.values[rows * inside, columns * inside], np.nan)

    def along(self, line: Box) -> tuple[Array, Array]:
        """The distances from the line's start, in the unit of length, and the values there."""
        x0, y0, x1, y1 = line
        length = math.hypot(x1 - x0, y1 - y0)
        shares = np.linspace(0, 1, min(round(length * max(self.values.shape) / 2), 4000) + 2)
        values = self.pixels_at(x0 + shares * (x1 - x0), y0 + shares * (y1 - y0))[2]
        return shares * length * self.half_length[0], values


@dataclass(frozen=True, eq=False)
class Sketch:
    """A few rays of the first view, and the source's places in all views."""

    rays: Array  # (n, 4), in units of half the image's longer side
    sources: Array | None = None  # (n, 2), where the beam turns
    in_depth: bool = False  # the rays run to the four corners of a detector


@dataclass(frozen=True, eq=False)
class OpenScan:
    order: Order
    rows: Sequence[int]  # the detector row of each slice
    slice: int
    is_stack: bool
    files: tuple[Path, ...]
    facts: dict[str, Any]  # as recon info gives them
    sinogram: Array
    span: tuple[float, float]
    angles: Array | None
    sketch: Sketch | None
    truth: Picture | None
    axis_pitch: float | None  # the distance between neighbouring rays, where they turn
    causes: Sequence[Cause]  # the faults that were found and not corrected


@dataclass(frozen=True)
class Stated:
    """What a file says of its scan."""

    is_stack: bool
    has_frames: bool  # of enough rows to show which way is up
    has_rays: bool
    has_angles: bool
    has_values: bool  # it says what they mean
    beam: dict[str, Any]  # as settings


@dataclass(frozen=True, eq=False)
class RawFrame:
    picture: Picture
    kind: str  # projections, flats or darks
    kinds: tuple[str, ...]  # that the file has
    index: int
    count: int
    is_frame: bool  # or else one row of all frames
    angle: float | None


@dataclass(frozen=True)
class Volume:
    """Each of its planes is laid out as a Picture is."""

    shape: tuple[int, ...]
    pixel: float
    slice_spacing: float
    unit: str | None
    corner: Point = (0, 0, 0)  # of a box, in the whole volume

    @property
    def voxel(self) -> tuple[float, float, float]:
        return self.slice_spacing, self.pixel, self.pixel

    def extent(self, axis: int) -> tuple[float, float]:
        """Half the width and half the height of the plane across `axis`."""
        height, width = (self.shape[n] * self.voxel[n] for n in AXES[axis])
        return width / max(height, width), height / max(height, width)

    def place(self, axis: int, voxel: Any, within: float = 0.5) -> tuple[Any, Any]:
        """The x and y of a voxel's middle in that plane; with `within` 0, of its first corner."""
        down, along = (2 * (voxel[n] + within) / self.shape[n] - 1 for n in AXES[axis])
        right, top = self.extent(axis)
        return along * right, -down * top

    def voxel_at(self, axis: int, x: float, y: float) -> dict[int, int]:
        """By axis, the two indices of the voxel that is nearest to this place in that plane."""
        right, top = self.extent(axis)
        shares = zip(AXES[axis], ((1 - y / top) / 2, (1 + x / right) / 2), strict=True)
        return {n: min(max(int(s * self.shape[n]), 0), self.shape[n] - 1) for n, s in shares}


@dataclass(frozen=True, eq=False)
class Planes:
    """The slice, the row and the column through one point. What is not made yet is NaN."""

    volume: Volume
    point: Point
    pictures: tuple[Picture, ...]
    version: tuple[int, int]  # which volume the engine cut them from, and at which of its moments
    can_sharpen: bool


@dataclass(frozen=True)
class Progress:
    """Of a volume."""

    step: int  # counts the moments that were shown; in one piece, they are its cycles
    done: int  # slices
    total: int
    share: float  # of all the work
    seconds_left: float
    is_one_piece: bool


class Statistics(NamedTuple):
    mean: float
    deviation: float
    pixels: int

    @classmethod
    def of(cls, values: Array) -> Self:
        values = values[np.isfinite(values)].astype(float)
        mean, deviation = (values.mean(), values.std()) if values.size else (math.nan, math.nan)
        return cls(float(mean), float(deviation), values.size)


@dataclass(frozen=True, eq=False)
class FoundPores:
    centres: Array  # (pores, 3), in voxels
    diameters: Array  # in the volume's unit
    porosity: float
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Measurements:
    """What is on show and what was measured in it, for a report."""

    name: str
    pictures: dict[str, Picture]  # by title; the regions and the profile lie in the first
    levels: tuple[float, float]
    regions: dict[int, Box]
    profile: Box | None
    rings: list[Array]  # for each picture, the x, y and radius around each pore
    lines: list[str]  # the figures, in words


@dataclass(frozen=True, eq=False)
class Surrogate:
    """Weights are positive for a ray above its band, negative below it, and 0 within."""

    picture: Picture  # the block's rays, weighted and added up
    weights: Array  # of each ray of the view; their sizes add up to 1 over the block
    sides: Array  # the sign of each of the block's drawn rays
    violated: int
    count: int  # of the block's rays


@dataclass(frozen=True, eq=False)
class Block:
    number: int  # from 1
    count: int
    view: int
    rays: Array  # a sample of them, as in a Sketch
    correction: Picture | None  # the timeline does not keep it
    surrogate: Surrogate | None = None  # nor this


class Lap(NamedTuple):
    """One cycle of one of the algorithms that run side by side."""

    picture: Picture
    misfit: float
    figures: dict[str, float]  # as in a history


@dataclass(frozen=True, eq=False)
class Frame:
    """A run at one moment, with all that is needed to save its image."""

    picture: Picture
    recipe: Recipe  # of this slice alone
    files: tuple[Path, ...]  # that it was made from
    status: Status
    history: list[dict[str, float]]
    rays: int  # that are used
    kept: tuple[float, ...] = ()  # the moments that can be recalled
    block: Block | None = None
    summary: dict[str, Any] | None = None  # once the run has ended
    summary_rows: dict[str, str] | None = None
    planes: Planes | None = None  # of a volume, whose slice on show is `picture`
    progress: Progress | None = None
    file: Path | None = None  # that holds the finished volume

    def with_planes(self, planes: Planes) -> Self:
        return replace(self, picture=planes.pictures[0], planes=planes)

    @property
    def cycle(self) -> int:
        return len(self.history)

    @property
    def when(self) -> str:
        """The moment in words."""
        if self.recipe.method == "fbp":
            return "FBP"
        if block := self.block:
            cycle = self.cycle + (block.number < block.count)
            kind = "block" if self.recipe.blocks else "view"
            return f"Cycle {cycle}, {kind} {block.number} of {block.count}"
        return f"Cycle {self.cycle}"

    @property
    def moment(self) -> float:
        """The cycles done, with the share of the next."""
        if self.progress:
            return self.progress.step
        return self.cycle + (self.block.number / self.block.count % 1 if self.block else 0)


@dataclass(frozen=True, eq=False)
class Trial:
    """A cycle of the typical slice on which a stack's settings are being chosen."""

    picture: Picture
    cycle: int


@dataclass(frozen=True, eq=False)
class Fit:
    """How a frame meets the bands: every ray's mark, and one view in full."""

    marks: Array  # int8: above (+) or below (-) the band, 127 at three noise levels or more
    above: float  # shares of the rays
    below: float
    view: int
    sides: Array  # of this view's rays: 1 above the band, -1 below, 0 within
    measured: Array
    lower: Array
    upper: Array
    projection: Array
    misfits: dict[int, float]  # of the cycles that have been projected so far
