"""One run, as the window drives it: by blocks, by cycles or to the end."""

import time
from dataclasses import replace

from recon_app.base.memory import default_budget
from recon_app.base.threads import ThreadPool
from recon_app.gui.engine.job import Job
from recon_app.gui.engine.messages import Block, Fit, Frame, Stride
from recon_app.gui.engine.pictures import block_of, fit_of, picture_of
from recon_app.gui.engine.timeline import Timeline
from recon_app.projection.operators import Operators
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.reconstruction.summary_text import summary_rows
from recon_app.scan.scan import Scan

TIMELINE_BYTES = 500_000_000


class Run:
    def __init__(
        self,
        job: Job,
        number: int,
        scan: Scan,
        recipe: Recipe,
        shared: Recipe,
        operators: Operators,
    ) -> None:
        """`shared` is `recipe` with whatever has been chosen for all slices of a stack."""
        self.number, self._job, self._recipe = number, job, recipe
        pool = ThreadPool(cancelled=lambda: self._job.cancelled)
        self._reconstructor = Reconstructor(scan, shared, pool, operators=operators)
        self.timeline = Timeline(min(TIMELINE_BYTES, default_budget() // 4))
        self._latest = self._reconstructor.snapshot()
        self._inspected: tuple[Snapshot, Snapshot] | None = None

    def advance(self, job: Job, recipe: Recipe, stride: Stride) -> Frame:
        """Reports each cycle on the way, and returns the last frame."""
        self._job, reconstructor = job, self._reconstructor
        if (recipe.tolerance, recipe.smoothing) != (self._recipe.tolerance, self._recipe.smoothing):
            reconstructor.retune(recipe.tolerance, recipe.smoothing)
            self._recipe = replace(recipe, slices=self._recipe.slices)
            self._latest = reconstructor.snapshot()
        if stride == "nothing":
            return self._frame(self._latest)
        if stride == "block":
            step = reconstructor.block()
            return self._summed_up(self._reach(step.snapshot, block_of(step)))
        while True:
            began = time.monotonic()
            job.report(frame := self._reach(reconstructor.cycle()))
            if stride == "cycle" or frame.status != "running" or not _goes_on(job, began):
                job.pool().check()
                return self._summed_up(frame)

    def stop(self) -> Frame:
        return self._summed_up(self._reach(self._reconstructor.stop()))

    def snapshot(self, cycle: int | None) -> Snapshot:
        """That of a kept cycle, or with None the latest."""
        return self._latest if cycle is None else self.timeline.nearest(cycle)

    def recall(self, cycle: int) -> Frame:
        return self._frame(self.snapshot(cycle))

    def fit(self, cycle: int | None, view: int) -> Fit:
        """Projects on one thread, to leave the solver its cores, and only once for all views."""
        snapshot = self.snapshot(cycle)
        if snapshot.status != "running":  # its summary has projected it already
            return fit_of(snapshot, view)
        if self._inspected is None or self._inspected[0] is not snapshot:
            self._inspected = snapshot, replace(snapshot, threads=1)
        return fit_of(self._inspected[1], view)

    def _reach(self, snapshot: Snapshot, block: Block | None = None) -> Frame:
        if snapshot.cycles > self._latest.cycles:
            self.timeline.add(snapshot)
        self._latest = snapshot
        return replace(self._frame(snapshot), block=block)

    def _frame(self, snapshot: Snapshot) -> Frame:
        problem = snapshot.problem
        picture = picture_of(snapshot.image, problem.scan, problem.grid, self._recipe.segment)
        return Frame(picture, self._recipe, snapshot.status, snapshot.history, self.timeline.cycles)

    def _summed_up(self, frame: Frame) -> Frame:
        if frame.status == "running":
            return frame
        summary = self._latest.summary()
        return replace(frame, summary=summary, summary_rows=summary_rows(summary))


def _goes_on(job: Job, began: float) -> bool:
    """Waits out the job's pace, unless it is told to end."""
    while not (job.pausing or job.cancelled):
        if time.monotonic() >= began + job.pace:
            return True
        time.sleep(0.01)
    return False
