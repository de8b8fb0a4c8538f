"""All slices of a scan as one run, which the window drives as it does a slice's.

The driver works on threads of its own. After each cycle they hand in their slices, and wait there
for as long as the run is paused.
"""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path

from recon_app.base.errors import Cancelled, InputError
from recon_app.formats.checkpoint import Checkpoint
from recon_app.formats.endings import HDF5_ENDINGS
from recon_app.formats.writers.results import output_format
from recon_app.gui.engine.job import Job
from recon_app.gui.engine.messages import Frame, Order, Stride, Trial, Volume
from recon_app.gui.engine.pictures import trial_of
from recon_app.gui.engine.progress import Tally
from recon_app.gui.engine.saved_volume import SavedVolume
from recon_app.gui.engine.scratch import Scratch
from recon_app.gui.engine.sections import NEWS_SECONDS, Sections
from recon_app.gui.engine.tasks import Target
from recon_app.recipe.resources import Resources
from recon_app.reconstruction.reconstructor import on_cycle
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.reconstruction.summary_text import summary_rows
from recon_app.scan.scan import Scan
from recon_app.volumes import volume as driver
from recon_app.volumes.extent import Extent
from recon_app.volumes.job import Piece, State, on_piece
from recon_app.volumes.saving import save_volume

POLL_SECONDS = 0.05
KEPT_BYTES, MOST_KEPT = 300_000_000, 200  # of the moments that can be recalled


def volume_of(stack: Scan, extent: Extent) -> Volume:
    pixel, shape = stack.image_grid(stack.recipe).pixel, (len(extent.places), *extent.shape[-2:])
    return Volume(shape, pixel, stack.slice_spacing or pixel, stack.unit, extent.corner)


class OpenVolume:
    """The volume on show: a saved result, or the base of one that is being made."""

    def __init__(self, number: int, sections: Sections, saved: SavedVolume | None = None) -> None:
        self.number, self.sections, self._saved = number, sections, saved
        self.kept: dict[float, Frame] = {}  # by moment; replaced in one step, as others read it

    @classmethod
    def opened(cls, number: int, path: Path) -> "OpenVolume":
        saved = SavedVolume(path)
        (sections := Sections(saved.volume)).finish(saved.values)
        return cls(number, sections, saved)

    @property
    def saved(self) -> SavedVolume:
        if self._saved is None:
            raise InputError("The volume is not finished.")
        return self._saved

    def recall(self, moment: float) -> Frame:
        kept = self.kept
        return kept[min(kept, key=lambda other: abs(other - moment))]

    def close(self) -> None:
        self._saved, self.kept = None, {}


