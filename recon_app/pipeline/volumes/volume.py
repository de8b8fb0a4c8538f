"""A stack, from its source to a volume in a file or in memory."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.arrays import Array
from recon_app.crew import Crew
from recon_app.errors import InputError
from recon_app.formats.checkpoint import Checkpoint, require_resumable
from recon_app.formats.disk import require_space
from recon_app.formats.endings import HDF5_ENDINGS
from recon_app.formats.results import write_result
from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.recipe_file import recipe_text
from recon_app.pipeline.resources import Resources
from recon_app.pipeline.sources.protocol import Source
from recon_app.pipeline.summaries import Summary, volume_summary
from recon_app.pipeline.volumes.cluster import Cluster
from recon_app.pipeline.volumes.provenance import identity
from recon_app.pipeline.volumes.resuming import finished_summary, kept_slices
from recon_app.pipeline.volumes.settling import Settlement, settle
from recon_app.pipeline.volumes.workers import Job, Plan, Slice, local_slices

Progress = Callable[[int, int], None]  # slices done, and slices in all


def save_volume(
    source: Source,
    recipe: Recipe,
    path: Path,
    resources: Resources | None = None,
    *,
    bits: int = 32,
    resume: bool = False,
    progress: Progress = lambda done, total: None,
    cancelled: Callable[[], bool] = bool,
    notify: Callable[[str], None] = lambda sentence: None,
    may_fork: bool = False,
) -> Summary:
    """Reconstruct every slice of `source` into `path`, and return the volume's summary.

    `progress` is called on the caller's thread: once the settings are settled, then after each
    slice. `notify` gets news that cannot wait for the summary. `may_fork` allows worker processes,
    which is safe only in a program with no other busy thread.

    Raises Cancelled once `cancelled` says so. Whatever ends the run early leaves `path` as it was,
    and with an HDF5 output keeps the finished slices for a call with `resume`.
    """
    path = Path(path)
    volume = Volume(source, recipe, resources or Resources(), progress, cancelled, notify, may_fork)
    if resume:
        require_resumable(path)
    resumable = path.suffix.lower() in HDF5_ENDINGS
    try:
        if resumable:
            return _save_resumably(volume, path, resume)
        with volume:
            settlement = volume.settle()
            per_pixel = 6 if bits == 16 else 4  # 16 bits wait on the disk as 32 for their scale
            require_space(path, source.slices * per_pixel * settlement.pixels)
            with closing(volume.slices(settlement, range(source.slices))) as slices:
                return volume.write(path, slices, settlement, bits)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        advice = "; mend that and add --resume to go on" if resumable else ""
        raise InputError(f"{path} cannot be written: {cause}{advice}.") from None


@dataclass
class Volume:
    """The steps of one run over a stack. Entering it reaches the cluster, if there is one."""

    source: Source
    recipe: Recipe
    resources: Resources
    progress: Progress = lambda done, total: None
    cancelled: Callable[[], bool] = bool
    notify: Callable[[str], None] = lambda sentence: None
    may_fork: bool = False
    _cluster: Cluster | None = None

    @property
    def crew(self) -> Crew:
        return self.resources.crew(self.cancelled)

    def __enter__(self) -> None:
        if self.resources.scheduler:
            self._cluster = Cluster(self.resources.scheduler, self.notify)

    def __exit__(self, *_: object) -> None:
        if self._cluster:
            self._cluster.close()

    def settle(self) -> Settlement:
        self.notify("Choosing the settings that all slices share.")
        return settle(self.source, self.recipe, self.crew, self.resources.memory)

    def slices(
        self, settlement: Settlement, indices: Sequence[int]
    ) -> Generator[Slice, None, None]:
        job = Job(self.source, settlement.applied_to(self.recipe), self.resources.memory)
        plan = Plan.of(settlement, len(indices), self.resources, self.may_fork)
        total = self.source.slices
        self.progress(total - len(indices), total)
        if self._cluster:
            slices = self._cluster.slices(job, indices, plan.chunk, self.crew)
        else:
            slices = local_slices(job, indices, plan, self.cancelled)
        with closing(slices):
            for done, finished in enumerate(slices, total - len(indices) + 1):
                yield finished
                self.progress(done, total)

    def summary(self, settlement: Settlement, slices: Sequence[Summary]) -> Summary:
        shared = {"settled_row": settlement.row, "settled": settlement.settings}
        return volume_summary(self.source, slices) | shared

    def write(
        self, path: Path, slices: Iterable[Slice], settlement: Settlement, bits: int, **more: Any
    ) -> Summary:
        """Stream `slices` into the file. `more` is added to the summary."""
        slices = iter(slices)
        first = next(slices)
        shape = (self.source.slices, *first.image.shape)
        summary: Summary = {}

        def images() -> Iterator[Array]:
            summaries = []
            for image, facts, _ in chain([first], slices):
                self.crew.check()
                summaries.append(facts)
                yield image
            summary.update(self.summary(settlement, summaries), **more)

        steps = np.diff(self.source.rows) if len(self.source.rows) > 1 else [self.recipe.binning]
        write_result(
            path,
            images(),
            shape if self.source.is_stack else shape[1:],
            pixel_size=first.summary["pixel_size"],
            unit=first.summary["unit"],
            recipe=recipe_text(self.recipe),
            bits=bits,
            summary=summary,
            slice_spacing=settlement.row_pitch and settlement.row_pitch * int(min(steps)),
        )
        return summary


def _save_resumably(volume: Volume, path: Path, resume: bool) -> Summary:
    source, recipe, checkpoint = volume.source, volume.recipe, Checkpoint(path)
    run = identity(source, recipe, path, volume.crew)
    with checkpoint.held():
        kept, settlement = kept_slices(checkpoint, run, resume, volume.crew)
        if resume and not kept and (summary := finished_summary(path, run)):
            return summary
        note = f"Resuming with {len(kept)} of the {source.slices} slices already done."
        notes = [note if kept else "Found nothing to resume, so started afresh."] if resume else []
        for note in notes:
            volume.notify(note)
        left = [index for index in range(source.slices) if index not in kept]
        with volume:
            if settlement is None:
                settlement = volume.settle()
                checkpoint.begin(run | {"settlement": asdict(settlement)})
            require_space(path, (source.slices + len(left)) * 4 * settlement.pixels)
            _keep_slices(volume, settlement, left, checkpoint)
        stored = (Slice(*checkpoint.load(index)) for index in range(source.slices))
        summary = volume.write(checkpoint.result, stored, settlement, 32, inputs=run["inputs"])
        checkpoint.finish()
    del summary["inputs"]
    return summary | {"notes": summary["notes"] + notes, "resumed": len(kept)}


def _keep_slices(
    volume: Volume, settlement: Settlement, indices: Sequence[int], checkpoint: Checkpoint
) -> None:
    try:
        with closing(volume.slices(settlement, indices)) as slices:
            for finished, index in zip(slices, indices, strict=True):
                checkpoint.keep(index, finished.image, finished.summary)
    except InputError as error:
        if not checkpoint.indices():
            raise
        raise InputError(f"{error} The finished slices are kept for --resume.") from None
