"""Keeping results: the pin, the exports, and what would be lost by closing."""

import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from recon_app.base.errors import InputError
from recon_app.formats.result_file import RESULT_FORMATS
from recon_app.gui.engine import tasks
from recon_app.gui.engine.messages import Frame, Measurements
from recon_app.gui.presenters.fit import FitPresenter
from recon_app.gui.presenters.model import Model, Presenter
from recon_app.gui.presenters.notices import in_form_words
from recon_app.gui.presenters.wording import scan_name
from recon_app.gui.signals import signal
from recon_app.recipe.command_line import command_line

LONG_RUN = 20  # seconds; a quicker result is sooner made again than asked about

_IMAGES = {x.name: x.endings for x in RESULT_FORMATS if x.holds != "surface"}
_VOLUMES = {x.name: x.endings for x in RESULT_FORMATS if x.holds != "picture"}
FORMATS: dict[str, dict[str, tuple[str, ...]]] = {
    "image": _IMAGES,
    "pinned": _IMAGES,
    "volume": _VOLUMES | {"A folder of TIFFs": ("",)},
    "pores": {"CSV table": (".csv",)},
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


class ResultsPresenter(Presenter):
    copied = signal(str)

    def __init__(self, model: Model, fits: FitPresenter) -> None:
        super().__init__(model)
        self._fits = fits
        self.pin: Pin | None = None
        self.bits = 32  # of the images and volumes that are saved
        self._volume_began = self._volume_seconds = 0.0
        self._volume_is_saved = False
        self.has_written = False  # or begun to
        self._saved: list[dict[str, float]] | None = None  # a history tells one result from another
        model.runs.discarding.connect(self._rescue)
        model.runs.began.connect(self._run_began)
        model.runs.came.connect(self._frame_came)

    @property
    def pinned(self) -> Frame | None:
        return self.pin.frame if self.pin else None

    @property
    def volume_at_risk(self) -> str:
        """What would be lost with the volume, if it took long."""
        runs = self._runs
        if not (runs.order and runs.order.whole) or runs.result or self._volume_is_saved:
            return ""
        if runs.state in ("running", "paused"):
            is_long = time.monotonic() - self._volume_began >= LONG_RUN
            return "The volume is still being reconstructed." * is_long
        is_long = bool(runs.latest and runs.latest.file) and self._volume_seconds >= LONG_RUN
        return "The volume has not been saved." * is_long

    @property
    def would_lose(self) -> str:
        """What closing now would lose, if anything."""
        if self._is_at_risk(self._runs.latest):
            return "The result has not been saved."
        pin = "The pinned result has not been saved." if self.pin and self.pin.unsaved else ""
        return self.volume_at_risk or pin

    def can_save(self, kind: str) -> bool:
        """A volume that is not finished yet can be reconstructed into its file."""
        runs, scan = self._runs, self._scans.current
        frame, pinned = self._playback.shown, self.pinned
        finished = runs.latest and runs.latest.file
        under_way = runs.order and runs.order.whole and runs.state != "ended"
        there = {
            "volume": finished or (scan and len(scan.rows) > 1 and not under_way),
            "pores": finished,
            "image": frame and (frame.file or not frame.planes),
            "pinned": pinned and not pinned.planes,
            "recipe": self._scans.order and not runs.result,
            "report": frame and (frame.cycle or frame.planes),
        }
        return bool(there.get(kind, frame and frame.cycle)) and not self._engine.busy(tasks.Save)

    def suggested_name(self, kind: str) -> str:
        if self._runs.result and kind != "pinned":
            return f"{self._runs.result.name.split('.')[0]}-{kind}"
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

    def save(
        self,
        kind: str,
        path: Path,
        measured: Measurements | None = None,
        typed: tuple[float, float] | None = None,
    ) -> None:
        """`measured` goes into a report. Fewer bits span the form's range, or the `typed` greys."""
        if not self.can_save(kind):
            self._notices.fail(f"There is no longer a {kind} to save in {path.name}.")
            return
        runs, pin = self._runs, self.pin
        frame = pin.frame if pin and kind == "pinned" else self._playback.shown
        endings = [ending for endings in FORMATS[kind].values() for ending in endings]
        inputs = [*self._scans.files, *(pin.inputs if pin else ()), *(frame.files if frame else ())]
        stated = self._scans.order and self._scans.order.recipe.stated_range
        levels = (stated or typed) if self.bits < 32 else None
        target, order = tasks.Target(path, inputs, endings, self.bits, levels), runs.order

        def saved(notes: list[str] | None) -> None:
            self._volume_is_saved |= kind == "volume" and order is runs.order
            if frame and kind in ("image", "pinned"):
                self._saved = frame.history
                if self.pin and self.pin.frame.history == frame.history:
                    self.pin = replace(self.pin, unsaved=False)
            self._notices.news.emit(" ".join([f"Saved {path}", *map(in_form_words, notes or ())]))

        self.has_written = True
        self._notices.clear()
        if kind == "volume" and not (runs.latest and runs.latest.file):
            runs.run_into(target)
        else:
            task = self._task(kind, target, frame, measured)
            self._engine.call(task, done=saved, failed=self._notices.fail)

    def command(self, whole_volume: bool = False) -> str:
        """The command for the form as it stands."""
        recipe, scan = self._scans.form_state.recipe(), self._scans.of_this_input
        if scan and scan.is_stack and not (whole_volume or self._scans.form_state.whole):
            recipe = replace(recipe, slices=str(scan.rows[scan.slice]), region=None)
        return command_line(recipe)

    def copy_command(self, whole_volume: bool = False) -> None:
        try:
            line = self.command(whole_volume)
        except InputError as error:
            self._notices.fail(str(error))
        else:
            self.copied.emit(line)
            self._notices.news.emit(f"Copied: {line}")

    def stop(self) -> None:
        self._engine.cancel(tasks.Save)

    def _task(
        self, kind: str, target: tasks.Target, frame: Frame | None, measured: Measurements | None
    ) -> tasks.Save:
        """`can_save` has seen to it that there is what it needs."""
        runs, order = self._runs, self._scans.order
        if kind == "recipe" and order:
            return tasks.SaveRecipe(target, order.recipe)
        assert frame
        if kind in ("image", "pinned") and not frame.planes:
            return tasks.SaveImage(target, frame)
        assert runs.order and runs.latest
        if kind in ("image", "volume") and frame.planes:
            place = frame.planes.point[0] if kind == "image" else None
            return tasks.SaveVolume(target, runs.order, place)
        if kind == "report" and measured:
            return tasks.SaveReport(target, runs.order, frame, self._playback.moment, measured)
        if kind == "history":
            return tasks.SaveHistory(target, runs.latest)
        return (tasks.SavePores if kind == "pores" else tasks.SaveAnimation)(target, runs.order)

    def _run_began(self) -> None:
        self._volume_began, self._volume_is_saved = time.monotonic(), False

    def _frame_came(self) -> None:
        runs = self._runs
        if runs.latest and runs.latest.file and not runs.result:
            self._volume_seconds = time.monotonic() - self._volume_began
            if runs.into:
                self._volume_is_saved = True
                scale = (runs.latest.summary_rows or {}).get("Scale", "")
                self._notices.news.emit(f"Saved {runs.into.path} {in_form_words(scale)}".strip())

    def _is_at_risk(self, frame: Frame | None) -> bool:
        if frame is None or frame.planes or not frame.history:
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
