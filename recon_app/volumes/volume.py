"""The one driver: from a scan of any kind to its slices, on threads or on a cluster."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.memory import require_memory
from recon_app.base.threads import Cancel, ThreadPool
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources
from recon_app.reconstruction.bounds import UNBOUNDED_NOTE
from recon_app.reconstruction.result import Reconstruction
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.reconstruction.summaries import Summary, volume_summary
from recon_app.scan.scan import Scan
from recon_app.volumes.cluster import Cluster
from recon_app.volumes.job import Job, Slice, Watch
from recon_app.volumes.shared_settings import SharedSettings, choose_settings
from recon_app.volumes.slabs import pieces_of
from recon_app.volumes.workers import Threads, Workers, in_order


@dataclass
class Volume:
    """One run. `progress`, `notify` and `show` are called on the caller's thread."""

    scan: Scan
    recipe: Recipe
    resources: Resources
    cancelled: Cancel = bool
    progress: Callable[[int, int], None] = lambda done, total: None  # in slices
    notify: Callable[[str], None] = lambda sentence: None  # news that cannot wait for the summary
    show: Callable[[int, Array], None] = lambda place, image: None  # each new slice
    watch: Watch | None = None  # called only if the middle slice is solved on this machine
    shared: SharedSettings | None = None  # once they are chosen

    def __post_init__(self) -> None:
        note = "Warning: --across is not used, as it needs a stack of slices."
        if self.recipe.across == "on" and not self.scan.is_stack and note not in self.scan.notes:
            self.scan = replace(self.scan, notes=(*self.scan.notes, note))

    @property
    def pool(self) -> ThreadPool:
        return self.resources.pool(self.cancelled)

    @contextmanager
    def workers(self) -> Iterator[Workers]:
        """Reach the cluster, if there is one; and choose what the slices share, if that is open."""
        address, memory = self.resources.scheduler, self.resources.memory
        if not (address and self.scan.is_stack):
            self._choose(memory, on_cluster=False)
            yield Threads(self.pool.threads, memory, self.watch)
            return
        with closing(Cluster(address, memory, self.notify)) as cluster:
            self._choose(cluster.memory, on_cluster=True)
            yield cluster

    def slices(self, workers: Workers, places: Sequence[int]) -> Generator[Slice, None, None]:
        """Those at these places, in order. Close the generator to call the workers off."""
        job, total, wanted = self._job(workers.memory), self.scan.slices, set(places)
        if job.shared.slab:  # one that lacks any slice is solved whole, so that it gives the same
            pieces = [x for x in pieces_of(self.scan, job.shared.slab) if wanted.intersection(x)]
        else:
            step = job.shared.slices_per_read(len(places), self.pool.threads, workers.memory)
            pieces = [list(places[start : start + step]) for start in range(0, len(places), step)]
        self.progress(done := total - len(places), total)
        with closing(in_order(workers, job, pieces, self.pool)) as slices:
            for place, finished in zip(chain.from_iterable(pieces), slices, strict=True):
                if place in wanted:
                    self.show(place, finished.image)
                    yield finished
                    self.progress(done := done + 1, total)

    def steps(self) -> Iterator[Reconstruction]:
        """An image after each cycle, or a volume that fills up in memory."""
        return self._filling() if self.scan.is_stack else self.middle()

    def middle(self) -> Iterator[Reconstruction]:
        """The middle slice alone, after each cycle."""
        self._choose(self.resources.memory, on_cluster=False, all_slices=False)
        (piece,) = self._job(self.resources.memory).read([self.scan.slices // 2], self.pool)
        return (piece.alone(state, 0) for state in piece)

    def summary(self, slices: Sequence[Summary]) -> Summary:
        assert self.shared
        summary = volume_summary(self.scan, slices)
        self.shared = shared = self.shared.completed(self.recipe, summary)
        summary |= {"settled_row": shared.row, "settled": shared.settings}
        summary |= {"slabs": len(pieces_of(self.scan, shared.slab))} if shared.slab else {}
        summary["notes"] += [UNBOUNDED_NOTE] * (shared.settings.get("min") == "none")
        return summary

    def _choose(self, memory: int | None, on_cluster: bool, all_slices: bool = True) -> None:
        if self.shared is None:
            if self.scan.is_stack and not self.recipe.is_direct:
                self.notify("Choosing the settings that all slices share.")
            given = self.scan, self.recipe, self.pool, memory
            self.shared = choose_settings(*given, on_cluster=on_cluster, all_slices=all_slices)

    def _job(self, memory: int | None) -> Job:
        assert self.shared
        return Job(self.scan, self.shared.applied_to(self.recipe), memory, self.shared)

    def _filling(self) -> Iterator[Reconstruction]:
        """After each slice; or for a cone in one piece, after each cycle."""
        scan, recipe, cycles = self.scan, self.recipe, 0
        history: list[dict[str, float]] = []
        summaries: list[Summary] = []
        with self.workers() as workers:
            shared = self._job(None).shared
            in_one = scan.is_volumetric and len(pieces_of(scan, shared.slab)) == 1
            if in_one and isinstance(workers, Threads):
                yield from self._cycles()
                return
            require_memory("The volume", scan.slices * 4 * shared.pixels, self.resources.memory)
            with closing(self.slices(workers, range(scan.slices))) as slices:
                for place, (image, summary, rows) in enumerate(slices):
                    if place == 0:
                        images = np.full((scan.slices, *image.shape), np.nan, np.float32)
                    images[place], cycles = image, max(cycles, len(rows))
                    history += ({"slice": place, **row} for row in rows)
                    summaries.append(summary)
                    if len(summaries) < scan.slices:
                        yield Reconstruction(images, "running", cycles, history, {}, scan, recipe)
        summary = self.summary(summaries)
        yield Reconstruction(images, summary["status"], cycles, history, summary, scan, recipe)

    def _cycles(self) -> Iterator[Reconstruction]:
        (piece,) = self._job(self.resources.memory).read(range(self.scan.slices), self.pool)
        for state in piece:
            is_last = state.status != "running"
            summary = self.summary([x.summary for x in piece.slices(state)]) if is_last else {}
            moment = state.image[list(piece.depths)], state.status, state.cycles, state.history
            snapshot = state if isinstance(state, Snapshot) else None
            yield Reconstruction(*moment, summary, self.scan, self.recipe, snapshot)
