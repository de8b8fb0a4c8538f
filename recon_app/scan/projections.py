"""The rays of some rows of the detector, as they pass from the file to a method."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from threading import Lock
from typing import Any, NamedTuple, Self

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool

LIMITS = ("starved", "saturated")
EFFECTS = {
    "dead": ("constrain", "nothing"),
    "starved": ("give", "only a lower limit"),
    "saturated": ("give", "only an upper limit"),
}
RAYS_PER_READ = 2**21


class Note(NamedTuple):
    """What was done to one row alone."""

    row: int
    sentence: str
    suspect: str


@dataclass(eq=False)
class Projections:
    """Line integrals as float32 (views, rows, bins), with NaN for a dead ray. A slice has one row.

    `per_ray` may hold arrays of the same shape: each ray's `sigma` and `tolerance`, and whether it
    is `starved` or `saturated`, so that only one side of its band holds.
    """

    values: Array
    rows: Sequence[int] = (0,)  # their numbers on the detector
    per_ray: dict[str, Array] = field(default_factory=dict)
    noise_origin: str = ""  # of `sigma`
    notes: list[Note] = field(default_factory=list)

    @classmethod
    def of(cls, values: Array, rows: Sequence[int] = (0,), **per_ray: Array | None) -> Self:
        """A copy of these stacks, or sinograms, in which each row's sinogram is contiguous."""

        def copied(name: str, array: Array) -> Array:
            stack = array[:, None] if array.ndim == 2 else array
            kind = bool if name in LIMITS else np.float32
            return np.array(stack.swapaxes(0, 1), kind, order="C").swapaxes(0, 1)

        others = {name: copied(name, x) for name, x in per_ray.items() if x is not None}
        return cls(copied("values", values), rows, others)

    def copy(self) -> "Projections":
        copied = Projections.of(self.values, self.rows, **self.per_ray)
        return replace(copied, noise_origin=self.noise_origin, notes=self.notes.copy())

    def part(self, start: int, stop: int) -> Self:
        """The rows at these places. They share their memory and their notes with the whole."""
        per_ray = {name: x[:, start:stop] for name, x in self.per_ray.items()}
        values, rows = self.values[:, start:stop], self.rows[start:stop]
        return replace(self, values=values, rows=rows, per_ray=per_ray)

    def __iter__(self) -> Iterator[Self]:
        """Each row in turn, as a `part`."""
        return (self.part(place, place + 1) for place in range(len(self.rows)))

    @property
    def sinogram(self) -> Array:
        """The values of a single row, as (views, bins)."""
        return self.values.squeeze(1)

    @property
    def sinograms(self) -> dict[int, Array]:
        return {row: self.values[:, place] for place, row in enumerate(self.rows)}

    @property
    def own_notes(self) -> list[Note]:
        return sorted((x for x in self.notes if x.row in self.rows), key=lambda x: x.row)

    def note(self, sentence: str, suspect: str) -> None:
        self.notes += [Note(row, sentence, suspect) for row in self.rows]

    def sentences(self) -> list[str]:
        """What was done to a single row; and for any rows, the rays that give no equation."""
        said = [note.sentence for note in self.own_notes if len(self.rows) == 1]
        for kind, rays in ({"dead": np.isnan(self.values)} | self.per_ray).items():
            if kind in EFFECTS and (count := np.count_nonzero(rays)):
                verb, rest = EFFECTS[kind]
                said.append(
                    f"{count} {kind} {f'rays {verb}' if count > 1 else f'ray {verb}s'} {rest}."
                )
        return said

    def leave_out(self, rays: Any) -> None:
        """Make the rays at this index dead."""
        self.values[rays] = np.nan
        for name in self.per_ray.keys() & set(LIMITS):
            self.per_ray[name][rays] = False

    def widen(self, factor: Any) -> None:
        """Multiply each ray's noise and tolerance, where it has them."""
        for name in self.per_ray.keys() - set(LIMITS):
            self.per_ray[name] *= factor

    def binned(self, factor: int, depth: int = 1) -> Self:
        """The mean of the living rays in each `factor` bins of each `depth` rows."""
        if factor == depth == 1:
            return self
        rows, bins = len(self.rows) // depth * depth, self.values.shape[2] // factor * factor
        alive = ~dead if (dead := np.isnan(self.values)).any() else None

        def total(array: Array) -> Array:
            array = array if alive is None else np.where(alive, array, 0)
            layers = array[:, :rows:depth].astype(np.float32, copy=depth > 1)
            for k in range(1, depth):
                layers += array[:, k:rows:depth]
            sums = layers[..., :bins:factor].copy("K")
            for k in range(1, factor):
                sums += layers[..., k:bins:factor]
            return sums

        count = np.float32(factor * depth) if alive is None else total(alive)
        shares = 1 / np.maximum(count, 1)
        values, per_ray = np.where(count, total(self.values) * shares, np.nan), {}
        for name, array in self.per_ray.items():
            if name == "sigma":
                per_ray[name] = np.where(count, np.sqrt(total(array**2)) * shares, 1)
            else:  # a mean with one limit in it is itself a limit
                per_ray[name] = total(array) > 0 if name in LIMITS else total(array) * shares
        if per_ray.keys() >= set(LIMITS):
            values[per_ray["starved"] & per_ray["saturated"]] = np.nan
        firsts = {row: self.rows[place // depth * depth] for place, row in enumerate(self.rows)}
        notes = [note._replace(row=firsts[note.row]) for note in self.own_notes]
        return replace(
            self, values=values, rows=self.rows[:rows:depth], per_ray=per_ray, notes=notes
        )


def gathered(
    read: Callable[[Sequence[int]], Projections],
    rows: Sequence[int],
    shape: tuple[int, ...],
    pool: ThreadPool,
    at_once: int = 0,
    by_views: bool = False,
) -> Projections:
    """All that `read` gives for these rows, a few at a time on each of the pool's threads.

    `shape` is (views, bins). With `by_views` each frame is contiguous, and not each sinogram.
    """
    (views, bins), lock = shape, Lock()

    def blank(like: Array) -> Array:
        if by_views:
            return np.zeros((views, len(rows), bins), like.dtype)
        return np.zeros((len(rows), views, bins), like.dtype).swapaxes(0, 1)

    numbers = list(rows)
    whole = Projections(blank(np.zeros(0, np.float32)), numbers)

    def work(span: range) -> None:
        for start, stop in pool.chunks(span, at_once or RAYS_PER_READ // (views * bins)):
            part = read(rows[start:stop])
            with lock:
                lacking = {name: x for name, x in part.per_ray.items() if name not in whole.per_ray}
                whole.per_ray |= {name: blank(x) for name, x in lacking.items()}
                whole.notes += part.own_notes
            whole.values[:, start:stop], numbers[start:stop] = part.values, part.rows
            whole.noise_origin = part.noise_origin
            for name, values in part.per_ray.items():
                whole.per_ray[name][:, start:stop] = values

    pool.share(len(rows), work)
    return whole
