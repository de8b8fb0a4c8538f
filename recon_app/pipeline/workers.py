"""The slices of a stack, reconstructed side by side on this machine."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

from threadpoolctl import threadpool_limits

from recon_app.arrays import Array
from recon_app.crew import Crew, cores
from recon_app.measurement.scan import Scan
from recon_app.memory import default_budget
from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.reconstructor import Reconstructor
from recon_app.pipeline.resources import Resources
from recon_app.pipeline.settling import Settlement
from recon_app.pipeline.source_protocol import Source
from recon_app.pipeline.summaries import Summary, slice_summary
from recon_app.projection.operators import Operators

T = TypeVar("T")

SCAN_BYTES_PER_RAY = 24  # of a slice that has been read and waits for its turn
CHUNK_BYTES, LARGEST_CHUNK = 2**29, 16
POLL_SECONDS = 0.1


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

    @classmethod
    def of(cls, settlement: Settlement, slices: int, resources: Resources) -> "Plan":
        """Cores that get no slice, for lack of slices or memory, help with the others' slices."""
        available, budget = resources.workers or cores(), resources.memory or default_budget()
        waiting = SCAN_BYTES_PER_RAY * settlement.rays
        workers = max(min(available, slices, budget // (settlement.slice_bytes + 3 * waiting)), 1)
        spare = budget - workers * (settlement.slice_bytes + waiting)
        chunk = max(min(LARGEST_CHUNK, min(CHUNK_BYTES, spare // 3) // waiting), 1)
        ahead = max(min(1 + workers // chunk, spare // (chunk * waiting) - 1), 1)
        return cls(workers, available // workers, chunk, ahead)


def local_slices(
    job: Job, indices: Sequence[int], plan: Plan, cancelled: Callable[[], bool]
) -> Generator[Slice, None, None]:
    """The slices at `indices`, in order. Close the generator to call the workers off."""
    closed = threading.Event()
    crew = Crew(plan.threads, lambda: closed.is_set() or cancelled())
    chunks = (indices[start : start + plan.chunk] for start in range(0, len(indices), plan.chunk))
    with threadpool_limits(1), ThreadPoolExecutor(plan.workers, "recon-slice") as pool:
        try:
            reads = (pool.submit(job.source.scans, chunk) for chunk in chunks)
            scans = chain.from_iterable(in_order(reads, plan.chunks_ahead, crew))
            solves = (pool.submit(job.reconstruct, scan, crew) for scan in scans)
            yield from in_order(solves, 2 * plan.workers, crew)
        finally:
            closed.set()
            pool.shutdown(cancel_futures=True)


def in_order(futures: Iterable[Future[T]], ahead: int, crew: Crew) -> Iterator[T]:
    """The results of lazily submitted work, of which at most `ahead` pieces are under way."""
    futures = iter(futures)
    pending = deque(islice(futures, ahead))
    while pending:
        while not wait([pending[0]], POLL_SECONDS).done:
            crew.check()
        result = pending.popleft().result()
        pending.extend(islice(futures, 1))
        yield result
