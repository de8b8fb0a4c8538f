"""One run, as the window drives it: by blocks, by cycles or to the end."""

from dataclasses import replace

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.memory import default_budget
from recon_app.base.threads import ThreadPool
from recon_app.gui.engine.job import Job
from recon_app.gui.engine.messages import Block, Fit, Frame, Stride
from recon_app.gui.engine.pictures import block_of, fit_of, frame_of
from recon_app.gui.engine.scans import Prepared
from recon_app.gui.engine.timeline import FIRST_BLOCKS, Timeline
from recon_app.projection.operators import Operators
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.interval import measure
from recon_app.reconstruction.reconstructor import BlockStep, Reconstructor
from recon_app.reconstruction.snapshot import Snapshot

TIMELINE_BYTES = 500_000_000
MISFITS = 24  # the most cycles that are projected again, to complete their curve


class Run:
    def __init__(self, job: Job, number: int, prepared: Prepared, operators: Operators) -> None:
        self.number, self._job, self._recipe = number, job, prepared.recipe
        self._scan, self._shared = prepared.scan, prepared.shared
        pool = ThreadPool(cancelled=lambda: self._job.cancelled)
        self._reconstructor = Reconstructor(prepared.solved, self._shared, pool, None, operators)
        self.timeline = Timeline(min(TIMELINE_BYTES, default_budget() // 4))
        self._latest = self._reconstructor.snapshot()
        self._inspected: tuple[Snapshot, Snapshot] | None = None
        self._misfits: dict[int, float] = {}

    def advance(self, job: Job, recipe: Recipe, stride: Stride) -> Frame:
        """Reports each kept moment on the way, and returns the last frame."""
        self._job, reconstructor = job, self._reconstructor
        if (recipe.tolerance, recipe.smoothing) != (self._recipe.tolerance, self._recipe.smoothing):
            reconstructor.retune(recipe.tolerance, recipe.smoothing)
            self._recipe = replace(recipe, slices=self._recipe.slices)
            self._latest = reconstructor.snapshot()
        if stride == "nothing":
            return self._frame(self._latest)
        if stride == "block":
            step = reconstructor.block()
            return self._reach(step.snapshot, block_of(step, with_correction=True))
        while True:
            job.report(frame := self._reach(self._next_cycle(job)))
            if stride == "cycle" or frame.status != "running" or job.pausing or job.cancelled:
                job.pool().check()
                return frame

    def stop(self) -> Frame:
        return self._reach(self._reconstructor.stop())

    def snapshot(self, moment: float | None) -> Snapshot:
        """That of a kept moment, or with None the latest."""
        return self._latest if moment is None else self.timeline.nearest(moment)[0]

    def recall(self, moment: float) -> Frame:
        return self._frame(*self.timeline.nearest(moment))

    def fit(self, moment: float | None, view: int) -> Fit:
        """Projects on one thread, to leave the solver its cores, and only once for all views."""
        snapshot = self.snapshot(moment)
        if snapshot is not self._latest or snapshot.status == "running":  # else it is projected
            if self._inspected is None or self._inspected[0] is not snapshot:
                self._inspected = snapshot, replace(snapshot, threads=1)
            snapshot = self._inspected[1]
        if self.timeline.ends_cycle(snapshot):
            self._misfits[snapshot.cycles] = snapshot.misfit
        return fit_of(snapshot, view, self._misfits.copy())

    def misfits(self, job: Job) -> dict[int, float]:
        """Of the cycles that passed unseen, too: every early one, and ever fewer later."""
        if kept := self.timeline.cycles:
            for place in np.unique(np.geomspace(1, len(kept), MISFITS).round().astype(int)):
                job.pool().check()
                if (cycle := kept[place - 1]) not in self._misfits:
                    self._misfits[cycle] = replace(self.snapshot(cycle)).misfit
        return self._misfits.copy()

    def measure(self, job: Job, mask: Array) -> str:
        tuned = self._recipe
        recipe = replace(self._shared, tolerance=tuned.tolerance, smoothing=tuned.smoothing)
        if self._latest.status == "cancelled":  # so that the image is not taken for a settled one
            recipe = replace(recipe, cycles=max(self._latest.cycles, 1))
        shape = self._scan.image_grid(recipe).shape
        image = self._latest.image.reshape(shape)
        return str(measure(self._scan, recipe, image, mask.reshape(shape), job.pool()))

    def _next_cycle(self, job: Job) -> Snapshot:
        """One that starts from nothing begins block by block, for the timeline to show."""
        step: BlockStep | None = None
        is_blank = not (self._latest.cycles or self._latest.x.any())
        if is_blank and self.timeline.has_room_for_blocks(self._latest):
            while step is None or step.block + 1 < FIRST_BLOCKS[-1]:
                step = self._reconstructor.block()
                if step.block + 1 == step.blocks:
                    return step.snapshot
                if step.block + 1 in FIRST_BLOCKS:
                    job.report(self._reach(step.snapshot, block_of(step)))
        return self._reconstructor.cycle()

    def _reach(self, snapshot: Snapshot, block: Block | None = None) -> Frame:
        if snapshot.cycles > self._latest.cycles:
            self.timeline.add(snapshot)
        elif block and not snapshot.cycles:
            self.timeline.add_block(snapshot, block)
        self._latest = snapshot
        return self._frame(snapshot, block, summed_up=True)

    def _frame(
        self, snapshot: Snapshot, block: Block | None = None, summed_up: bool = False
    ) -> Frame:
        frame = frame_of(snapshot, self._recipe, summed_up)
        return replace(frame, kept=self.timeline.moments, block=block)
