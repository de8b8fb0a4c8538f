"""The slices of a stack, reconstructed side by side on this machine."""

import threading
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from recon_app.base.arrays import Array
from recon_app.base.memory import default_budget
from recon_app.base.threads import Cancel, ThreadPool
from recon_app.projection.operators import Operators
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources
from recon_app.reconstruction.problem import Problem
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.reconstruction.summaries import Summary
from recon_app.scan.description import placement
from recon_app.scan.scan import Scan
from recon_app.scan.slabs import slab_of
from recon_app.volumes.shared_settings import SharedSettings

T = TypeVar("T")

SCAN_BYTES_PER_RAY = 24  # of a slice that has been read and waits for its turn
CHUNK_BYTES, LARGEST_CHUNK = 2**29, 16
SLICES_AHEAD = 3  # for each worker, so that none idles while a slow slice holds up the line
POLL_SECONDS = 0.1


class Slice(NamedTuple):
    image: Array
    summary: Summary
    history: Sequence[dict[str, float]] = ()


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs to reconstruct any slice of a stack. It can be pickled."""

    stack: Scan
    recipe: Recipe  # with the shared settings
    memory: int | None  # for one slice or slab
    shared: SharedSettings
    _operators: dict[int, Operators] = field(default_factory=dict)  # of each thread

    def reconstruct(self, scan: Scan, pool: ThreadPool) -> Slice:
        snapshot = Reconstructor(scan, self.recipe, pool, self.memory, self._own_operators()).run()
        pool.check()
        return Slice(snapshot.image, snapshot.summary(), snapshot.history)

    def begin_slab(
        self, levels: Sequence[int], pool: ThreadPool
    ) -> tuple[Reconstructor, list[Scan]]:
        """`levels` number the slices of the whole volume."""
        slab, rows = slab_of(self.stack.whole(), levels[0], levels[-1] + 1, pool)
        return Reconstructor(self.shared.told(slab), self.recipe, pool, self.memory), rows

    def reconstruct_slab(self, levels: Sequence[int], pool: ThreadPool) -> list[Slice]:
        reconstructor, rows = self.begin_slab(levels, pool)
        last = reconstructor.run()
        del reconstructor  # to make room
        pool.check()
        return self.slices_of(last, levels, rows, pool)

    def slices_of(
        self, last: Snapshot, levels: Sequence[int], rows: list[Scan], pool: ThreadPool
    ) -> list[Slice]:
        """The slices of a finished slab. Where its `rows` are slices, each is judged by itself."""
        images, places = last.image, np.subtract(levels, levels[0]).tolist()
        if not rows:
            summary = last.summary() | {"shape": list(images.shape[1:])}
            summary |= placement(self.stack)
            again = summary | {"unused_rays": 0}  # so that they count once
            return [Slice(images[k], again if k else summary, last.history) for k in places]
        one = replace(pool, threads=1)

        def judged(span: range) -> list[Slice]:
            alone = (self.one_slice(last, places[n], rows[places[n]], one) for n in span)
            return [Slice(x.image, x.summary(), x.history) for x in alone]

        return list(chain(*pool.share(len(places), judged)))

    def one_slice(self, slab: Snapshot, index: int, row: Scan, pool: ThreadPool) -> Snapshot:
        """A slice of a stack's slab, as if it had been solved by itself."""
        solved = slab.x.reshape(slab.problem.grid.shape)[slab.problem.scan.overhang[0] + index]
        recipe = replace(self.recipe, matrix="free")  # one projection is not worth storing it for
        problem = Problem.of(row, recipe, pool, self.memory, self._own_operators())
        return replace(slab, problem=problem, x=solved.flatten(), threads=pool.threads)

    def _own_operators(self) -> Operators:
        return self._operators.setdefault(threading.get_ident(), Operators())

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.stack, self.recipe, self.memory, self.shared)


@dataclass(frozen=True)
class Plan:
    """How the cores and the memory are shared out."""

    workers: int  # slices at a time
    threads: int  # for each of them
    chunk: int  # slices that are read in one pass over the input
    chunks_ahead: int

    @classmethod
    def of(cls, shared: SharedSettings, slices: int, resources: Resources) -> "Plan":
        """Cores that get no slice, for lack of slices or memory, help with the others' slices."""
        available, budget = resources.pool().threads, resources.memory or default_budget()
        waiting = SCAN_BYTES_PER_RAY * shared.rays
        each = shared.slice_bytes + SLICES_AHEAD * max(waiting, 4 * shared.pixels)
        workers = max(min(available, slices, (budget - 2 * waiting) // each), 1)
        spare = (budget - workers * each) // waiting  # scans, for the chunks that are read ahead
        chunk = max(min(LARGEST_CHUNK, CHUNK_BYTES // waiting, spare // 3), 1)
        ahead = max(min(2 + workers // chunk, spare // chunk - 1), 1)
        return cls(workers, available // workers, chunk, ahead)


def local_slices(
    job: Job, indices: Sequence[int], plan: Plan, cancelled: Cancel
) -> Generator[Slice, None, None]:
    """The slices at `indices`, in order. Close the generator to call the workers off."""
    chunks = (indices[start : start + plan.chunk] for start in range(0, len(indices), plan.chunk))
    with _workers(plan.workers, "recon-slice") as (executor, closed):
        pool, watch = ThreadPool(plan.threads, closed), ThreadPool(1, cancelled)
        reads = (executor.submit(job.stack.read, chunk) for chunk in chunks)
        scans = chain.from_iterable(_in_order(reads, plan.chunks_ahead, watch))
        solves = (executor.submit(job.reconstruct, scan, pool) for scan in scans)
        yield from _in_order(solves, SLICES_AHEAD * plan.workers, watch)


def local_slabs(
    job: Job, slabs: Sequence[Sequence[int]], pool: ThreadPool
) -> Generator[Slice, None, None]:
    """Their slices, in order. Cores gain more from a slab each than from sharing one."""
    budget = job.memory or default_budget()
    room = budget // (job.shared.slice_bytes * 5 // 4)  # and its result
    if (workers := min(pool.threads, len(slabs), room)) <= 1:
        for slab in slabs:
            yield from job.reconstruct_slab(slab, pool)
        return
    job = replace(job, memory=budget // workers)
    with _workers(workers, "recon-slab") as (executor, closed):

        def begin(number: int) -> Future[list[Slice]]:
            side_by_side = min(workers, len(slabs) - number // workers * workers)
            own = ThreadPool(pool.threads // side_by_side, closed)
            return executor.submit(copy_context().run, job.reconstruct_slab, slabs[number], own)

        solves = (begin(number) for number in range(len(slabs)))
        for slices in _in_order(solves, workers + 1, pool):
            yield from slices


@contextmanager
def _workers(count: int, name: str) -> Iterator[tuple[ThreadPoolExecutor, Cancel]]:
    """Threads, and what tells their work to stop once the block is left."""
    closed, executor = threading.Event(), ThreadPoolExecutor(count, name)
    with threadpool_limits(1):
        try:
            yield executor, closed.is_set
        finally:
            closed.set()
            executor.shutdown(cancel_futures=True)


def _in_order(futures: Iterable[Future[T]], ahead: int, pool: ThreadPool) -> Iterator[T]:
    """The results of lazily submitted work, of which at most `ahead` pieces are under way."""
    futures = iter(futures)
    pending = deque(islice(futures, ahead))
    while pending:
        pool.check()
        while not wait([pending[0]], POLL_SECONDS).done:
            pool.check()
        result = pending.popleft().result()
        pending.extend(islice(futures, 1))
        yield result
