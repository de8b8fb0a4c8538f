"""What passes between the window and the engine: plain values and arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal

from recon_app.base.arrays import Array
from recon_app.geometry.grid import Grid
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.scan_settings import ScanSettings
from recon_app.recipe.simulation_settings import SimulationSettings
from recon_app.solver.names import Status

Stride = Literal["nothing", "block", "cycle", "all"]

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


@dataclass(frozen=True, eq=False)
class Picture:
    values: Array
    grid: Grid
    unit: str | None  # of length
    span: tuple[float, float]  # the values that look best as black and white
    two_level: bool = False  # 0 and 1, not attenuation


@dataclass(frozen=True, eq=False)
class Sketch:
    """A few rays of the first view, and the places of the source or detector in all views."""

    rays: Array  # (n, 4), in units of half the image's longer side
    angles: Array | None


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
    sketch: Sketch | None
    truth: Picture | None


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
