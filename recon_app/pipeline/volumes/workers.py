"""The slices of a stack, reconstructed side by side on this machine."""

import mmap
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

from threadpoolctl import threadpool_limits

from recon_app.arrays import Array
from recon_app.crew import Crew
from recon_app.forks import CAN_FORK
from recon_app.measurement.scan import Scan
from recon_app.memory import default_budget
from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.reconstructor import Reconstructor
from recon_app.pipeline.resources import Resources
from recon_app.pipeline.sources.protocol import Source
from recon_app.pipeline.summaries import Summary, slice_summary
from recon_app.pipeline.volumes.pools import forked_pool, thread_pool
from recon_app.pipeline.volumes.settling import Settlement
from recon_app.projection.operators import Operators

T = TypeVar("T")

SCAN_BYTES_PER_RAY = 24  # of a slice that has been read and waits for its turn
CHUNK_BYTES, LARGEST_CHUNK = 2**29, 16
SLICES_AHEAD = 3  # for each worker, so that none idles while a slow slice holds up the line
POLL_SECONDS = 0.1

# A small slice spends a good part of its time outside the kernels, where threads wait for one
# another. A large one does not, and would be costly to copy from one process to another.
MOST_RAYS_TO_FORK = 2**20


class Slice(NamedTuple):
    image: Array
    summary: Summary
    history: Sequence[dict[str, float]] = ()


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs to reconstruct any slice of a stack. It can be pickled."""

    source: Source
    recipe: Recipe  # settled
    memory: int | None  # for one slice
    _operators: dict[int, Operators] = field(default_factory=dict)  # of each thread

    def reconstruct(self, scan: Scan, crew: Crew) -> Slice:
        operators = self._operators.setdefault(threading.get_ident(), Operators())
        snapshot = Reconstructor(scan, self.recipe, crew, self.memory, operators).run()
        crew.check()
        return Slice(snapshot.image, slice_summary(self.source, snapshot), snapshot.history)

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.source, self.recipe, self.memory)


@dataclass(frozen=True)
class Plan:
    """How the cores and the memory are shared out."""

    workers: int  # slices at a time
    threads: int  # for each of them
    chunk: int  # slices that are read in one pass over the input
    chunks_ahead: int
    forks: bool  # the workers are processes, not threads

    @classmethod
    def of(
        cls, settlement: Settlement, slices: int, resources: Resources, may_fork: bool
    ) -> "Plan":
        """Cores that get no slice, for lack of slices or memory, help with the others' slices."""
        available, budget = resources.crew().threads, resources.memory or default_budget()
        waiting = SCAN_BYTES_PER_RAY * settlement.rays
        each = settlement.slice_bytes + SLICES_AHEAD * max(waiting, 4 * settlement.pixels)
        workers = max(min(available, slices, (budget - 2 * waiting) // each), 1)
        spare = (budget - workers * each) // waiting  # scans, for the chunks that are read ahead
        chunk = max(min(LARGEST_CHUNK, CHUNK_BYTES // waiting, spare // 3), 1)
        ahead = max(min(2 + workers // chunk, spare // chunk - 1), 1)
        forks = may_fork and CAN_FORK and settlement.rays <= MOST_RAYS_TO_FORK
        return cls(workers, available // workers, chunk, ahead, forks and workers > 1)


def local_slices(
    job: Job, indices: Sequence[int], plan: Plan, cancelled: Callable[[], bool]
) -> Generator[Slice, None, None]:
    """The slices at `indices`, in order. Close the generator to call the workers off."""
    closed = mmap.mmap(-1, 1)  # a flag that forks see too
    worker = _Worker(job, Crew(plan.threads, lambda: bool(closed[0])))
    pool, watch = forked_pool if plan.forks else thread_pool, Crew(1, cancelled)
    chunks = (indices[start : start + plan.chunk] for start in range(0, len(indices), plan.chunk))
    with threadpool_limits(1), pool(worker, plan.workers) as submit:
        try:
            reads = (submit(_Worker.read, chunk) for chunk in chunks)
            scans = chain.from_iterable(_in_order(reads, plan.chunks_ahead, watch))
            solves = (submit(_Worker.solve, scan) for scan in scans)
            yield from _in_order(solves, SLICES_AHEAD * plan.workers, watch)
        finally:
            closed[0] = 1


class _Worker(NamedTuple):
    job: Job
    crew: Crew

    def read(self, chunk: Sequence[int]) -> list[Scan]:
        return self.job.source.scans(chunk)

    def solve(self, scan: Scan) -> Slice:
        return self.job.reconstruct(scan, self.crew)


def _in_order(futures: Iterable[Future[T]], ahead: int, crew: Crew) -> Iterator[T]:
    """The results of lazily submitted work, of which at most `ahead` pieces are under way."""
    futures = iter(futures)
    pending = deque(islice(futures, ahead))
    while pending:
        crew.check()
        while not wait([pending[0]], POLL_SECONDS).done:
            crew.check()
        result = pending.popleft().result()
        pending.extend(islice(futures, 1))
        yield result
