"""The one driver: from a scan of any kind to its slices, on threads or on a cluster."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, groupby

import numpy as np

from recon_app.base.memory import require_memory
from recon_app.base.threads import Cancel, ThreadPool
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources
from recon_app.reconstruction.bounds import UNBOUNDED_NOTE
from recon_app.reconstruction.held_out import lifted_floor
from recon_app.reconstruction.result import Reconstruction
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.reconstruction.summaries import Summary, series_summary, volume_summary
from recon_app.scan.scan import Scan
from recon_app.volumes.cluster import Cluster
from recon_app.volumes.extent import Extent
from recon_app.volumes.job import Job, Slice
from recon_app.volumes.shared_settings import SharedSettings, choose_settings
from recon_app.volumes.slabs import pieces_of
from recon_app.volumes.workers import Threads, Workers, in_order


@dataclass
class Volume:
    """One run. `progress` and `notify` are called on the caller's thread."""

    scan: Scan
    recipe: Recipe
    resources: Resources
    cancelled: Cancel = bool
    progress: Callable[[int, int], None] = lambda done, total: None  # in slices
    notify: Callable[[str], None] = lambda sentence: None  # news that cannot wait for the summary
    shared: SharedSettings | None = None  # once they are chosen

    def __post_init__(self) -> None:
        scan, notes = self.scan, [*self.scan.notes]
        if len(set(np.diff(scan.rows))) > 1:
            notes.append("Warning: the slices lie unevenly, and a file cannot say so (--slices).")
        if not scan.is_stack:
            if self.recipe.across == "on":
                notes.append("Warning: --across is not used, as it needs a stack of slices.")
            if self.resources.scheduler:
                notes.append("A single slice runs on this machine; --scheduler is for stacks.")
            self.resources = replace(self.resources, scheduler=None)
        self.scan = replace(scan, notes=tuple(dict.fromkeys(notes)))

    @property
    def pool(self) -> ThreadPool:
        return self.resources.pool(self.cancelled)

    @cached_property
    def extent(self) -> Extent:
        return Extent.of(self.scan, self.recipe)

    @contextmanager
    def workers(self) -> Iterator[Workers]:
        """Reach the cluster, if there is one; and choose what the slices share, if that is open."""
        address, memory = self.resources.scheduler, self.resources.memory
        if not address:
            self._choose(memory, on_cluster=False)
            yield Threads(self.pool.threads, memory)
            return
        with closing(Cluster(address, memory, self.notify)) as cluster:
            self._choose(cluster.memory, on_cluster=True)
            yield cluster

    def slices(self, workers: Workers, numbers: Sequence[int]) -> Generator[Slice, None, None]:
        """These of the result's slices, in order. Close the generator to call the workers off."""
        extent, depth = self.extent, len(self.extent.places)
        self.progress(done := extent.slices - len(numbers), extent.slices)
        for time, run in groupby(numbers, lambda number: number // depth):
            places = [extent.places[number % depth] for number in run]
            job = self._job(workers.memory, time)
            with closing(self._solved(workers, job, places)) as slices:
                for finished in slices:
                    yield finished._replace(image=extent.cropped(finished.image))
                    self.progress(done := done + 1, extent.slices)

    def steps(self) -> Iterator[Reconstruction]:
        """An image after each cycle, or a volume that fills up in memory."""
        return self._filling() if len(self.extent.shape) > 2 else self.middle()

    def middle(self) -> Iterator[Reconstruction]:
        """The middle slice alone, after each cycle."""
        place = self.extent.places[len(self.extent.places) // 2]
        self._choose(self.resources.memory, on_cluster=False, all_slices=False)
        (piece,) = self._job(self.resources.memory).read([place], self.pool)
        return (self.extent.cut(piece.alone(state, 0)) for state in piece)

    def summary(self, slices: Sequence[Summary]) -> Summary:
        """From those of all the result's slices."""
        assert self.shared
        scan = replace(self.scan, rows=self.scan.rows[self.extent.box[0]])
        starts = range(0, len(slices), scan.slices)
        times = [volume_summary(scan, slices[k : k + scan.slices]) for k in starts]
        summary = series_summary(scan, times) if scan.series else times[0]
        self.shared = shared = self.shared.completed(self.recipe, summary)
        summary |= {"settled_row": shared.row, "settled": shared.settings}
        summary |= {"slabs": len(pieces_of(self.scan, shared.slab))} if shared.slab else {}
        summary["notes"] += shared.notes
        summary["held_out"] = shared.held_out or summary.get("held_out")
        if shared.settings.get("min") == "none" and not lifted_floor(summary["notes"]):
            summary["notes"].append(UNBOUNDED_NOTE)
        return self.extent.described(summary, self.extent.shape)

    def _solved(
        self, workers: Workers, job: Job, places: list[int]
    ) -> Generator[Slice, None, None]:
        """The slices at these places of the job's scan."""
        wanted = set(places)
        if job.shared.slab:  # one that lacks any slice is solved whole, so that it gives the same
            pieces = [x for x in pieces_of(job.scan, job.shared.slab) if wanted.intersection(x)]
            if job.recipe.is_direct:  # which gives the same in any slab
                pieces = [sorted(wanted.intersection(x)) for x in pieces]
        else:
            step = job.shared.slices_per_read(len(places), self.pool.threads, workers.memory)
            pieces = [places[start : start + step] for start in range(0, len(places), step)]
        with closing(in_order(workers, job, pieces, self.pool)) as slices:
            for place, finished in zip(chain.from_iterable(pieces), slices, strict=True):
                if place in wanted:
                    yield finished

    def _choose(self, memory: int | None, on_cluster: bool, all_slices: bool = True) -> None:
        if self.shared is None:
            if len(self.scan.all_rows) > 1 and not self.recipe.is_direct:
                self.notify("Choosing the settings that all slices share.")
            given = self.scan, self.recipe, self.pool, memory
            self.shared = choose_settings(*given, on_cluster=on_cluster, all_slices=all_slices)

    def _job(self, memory: int | None, time: int | None = None) -> Job:
        assert self.shared
        scan = self.scan if time is None else self.scan.at_time(time, self.pool)
        return Job(scan, self.shared.applied_to(self.recipe), memory, self.shared)

    def _filling(self) -> Iterator[Reconstruction]:
        """After each slice; or for a cone in one piece, after each cycle."""
        scan, extent, cycles = self.scan, self.extent, 0
        history: list[dict[str, float]] = []
        summaries: list[Summary] = []
        with self.workers() as workers:
            shared = self._job(None).shared
            in_one = scan.is_volumetric and len(pieces_of(scan, shared.slab)) == 1
            if in_one and isinstance(workers, Threads) and not scan.series:
                yield from self._cycles()
                return
            require_memory("The volume", 4 * math.prod(extent.shape), self.resources.memory)
            images = np.full(extent.shape, np.nan, np.float32)
            result = Reconstruction(images, "running", 0, history, {}, scan, self.recipe)
            result = replace(result, corner=extent.corner)
            with closing(self.slices(workers, range(extent.slices))) as slices:
                places = np.ndindex(extent.shape[:-2])
                for place, (image, summary, rows) in zip(places, slices, strict=True):
                    images[place], cycles = image, max(cycles, len(rows))
                    where = dict(zip(("time", "slice")[-len(place) :], place, strict=True))
                    history += (where | row for row in rows)
                    summaries.append(summary)
                    if len(summaries) < extent.slices:
                        yield replace(result, cycles=cycles)
        summary = self.summary(summaries)
        yield replace(result, status=summary["status"], cycles=cycles, summary=summary)

    def _cycles(self) -> Iterator[Reconstruction]:
        (piece,) = self._job(self.resources.memory).read(range(self.scan.slices), self.pool)
        kept = self.extent.box[0]
        for state in piece:
            summary = {}
            if state.status != "running":
                summary = self.summary([x.summary for x in piece.slices(state)[kept]])
            image = state.image[list(piece.depths[kept])]
            moment = image, state.status, state.cycles, state.history, summary
            snapshot = state if isinstance(state, Snapshot) else None
            yield self.extent.cut(Reconstruction(*moment, self.scan, self.recipe, snapshot))
