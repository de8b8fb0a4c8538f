"""What passes between the window and the engine: plain values and arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal

import numpy as np

from recon_app.base.arrays import Array
from recon_app.geometry.grid import Grid
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.scan_settings import ScanSettings
from recon_app.recipe.simulation_settings import SimulationSettings
from recon_app.solver.names import Status

Stride = Literal["nothing", "block", "cycle", "all"]
Box = tuple[float, float, float, float]  # x and y of two corners, as in a Picture

ORBIT = 2.25  # the source's distance in a Sketch
COARSE_SIDE = 224  # the most voxels along a side of a volume's coarse copy

# The settings that shape a scan; the others only say how to reconstruct it.
SCAN_SETTINGS = (
    *(entry.name for group in (ScanSettings, SimulationSettings) for entry in fields(group)),
    "size",
    "pixel_size",
)


@dataclass(frozen=True)
class Order:
    """One slice, and what to do with it."""

    recipe: Recipe
    slice: int | None = None  # among the recipe's slices; None is the middle one
    run: int = 0  # a new number starts a new run; another recipe under the old one retunes it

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
    name: str
    shape: tuple[int, ...]
    pixel: float
    slice_spacing: float
    unit: str | None

    @property
    def steps(self) -> tuple[int, ...]:
        """Between the voxels of its coarse copy."""
        return tuple(math.ceil(n / COARSE_SIDE) for n in self.shape)

    @property
    def half_sides(self) -> list[float]:
        """Along each axis, with the longest as 1."""
        sides = np.multiply(self.shape, (self.slice_spacing, self.pixel, self.pixel))
        return (sides / sides.max()).tolist()


@dataclass(frozen=True, eq=False)
class CoarseSlice:
    volume: Volume
    index: int
    values: Array


@dataclass(frozen=True, eq=False)
class Block:
    number: int  # from 1
    count: int
    view: int
    rays: Array  # a sample of them, as in a Sketch
    correction: Picture | None  # the timeline does not keep it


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

    @property
    def cycle(self) -> int:
        return len(self.history)

    @property
    def moment(self) -> float:
        """The cycles done, with the share of the next."""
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
