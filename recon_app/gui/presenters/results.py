"""Keeping results: the pin, the exports, and what would be lost by closing."""

import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from PyQt6.QtCore import QObject

from recon_app.base.errors import InputError
from recon_app.formats.result_file import RESULT_FORMATS
from recon_app.gui.engine import tasks
from recon_app.gui.engine.client import Engine
from recon_app.gui.engine.messages import CoarseSlice, Frame
from recon_app.gui.presenters.fit import FitPresenter
from recon_app.gui.presenters.notices import Notices
from recon_app.gui.presenters.playback import Playback
from recon_app.gui.presenters.run import RunPresenter
from recon_app.gui.presenters.scan import ScanPresenter
from recon_app.gui.presenters.wording import scan_name
from recon_app.gui.signals import signal
from recon_app.recipe.command_line import command_line
from recon_app.recipe.recipe import Recipe

LONG_RUN = 20  # seconds; a quicker result is sooner made again than asked about

_IMAGES = {x.name: x.endings for x in RESULT_FORMATS if x.holds != "surface"}
FORMATS: dict[str, dict[str, tuple[str, ...]]] = {
    "image": _IMAGES,
    "pinned": _IMAGES,
    "volume": {x.name: x.endings for x in RESULT_FORMATS if x.holds == "volume"},
    "animation": {"GIF": (".gif",)},
    "report": {"PNG picture": (".png",), "PDF": (".pdf",)},
    "history": {"CSV table": (".csv",)},
    "recipe": {"Recipe": (".toml",)},
}


@dataclass(frozen=True)
class Pin:
    frame: Frame
    inputs: tuple[Path, ...]
    unsaved: bool  # and long
    misfits: dict[int, float]


