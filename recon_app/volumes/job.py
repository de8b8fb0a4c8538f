"""The work of one worker: read some neighbouring slices, reconstruct them and sum them up."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.projection.operators import Operators
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.direct import Direct, Filtered
from recon_app.reconstruction.misfit import stands_out
from recon_app.reconstruction.problem import Problem
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.reconstruction.result import Reconstruction
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.reconstruction.summaries import Summary, plain, slice_summary
from recon_app.scan.description import placement
from recon_app.scan.projections import Projections
from recon_app.scan.scan import Scan
from recon_app.scan.selection import spread
from recon_app.scan.slabs import slab_of
from recon_app.volumes.extent import Extent
from recon_app.volumes.shared_settings import SharedSettings
from recon_app.volumes.slabs import halo_for

JUDGED_RAYS, FEWEST_JUDGED = 2**22, 3  # of a stack's slices, unless more stand out

State = Snapshot | Filtered
Follow = Callable[["Piece", State], None]

_follower = ContextVar[Follow]("follower", default=lambda piece, state: None)


@contextmanager
def on_piece(follow: Follow) -> Iterator[None]:
    """Inside this block, this machine's workers call `follow` after each cycle of each piece."""
    token = _follower.set(follow)
    try:
        yield
    finally:
        _follower.reset(token)


class Slice(NamedTuple):
    image: Array
    summary: Summary
    history: Sequence[dict[str, float]] = ()


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs for any slices of a scan, which it knows by their places in it."""

    scan: Scan
    recipe: Recipe  # with the shared settings
    memory: int | None  # for one slice or slab
    shared: SharedSettings
    _operators: dict[int, Operators] = field(default_factory=dict)  # of each thread

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.scan, self.recipe, self.memory, self.shared)

    def solve(self, places: Sequence[int], pool: ThreadPool) -> list[Slice]:
        return [x for piece in self.read(places, pool) for x in piece.solve()]

    def read(self, places: Sequence[int], pool: ThreadPool) -> Iterator["Piece"]:
        """One slab, or each slice by itself."""
        if not self.shared.slab:
            for place, scan in zip(places, self.scan.in_turn(places), strict=True):
                yield Piece(self, [place], scan, pool)
            return
        levels, halo = np.take(self.scan.levels, places).tolist(), halo_for(self.scan, self.recipe)
        slab, rays = slab_of(self.scan, levels[0], levels[-1] + 1, pool, halo)
        depths = [level - levels[0] for level in levels]
        yield Piece(self, places, self.shared.told(slab), pool, depths, rays)

    def begin(self, scan: Scan, pool: ThreadPool) -> Reconstructor | Filtered:
        if not self.recipe.is_direct:
            operators = Operators() if self.shared.slab else self.operators()
            return Reconstructor(scan, self.recipe, pool, self.memory, operators)
        return (Direct(scan, self.recipe) if self.shared.slab else self._direct)(scan, pool)

    def operators(self) -> Operators:
        """Those of this thread, which keep the last slice's operator for the next."""
        return self._operators.setdefault(threading.get_ident(), Operators())

    def is_judged(self, place: int, scan: Scan) -> bool:
        """A verdict takes a projection, so only a sample gets one, and rows that look wrong."""
        return place in self._sample or stands_out(scan)

    @cached_property
    def _sample(self) -> set[int]:
        count = max(JUDGED_RAYS // self.shared.rays, FEWEST_JUDGED) | 1  # odd, to have the middle
        shows_object = int(abs(np.subtract(self.scan.rows, self.shared.row)).argmin())
        places = Extent.of(self.scan, self.recipe).places
        return {*(places[k] for k in spread(min(count, len(places)), len(places))), shows_object}

    @cached_property
    def _direct(self) -> Direct:
        return Direct(self.scan, self.recipe, by_rays=not self.shared.gridding)


@dataclass(frozen=True, eq=False)
class Piece:
    """What is reconstructed at once, in memory: a slice or a slab."""

    job: Job
    places: Sequence[int]
    scan: Scan
    pool: ThreadPool
    depths: Sequence[int] = ()  # of those slices in a slab
    rays: Projections | None = None  # of those slices, where each has its own

    def __iter__(self) -> Iterator[State]:
        """Each cycle. The last says if it was cancelled."""
        return iter(self.job.begin(self.scan, self.pool))

    def solve(self) -> list[Slice]:
        show = partial(_follower.get(), self)
        last = self.job.begin(self.scan, self.pool).run(show=show)
        self.pool.check()
        show(last)
        return self.slices(last)

    def images(self, state: State) -> dict[int, Array]:
        """Its slices by their places."""
        image = state.image
        return dict(zip(self.places, [image[k] for k in self.depths] or [image], strict=True))

    def alone(self, state: State, index: int) -> Reconstruction:
        """One of the slices, as if it had been solved by itself. A cone's slab stays whole."""
        if not self.rays:
            return Reconstruction.of(state, self.scan, self.job.recipe)
        scan = self._slice_scan(index)
        return Reconstruction.of(self._slice_state(state, index, scan), scan, self.job.recipe)

    def slices(self, last: State) -> list[Slice]:
        job = self.job
        if self.rays:
            return [self._of_stack(last, index) for index in range(len(self.places))]
        if not self.depths:
            if isinstance(last, Filtered) and not job.is_judged(self.places[0], self.scan):
                return [Slice(last.image, last.summary(judged=False), last.history)]
            return [Slice(last.image, last.summary(), last.history)]
        images = last.image
        summary = last.summary() | {"shape": list(images.shape[1:])} | placement(job.scan)
        again = summary | {"unused_rays": 0}  # so that they count once
        return [Slice(images[k], again if k else summary, last.history) for k in self.depths]

    def _of_stack(self, slab: Any, index: int) -> Slice:
        scan, depth, recipe = self._slice_scan(index), self.depths[index], self.job.recipe
        if recipe.segment or self.job.is_judged(self.places[index], scan):
            alone = self._slice_state(slab, index, scan)
            return Slice(alone.image, alone.summary(), slab.history)
        image, ignored = slab.image[depth], slab.problem.bands.ignored[:, self._top + depth]
        summary = slice_summary(scan, recipe, image, slab.status, slab.cycles, ignored)
        summary["notes"] += slab.problem.checked.notes
        return Slice(image, plain(summary), slab.history)

    @property
    def _top(self) -> int:
        return self.scan.overhang[0]

    def _slice_scan(self, index: int) -> Scan:
        assert self.rays
        depth = self.depths[index]
        return self.job.scan.slice_at(self.places[index], self.rays.part(depth, depth + 1))

    def _slice_state(self, slab: Any, index: int, scan: Scan) -> Snapshot:
        job = self.job
        solved = slab.x.reshape(slab.problem.grid.shape)[self._top + self.depths[index]]
        # One projection is not worth storing a matrix for.
        recipe = job.recipe if slab.problem.by_slices else replace(job.recipe, matrix="free")
        problem = Problem.of(scan, recipe, self.pool, job.memory, job.operators())
        return replace(
            slab, problem=replace(problem, checked=slab.problem.checked), x=solved.flatten()
        )
