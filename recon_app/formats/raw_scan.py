"""A scan as a file holds it: frames that are read on demand, and what the file says of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.decoded_copy import DecodedCopy
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.grid import Grid

Poll = Callable[[], None]  # called during long steps; raises to stop them
FRAMES_PER_READ = 64


class Stack(Protocol):
    """A 3-D array, or a stand-in that reads from disk. It can be pickled.

    Its attribute `chunks` is the shape of the parts that it can only read whole. Without one, it
    is taken to read any run along its last axis.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, index: Any, /) -> Array:
        """Three slices, of which one may be a list of increasing indices."""


class FileBins(NamedTuple):
    """How the bins in use, which may be only some and mirrored, are numbered in the file."""

    first: int = 0
    step: int = 1

    def number(self, place: Any) -> Any:
        return self.first + self.step * place

    def place(self, number: Any) -> Any:
        return (number - self.first) * self.step


@dataclass(frozen=True, eq=False)
class Frames:
    """Some frames of a stack, seen as (frames, rows, bins) whatever order it is stored in."""

    stack: Stack
    axes: tuple[int, int, int] = (0, 1, 2)  # the stack's axes of frames, rows and bins
    picked: Array | None = None  # increasing frame numbers; None means all
    backwards: frozenset[int] = frozenset()  # the stack's axes of rows or bins that are mirrored
    copy: DecodedCopy | None = None
    kept: range | None = None  # the bins in use, in their order; it is set after any turn

    @classmethod
    def of(cls, values: Array) -> Self:
        """A sinogram (views, bins) or a stack (views, rows, bins) in memory."""
        return cls(values[:, None, :] if values.ndim == 2 else values)

    @property
    def shape(self) -> tuple[int, int, int]:
        frames, rows, bins = (self.stack.shape[axis] for axis in self.axes)
        count = frames if self.picked is None else len(self.picked)
        return count, rows, len(self.kept or range(bins))

    def pick(self, frames: Array) -> Self:
        return replace(self, picked=frames if self.picked is None else self.picked[frames])

    def transposed(self, *order: int) -> Self:
        """Like numpy's transpose. Once picked or mirrored, the frames' axis must stay first."""
        first, second, third = (self.axes[axis] for axis in order)
        return replace(self, axes=(first, second, third), copy=None)

    def mirrored(self, axis: int) -> Self:
        """With the rows (1) or the bins (2) in the opposite order."""
        return replace(self, backwards=self.backwards ^ {self.axes[axis]})

    def turned(self, degrees: int) -> Self:
        """Each frame turned counter-clockwise by a multiple of 90 degrees, as by numpy's rot90."""
        frames = self
        for _ in range(degrees // 90 % 4):
            frames = frames.transposed(0, 2, 1).mirrored(1)
        return frames

    def decoded_once(self) -> Self:
        """Where a row cannot be read without others, keep a copy of all that is decoded."""
        frames, rows, _ = self._chunk
        count, height, bins = replace(self, picked=None, kept=None).shape
        copy = DecodedCopy((count, height, bins), (frames, rows))
        return replace(self, copy=copy) if rows > 1 else self

    def read(self, rows: list[int], poll: Poll = lambda: None) -> Array:
        """These increasing `rows` of every frame, in the stored type."""
        frames = np.arange(self.shape[0]) if self.picked is None else self.picked
        row_step, bin_step = (-1 if axis in self.backwards else 1 for axis in self.axes[1:])
        if row_step < 0:
            rows = [self.shape[1] - 1 - row for row in reversed(rows)]
        decode = partial(self._decode, poll=poll)
        values = self.copy.read(frames, rows, decode) if self.copy else decode(frames, rows)
        values = values[:, ::row_step, ::bin_step]
        if kept := self.kept:
            return values[..., min(kept) : max(kept) + 1][..., :: kept.step]
        return values

    def frame(self, number: int, poll: Poll = lambda: None) -> Array:
        """One whole frame, in the stored type."""
        return self.pick(np.array([number])).read(list(range(self.shape[1])), poll)[0]

    @property
    def file_bins(self) -> FileBins:
        return FileBins(self.kept.start, self.kept.step) if self.kept else FileBins()

    @property
    def _chunk(self) -> list[int]:
        """The frames, rows and bins that the stack reads together."""
        run = 1 if isinstance(self.stack, np.ndarray) else self.stack.shape[2]
        chunks = getattr(self.stack, "chunks", None) or (1, 1, run)
        return [min(chunks[axis], self.stack.shape[axis]) for axis in self.axes]

    def _decode(self, frames: Array, rows: Sequence[int], poll: Poll) -> Array:
        """Frames that lie one after another on disk are read in batches, to stay responsive."""
        in_turn = self.axes[0] == 0 and not isinstance(self.stack, np.ndarray)
        batch = self._chunk[0] * math.ceil(FRAMES_PER_READ / self._chunk[0])
        parts = []
        for part in np.split(frames, np.flatnonzero(np.diff(frames * in_turn // batch)) + 1):
            poll()
            lines = _as_index(rows)
            run = _as_index(part if isinstance(lines, slice) else range(part[0], part[-1] + 1))
            index = tuple((run, lines, slice(None))[self.axes.index(axis)] for axis in range(3))
            values = self.stack[index].transpose(self.axes)
            parts.append(values if len(values) == len(part) else values[part - part[0]])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _as_index(numbers: Any) -> slice | list[int]:
    first, last = int(numbers[0]), int(numbers[-1])
    return slice(first, last + 1) if last - first + 1 == len(numbers) else list(map(int, numbers))


@dataclass(frozen=True, eq=False)
class RawScan:
    """What a reader found. None means that the file does not say."""

    frames: Frames
    is_stack: bool
    oriented: bool = False  # the format fixes which axis holds the views
    kind: str | None = None  # counts, transmission or line-integrals
    flats: Frames | None = None
    darks: Frames | None = None
    angles: Array | None = None
    angle_unit: str | None = None  # degrees or radians
    is_labelled: bool = False  # each frame has its angle in its own name
    beam: dict[str, Any] = field(default_factory=dict)  # the settings it gives: pitch, unit, ...
    unverified: tuple[str, ...] = ()  # of "direction", "center" and "roll": the sign may be wrong
    geometry: Geometry | None = None  # where the file's rays are no rotating beam
    grid: Grid | None = None
    per_ray: dict[str, Frames] = field(default_factory=dict)  # a Scan's sigma, starved, ...
    truth: Frames | None = None  # (image rows, slices, image columns)
    missing: tuple[int, ...] = ()  # views of the full series that have no file
    correction: Callable[..., Any] | None = None  # a script's own
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()

    def noting(self, *notes: str, **changes: Any) -> Self:
        """A copy with these changes, and sentences that tell the user of them."""
        return replace(self, notes=self.notes + notes, **changes)

    def mapped(self, change: Callable[[Frames], Frames]) -> Self:
        """With the same change made to the frames, the flats, the darks and each ray's levels."""
        flats, darks = (x and change(x) for x in (self.flats, self.darks))
        per_ray = {name: change(frames) for name, frames in self.per_ray.items()}
        return replace(self, frames=change(self.frames), flats=flats, darks=darks, per_ray=per_ray)
