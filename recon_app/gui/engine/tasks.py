"""What the window can ask of the engine. Each task names the types of its result and its reports.

The `Worker` has a method for each. These are plain values, so the window loads no solver for them.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar, dataclass_transform

from recon_app.base.arrays import Array
from recon_app.gui.engine.messages import (
    Fit,
    FoundPores,
    Frame,
    Lap,
    Measurements,
    OpenScan,
    Order,
    Picture,
    Planes,
    Point,
    RawFrame,
    Stated,
    Statistics,
    Stride,
    Trial,
)
from recon_app.recipe.recipe import Recipe

Result = TypeVar("Result")
Report = TypeVar("Report")


@dataclass_transform(frozen_default=True)
class Task(Generic[Result, Report]):
    """Each kind is a frozen dataclass.

    It has a queue of its own, unless it names the kind whose `queue` it shares.
    """

    queue: ClassVar["Queue"]
    doing: ClassVar[str] = ""  # what the status bar says meanwhile

    def __init_subclass__(cls, queue: "Queue | None" = None) -> None:
        super().__init_subclass__()
        cls.queue = queue or cls
        dataclass(frozen=True)(cls)


Queue = type[Task[Any, Any]]


@dataclass(frozen=True)
class Target:
    """A file to write. It must have one of the `endings`, and be none of the `inputs`."""

    path: Path
    inputs: list[Path]
    endings: list[str]
    bits: int = 32
    range: tuple[float, float] | None = None  # that fewer bits span


# Opening a scan, and quick looks at it.


class Gallery(Task[list[tuple[str, str, Array]], None]):
    """Each phantom's name, description and thumbnail."""


class WarmUp(Task[None, None]):
    """Compile or load the usual kernels while the user is still looking around."""

    beam: str


class LoadRecipe(Task[Recipe, None]):
    path: Path

    doing = "Reading the recipe…"


class Open(Task[OpenScan | Path, Planes]):
    """A large scan reports a first look on the way. Of a saved result, the path comes back."""

    order: Order
    afresh: bool

    doing = "Preparing the scan…"


class Preview(Task[Picture | None, None]):
    order: Order
    tried: dict[str, float]


class Look(Task[Planes, None]):
    """The preview of a whole volume."""

    order: Order

    doing = "Taking a first look…"


class Sweep(Task[None, tuple[int, Picture | None]]):
    """The preview with each of these changes to the settings, under its number."""

    order: Order
    candidates: dict[int, dict[str, Any]]


class BeforeAndAfter(Task[None, tuple[bool, Picture | None]]):
    """The previews with a correction and without it. The first order is the open scan's."""

    orders: dict[bool, Order]


class ReadStated(Task[Stated, None]):
    order: Order


class ReadFrame(Task[RawFrame, None]):
    order: Order
    kind: str
    index: int


class KeepDrawing(Task[Path, None]):
    """Named after its content, so that no recipe's phantom is ever overwritten."""

    folder: Path
    values: Array


# A run. Its order carries its number.


class Advance(Task[Frame, Frame | Trial]):
    order: Order
    stride: Stride
    fresh: bool
    into: Target | None = None  # where a fresh volume is to be written


class OpenResult(Task[Frame, None], queue=Advance):
    """A saved result takes the place of a run."""

    order: Order
    path: Path

    doing = "Opening the result…"


class Discard(Task[None, None]):
    """Let go of a volume, and of its scratch file."""

    order: Order


class Stop(Task[Frame | None, None], queue=Advance):
    """None comes back if the run was stopped while it was being set up."""

    order: Order


class Recall(Task[Frame, None]):
    order: Order
    moment: float


class Inspect(Task[Fit, None]):
    order: Order
    moment: float | None
    view: int


class Misfits(Task[dict[int, float], None]):
    order: Order


class WideBands(Task[str, None]):
    """A tolerance that can be met: an image is at hand that misses no ray by as much."""

    order: Order

    doing = "Finding bands that can be met…"


class Variant(Task[Frame, None]):
    """A whole run beside the window's own."""

    order: Order

    doing = "Reconstructing without the correction…"


class Race(Task[None, list[Lap]]):
    """Algorithms 1, 2 and 3, reported after each cycle."""

    order: Order


class Measure(Task[str, Statistics]):
    """The interval of a region's mean. Of a volume, the mask lies in one `slice`."""

    order: Order
    mask: Array
    slice: int | None

    doing = "Finding the region's interval…"


# A volume. `source` is the first number of its planes' version.


class Cut(Task[Planes, None]):
    source: int
    point: Point


class Sharpen(Task[Planes, Planes]):
    source: int


class FindPores(Task[FoundPores, None]):
    order: Order

    doing = "Counting the pores…"


# Saving.


class Save(Task[list[str] | None, None]):
    """Any notes on the file come back."""

    target: Target

    doing = "Saving…"


class SaveRecipe(Save, queue=Save):
    recipe: Recipe


class SaveHistory(Save, queue=Save):
    frame: Frame


class SaveImage(Save, queue=Save):
    frame: Frame


class SaveAnimation(Save, queue=Save):
    order: Order


class SaveReport(Save, queue=Save):
    order: Order
    frame: Frame
    moment: float | None
    measured: Measurements


class SaveVolume(Save, queue=Save):
    """The finished volume, or one `slice` of it."""

    order: Order
    slice: int | None


class SavePores(Save, queue=Save):
    order: Order