class VolumeRun(OpenVolume):
    def __init__(self, order: Order, stack: Scan, target: Target | None) -> None:
        """Without a `target` the volume goes to a scratch file, from which it can be exported."""
        if target and output_format(target.path).holds != "volume":
            raise InputError(f"{target.path.name} is made from a finished volume; run that first.")
        self._stack, self._recipe, self._target = stack, order.recipe, target
        self._extent = Extent.of(stack, order.recipe)
        super().__init__(order.run, Sections(volume_of(stack, self._extent), order.recipe.segment))
        self._job = Job[Frame | Trial](lambda _: None)
        self._stride: Stride = "all"
        self._tally: Tally | None = None  # once the shared settings are chosen
        self._latest: Frame | None = None
        self._shown_at, self._moments, self._every = 0.0, 0, 1
        self._turn = threading.Lock()  # one thread at a time hands in its slices
        self._going, self._resting, self._halted = (threading.Event() for _ in range(3))
        self._work = ThreadPoolExecutor(1, "recon-volume").submit(self._make)
        self._work.add_done_callback(lambda _: self._resting.set())

    def advance(self, job: Job[Frame | Trial], stride: Stride) -> Frame:
        """Reports each moment on the way. A block is no step of a volume, so it takes a cycle."""
        self._job, self._stride = job, stride
        self._resting.clear()
        self._going.set()
        while not (self._work.done() or self._resting.wait(POLL_SECONDS)):
            if job.cancelled:
                self._halt()
                raise Cancelled
        if self._work.done():
            return self._work.result()
        assert self._latest
        return self._latest

    def stop(self) -> Frame | None:
        self._halt()
        if self._work.exception() is None:
            return self._work.result()
        if self._latest is None:
            return None
        return replace(self._latest, status="cancelled").with_planes(self.sections.next())

    def close(self) -> None:
        self._halt()
        super().close()

    def _halt(self) -> None:
        self._halted.set()
        self._going.set()
        wait([self._work])

    def _make(self) -> Frame:
        self._going.wait()
        scratch, target, recipe = None, self._target, self._recipe
        if target is None:
            scratch = Scratch(os.getpid())
            target = Target(scratch.folder / "volume.h5", [], [])
        path, recipe = target.path, replace(recipe, range=target.range or recipe.range)
        unfinished = path.suffix.lower() in HDF5_ENDINGS and bool(Checkpoint(path).indices())
        volume = driver.Volume(self._stack, recipe, Resources(), self._halted.is_set, self._begin)
        with on_cycle(self._show_trial), on_piece(self._take):
            summary = save_volume(volume, path, target.bits, resume=unfinished)
        self._saved = saved = SavedVolume(path, scratch)
        if saved.volume.shape != self.sections.volume.shape:  # the volumes of a time series
            self.sections = Sections(saved.volume, recipe.segment)
        self.sections.finish(saved.values)
        assert self._tally
        frame = self._frame(self._tally, self._tally.middle_history)
        ended = {"status": summary["status"], "summary": summary, "file": path}
        return replace(frame, **ended, summary_rows=summary_rows(summary))

    def _begin(self, done: int, total: int) -> None:
        self._tally = self._tally or Tally(done, total, self._recipe)

    def _show_trial(self, snapshot: Snapshot) -> None:
        if self._tally is None:
            self._job.report(trial_of(snapshot, self._recipe))

    def _take(self, piece: Piece, state: State) -> None:
        """Every cycle of a slab is shown. Slices that are solved apart may come too fast."""
        extent, tally = self._extent, self._tally
        assert tally
        images = {
            place - extent.places.start: extent.cropped(image)
            for place, image in piece.images(state).items()
            if place in extent.places
        }
        with self._turn:
            self.sections.put(images)
            tally.add(list(images), state, piece.scan.typical.cycles)
            must_rest = (self._stride != "all" or self._job.pausing) and not tally.is_done
            is_due = time.monotonic() > self._shown_at + NEWS_SECONDS
            if must_rest or is_due or (piece.depths and not self._recipe.is_direct):
                self._moments, self._shown_at = self._moments + 1, time.monotonic()
                self._latest = self._kept(self._frame(tally, state.history))
                self._job.report(self._latest)
            if must_rest:
                paused_at = time.monotonic()
                self._going.clear()
                self._resting.set()
                if not self._halted.is_set():  # a later halt sets `_going` too
                    self._going.wait()
                tally.leave_out(time.monotonic() - paused_at)

    def _frame(self, tally: Tally, history: list[dict[str, float]]) -> Frame:
        planes, progress = self.sections.next(), tally.progress(self._moments)
        frame = Frame(planes.pictures[0], self._recipe, self._stack.files, "running", history, 0)
        return replace(frame, kept=tuple(self.kept), planes=planes, progress=progress)

    def _kept(self, frame: Frame) -> Frame:
        """When there is no more room, every second moment is given up."""
        assert frame.planes
        size = sum(picture.values.nbytes for picture in frame.planes.pictures)
        self._every *= 1 + (len(self.kept) >= min(KEPT_BYTES // size, MOST_KEPT))
        kept = {moment: x for moment, x in self.kept.items() if (moment - 1) % self._every == 0}
        frame = replace(frame, kept=(*kept, frame.moment))
        self.kept = kept | {frame.moment: frame}
        return frame