class ResultsPresenter(QObject):
    changed = signal()
    copied = signal(str)
    volume_began = signal()
    slice_made = signal(CoarseSlice)
    volume_saved = signal(Path)

    def __init__(
        self,
        engine: Engine,
        notices: Notices,
        scans: ScanPresenter,
        runs: RunPresenter,
        playback: Playback,
        fits: FitPresenter,
    ) -> None:
        super().__init__()
        self._engine, self._notices, self._scans, self._runs = engine, notices, scans, runs
        self._playback, self._fits = playback, fits
        self.pin: Pin | None = None
        self.progress = (0, 0)  # slices of the volume: done, and in all
        self.volume_recipe: Recipe | None = None  # of the last that was begun
        self._volume_began = 0.0
        self.has_written = False  # or begun to
        self._saved: list[dict[str, float]] | None = None  # a history tells one result from another
        runs.discarding.connect(self._rescue)

    @property
    def pinned(self) -> Frame | None:
        return self.pin.frame if self.pin else None

    @property
    def volume_is_long(self) -> bool:
        return (
            self._engine.busy(tasks.SaveVolume)
            and time.monotonic() - self._volume_began >= LONG_RUN
        )

    @property
    def would_lose(self) -> str:
        """What closing now would lose, if anything."""
        if self.volume_is_long:
            return "The volume is still being reconstructed."
        if self._is_at_risk(self._runs.latest):
            return "The result has not been saved."
        return "The pinned result has not been saved." if self.pin and self.pin.unsaved else ""

    def can_save(self, kind: str) -> bool:
        scan, frame = self._scans.current, self._playback.shown
        if kind == "volume":
            return bool(scan and len(scan.rows) > 1) and not self._engine.busy(tasks.SaveVolume)
        there = {"pinned": self.pin, "recipe": self._scans.order, "image": frame}
        return bool(there.get(kind, frame and frame.cycle)) and not self._engine.busy(tasks.Save)

    def suggested_name(self, kind: str) -> str:
        made = (self.pinned if kind == "pinned" else self._playback.shown) or self._scans.order
        return f"{Path(scan_name(made.recipe)).stem}-{kind}" if made else kind

    def keep(self, frame: Frame | None) -> None:
        """Pin this frame, or with None nothing."""
        self.pin = None
        if frame:
            ours = frame in (self._runs.latest, self._playback.shown)
            misfits, unsaved = self._fits.misfits if ours else {}, self._is_at_risk(frame)
            self.pin = Pin(replace(frame, block=None), self._scans.files, unsaved, misfits)
        self.changed.emit()

    def save(self, kind: str, path: Path) -> None:
        if not self.can_save(kind):
            self._notices.fail(f"There is no longer a {kind} to save in {path.name}.")
            return
        order, pin, failed = self._scans.order, self.pin, self._notices.fail
        frame = pin.frame if pin and kind == "pinned" else self._playback.shown
        endings = [ending for endings in FORMATS[kind].values() for ending in endings]
        target = tasks.Target(path, [*self._scans.files, *(pin.inputs if pin else ())], endings)

        def saved(summary: dict[str, Any] | None) -> None:
            verdict = f". {summary['verdict']}" if summary else ""
            if frame and kind in ("image", "pinned"):
                self._saved = frame.history
                if self.pin and self.pin.frame.history == frame.history:
                    self.pin = replace(self.pin, unsaved=False)
            if kind == "volume":
                self.volume_saved.emit(path)
            self._notices.news.emit(f"Saved {path}{verdict}")

        self.has_written = True
        self._notices.clear()
        if kind == "volume" and order:
            self.progress, self._volume_began = (0, 0), time.monotonic()
            self.volume_recipe = order.recipe
            self.volume_began.emit()
            task = tasks.SaveVolume(target, order)
            self._engine.call(task, done=saved, report=self._progressed, failed=failed)
        else:
            self._engine.call(self._task(kind, target, frame), done=saved, failed=failed)

    def copy_command(self, whole_volume: bool = False) -> None:
        """The command for the form as it stands."""
        try:
            recipe, scan = self._scans.form_state.recipe(), self._scans.of_this_input
            if scan and scan.is_stack and not whole_volume:
                recipe = replace(recipe, slices=str(scan.rows[scan.slice]))
            line = command_line(recipe)
        except InputError as error:
            self._notices.fail(str(error))
        else:
            self.copied.emit(line)
            self._notices.news.emit(f"Copied: {line}")

    def stop(self) -> None:
        self._engine.cancel(tasks.Save, tasks.SaveVolume)

    def _task(self, kind: str, target: tasks.Target, frame: Frame | None) -> tasks.Save:
        """`can_save` has seen to it that there is what it needs."""
        runs, order = self._runs, self._scans.order
        if kind == "recipe" and order:
            return tasks.SaveRecipe(target, order.recipe)
        assert frame
        if kind in ("image", "pinned"):
            return tasks.SaveImage(target, frame)
        assert runs.order and runs.latest
        if kind == "history":
            return tasks.SaveHistory(target, runs.latest)
        if kind == "animation":
            return tasks.SaveAnimation(target, runs.order)
        return tasks.SaveReport(target, runs.order, self._playback.moment)

    def _progressed(self, progress: tuple[int, int] | CoarseSlice) -> None:
        if isinstance(progress, CoarseSlice):
            self.slice_made.emit(progress)
        else:
            self.progress = progress

    def _is_at_risk(self, frame: Frame | None) -> bool:
        if frame is None or not frame.history:
            return False
        # By the usual cycle, since the first of all can include half a minute of compiling.
        cycles = np.diff([row["seconds"] for row in frame.history])
        seconds = float(np.median(cycles)) * frame.cycle if cycles.size else 0.0
        return seconds >= LONG_RUN and frame.history != self._saved

    def _rescue(self) -> None:
        """A long result is not thrown away by a slip of the hand, if the pin is free."""
        frame = self._runs.latest
        if frame and self.pin is None and self._is_at_risk(frame):
            self.keep(frame)
            self._notices.news.emit("The last result was not saved, so it has been pinned.")
