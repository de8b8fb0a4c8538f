"""A stack, from its scan to a volume in a file or in memory."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.memory import require_memory
from recon_app.base.threads import Cancel, ThreadPool
from recon_app.formats.checkpoint import Checkpoint, require_resumable
from recon_app.formats.endings import HDF5_ENDINGS
from recon_app.formats.writers.disk import require_space
from recon_app.formats.writers.results import write_result
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources
from recon_app.reconstruction.bounds import UNBOUNDED_NOTE
from recon_app.reconstruction.provenance import identity, stored_recipe
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.reconstruction.result import Reconstruction
from recon_app.reconstruction.summaries import Summary, volume_summary
from recon_app.scan.scan import Scan
from recon_app.volumes.cluster import Cluster
from recon_app.volumes.resuming import finished_summary, kept_slices
from recon_app.volumes.shared_settings import SharedSettings, choose_settings
from recon_app.volumes.slabs import levels_of, slabs_of
from recon_app.volumes.workers import Job, Plan, Slice, local_slabs, local_slices

Progress = Callable[[int, int], None]  # slices done, and slices in all


def save_volume(
    stack: Scan,
    recipe: Recipe,
    path: Path,
    resources: Resources | None = None,
    *,
    bits: int = 32,
    resume: bool = False,
    progress: Progress = lambda done, total: None,
    cancelled: Cancel = bool,
    notify: Callable[[str], None] = lambda sentence: None,
    show: Callable[[int, Array], None] = lambda index, image: None,
) -> Summary:
    """Reconstruct every slice of `stack` into `path`, and return the volume's summary.

    `progress` is called on the caller's thread: once the settings are chosen, then after each
    slice. `show` gets each new slice, and `notify` news that cannot wait for the summary.

    Raises Cancelled once `cancelled` says so. Whatever ends the run early leaves `path` as it was,
    and with an HDF5 output keeps the finished slices for a call with `resume`.
    """
    path = Path(path)
    volume = Volume(stack, recipe, resources or Resources(), progress, cancelled, notify, show)
    if resume:
        require_resumable(path)
    resumable = path.suffix.lower() in HDF5_ENDINGS
    try:
        if resumable:
            return _save_resumably(volume, path, resume)
        with volume:
            shared = volume.choose_settings()
            per_pixel = 6 if bits == 16 else 4  # 16 bits wait on the disk as 32 for their scale
            require_space(path, stack.slices * per_pixel * shared.pixels)
            with closing(volume.slices(shared, range(stack.slices))) as slices:
                return volume.write(path, slices, shared, bits)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        advice = "; mend that and add --resume to go on" if resumable else ""
        raise InputError(f"{path} cannot be written: {cause}{advice}.") from None


@dataclass
class Volume:
    """The steps of one run over a stack. Entering it reaches the cluster, if there is one."""

    stack: Scan
    recipe: Recipe
    resources: Resources
    progress: Progress = lambda done, total: None
    cancelled: Cancel = bool
    notify: Callable[[str], None] = lambda sentence: None
    show: Callable[[int, Array], None] = lambda index, image: None
    _cluster: Cluster | None = None

    @property
    def pool(self) -> ThreadPool:
        return self.resources.pool(self.cancelled)

    def __enter__(self) -> None:
        if self.resources.scheduler:
            self._cluster = Cluster(self.resources.scheduler, self.notify)

    def __exit__(self, *_: object) -> None:
        if self._cluster:
            self._cluster.close()

    def choose_settings(self) -> SharedSettings:
        self.notify("Choosing the settings that all slices share.")
        memory, on_cluster = self.resources.memory, bool(self._cluster)
        return choose_settings(self.stack, self.recipe, self.pool, memory, on_cluster)

    def slices(
        self, shared: SharedSettings, indices: Sequence[int]
    ) -> Generator[Slice, None, None]:
        job, plan = self._job(shared), Plan.of(shared, len(indices), self.resources)
        total = self.stack.slices
        self.progress(total - len(indices), total)
        if shared.slab:
            slices = self._by_slabs(job, indices)
        elif self._cluster:
            slices = self._cluster.slices(job, indices, plan.chunk, self.pool)
        else:
            slices = local_slices(job, indices, plan, self.cancelled)
        with closing(slices):
            for done, finished in enumerate(slices, total - len(indices) + 1):
                self.show(indices[done - 1 - total], finished.image)
                yield finished
                self.progress(done, total)

    def _job(self, shared: SharedSettings) -> Job:
        return Job(self.stack, shared.applied_to(self.recipe), self.resources.memory, shared)

    def _by_slabs(self, job: Job, indices: Sequence[int]) -> Generator[Slice, None, None]:
        """A slab that lacks any slice is solved whole, so that a resumed run gives the same."""
        levels = levels_of(self.stack)
        wanted = {levels[index] for index in indices}
        slabs = [slab for slab in slabs_of(levels, job.shared.slab) if wanted.intersection(slab)]
        if self._cluster:
            slices = self._cluster.slabs(job, slabs, self.pool)
        else:
            slices = local_slabs(job, slabs, self.pool)
        with closing(slices):
            for level, finished in zip(chain.from_iterable(slabs), slices, strict=True):
                if level in wanted:
                    yield finished

    def _cycle_by_cycle(self, shared: SharedSettings) -> Iterator[Reconstruction]:
        stack, job, levels = self.stack, self._job(shared), levels_of(self.stack)
        places = np.subtract(levels, levels[0]) if np.ptp(levels) >= len(levels) else slice(None)
        for snapshot in job.begin_slab(levels, self.pool)[0]:
            summary: Summary = {}
            if snapshot.status != "running":
                slices = job.slices_of(snapshot, levels, [], self.pool)
                summary = self.summary(shared, [x.summary for x in slices])
            state = (
                snapshot.image[places].copy(),
                snapshot.status,
                snapshot.cycles,
                snapshot.history,
            )
            yield Reconstruction(*state, summary, stack, self.recipe, snapshot)

    def middle_slice(self, shared: SharedSettings) -> Iterator[Reconstruction]:
        """After each cycle."""
        stack, job, pool = self.stack, self._job(shared), self.pool
        if not shared.slab:
            run = Reconstructor(stack.middle(), job.recipe, pool, job.memory)
            return (Reconstruction.of(snapshot, run.problem.scan, job.recipe) for snapshot in run)
        run, rows = job.begin_slab([levels_of(stack)[stack.slices // 2]], pool)
        snapshots = (
            job.one_slice(x, 0, rows[0], ThreadPool(pool.threads)) if rows else x for x in run
        )
        return (Reconstruction.of(x, x.problem.scan, job.recipe) for x in snapshots)

    def in_memory(self) -> Iterator[Reconstruction]:
        """One volume and one history that fill up in place, after each slice.

        A volumetric scan that is solved in one piece is shown after each cycle instead.
        """
        stack, recipe, cycles = self.stack, self.recipe, 0
        history: list[dict[str, float]] = []
        summaries: list[Summary] = []
        with self:
            shared = self.choose_settings()
            in_one = shared.slab and len(slabs_of(levels_of(stack), shared.slab)) == 1
            if stack.is_volumetric and in_one and not self._cluster:
                yield from self._cycle_by_cycle(shared)
                return
            require_memory("The volume", stack.slices * 4 * shared.pixels, self.resources.memory)
            with closing(self.slices(shared, range(stack.slices))) as slices:
                for index, (image, summary, rows) in enumerate(slices):
                    if index == 0:
                        images = np.full((stack.slices, *image.shape), np.nan, np.float32)
                    images[index], cycles = image, max(cycles, len(rows))
                    history += ({"slice": index, **row} for row in rows)
                    summaries.append(summary)
                    if len(summaries) < stack.slices:
                        yield Reconstruction(images, "running", cycles, history, {}, stack, recipe)
        summary = self.summary(shared, summaries)
        yield Reconstruction(images, summary["status"], cycles, history, summary, stack, recipe)

    def summary(self, shared: SharedSettings, slices: Sequence[Summary]) -> Summary:
        chosen: Summary = {"settled_row": shared.row, "settled": shared.settings}
        chosen |= (
            {"slabs": len(slabs_of(levels_of(self.stack), shared.slab))} if shared.slab else {}
        )
        summary = volume_summary(self.stack, slices) | chosen
        summary["notes"] += [UNBOUNDED_NOTE] * (shared.settings.get("min") == "none")
        return summary

    def write(
        self, path: Path, slices: Iterable[Slice], shared: SharedSettings, bits: int, **more: Any
    ) -> Summary:
        """Stream `slices` into the file. `more` is added to the summary."""
        slices = iter(slices)
        first = next(slices)
        shape = (self.stack.slices, *first.image.shape)
        summary: Summary = {}

        def images() -> Iterator[Array]:
            summaries = []
            for image, facts, _ in chain([first], slices):
                self.pool.check()
                summaries.append(facts)
                yield image
            summary.update(self.summary(shared, summaries), **more)

        write_result(
            path,
            images(),
            shape if self.stack.is_stack else shape[1:],
            pixel_size=first.summary["pixel_size"],
            unit=first.summary["unit"],
            recipe=stored_recipe(self.stack, self.recipe, more.get("inputs"), self.pool),
            bits=bits,
            summary=summary,
            slice_spacing=self.stack.slice_spacing,
        )
        return summary


def _save_resumably(volume: Volume, path: Path, resume: bool) -> Summary:
    stack, recipe, checkpoint = volume.stack, volume.recipe, Checkpoint(path)
    run = identity(stack, recipe, path, volume.pool)
    with checkpoint.held():
        kept, shared = kept_slices(checkpoint, run, resume, volume.pool)
        if resume and not kept and (summary := finished_summary(path, run)):
            return summary
        note = f"Resuming with {len(kept)} of the {stack.slices} slices already done."
        notes = [note if kept else "Found nothing to resume, so started afresh."] if resume else []
        for note in notes:
            volume.notify(note)
        left = [index for index in range(stack.slices) if index not in kept]
        with volume:
            if shared is None:
                shared = volume.choose_settings()
                checkpoint.begin(run | {"settlement": asdict(shared)})
            require_space(path, (stack.slices + len(left)) * 4 * shared.pixels)
            _keep_slices(volume, shared, left, checkpoint)
        stored = (Slice(*checkpoint.load(index)) for index in range(stack.slices))
        summary = volume.write(checkpoint.result, stored, shared, 32, inputs=run["inputs"])
        checkpoint.finish()
    del summary["inputs"]
    return summary | {"notes": summary["notes"] + notes, "resumed": len(kept)}


def _keep_slices(
    volume: Volume, shared: SharedSettings, indices: Sequence[int], checkpoint: Checkpoint
) -> None:
    try:
        with closing(volume.slices(shared, indices)) as slices:
            for finished, index in zip(slices, indices, strict=True):
                checkpoint.keep(index, finished.image, finished.summary)
    except InputError as error:
        if not checkpoint.indices():
            raise
        raise InputError(f"{error} The finished slices are kept for --resume.") from None
