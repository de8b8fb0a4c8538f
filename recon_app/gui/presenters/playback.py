"""Which moment of a run is on show. The solver runs ahead; this follows at the eye's pace."""

from PyQt6.QtCore import QObject

from recon_app.gui.engine import tasks
from recon_app.gui.engine.client import Engine
from recon_app.gui.engine.messages import Frame, Stride
from recon_app.gui.presenters.notices import Notices
from recon_app.gui.presenters.run import RunPresenter
from recon_app.gui.signals import signal, timer

BEAT_MS = 240
SLOWEST, FASTEST = 0.125, 4
HASTE = 1.12  # each moment played is at least this much later than the last, so a long run ends


class Playback(QObject):
    changed = signal()

    def __init__(self, engine: Engine, notices: Notices, runs: RunPresenter) -> None:
        super().__init__()
        self._engine, self._notices, self._runs = engine, notices, runs
        self.cursor: float | None = None  # the moment asked for; None follows the latest
        self.full_speed, self.speed = False, 1.0
        self._recalled: Frame | None = None
        self._beat = timer(self, self._play_next)
        runs.set_off.connect(self._follow)
        runs.cleared.connect(self.catch_up)

    @property
    def shown(self) -> Frame | None:
        return self._runs.latest if self.cursor is None else self._recalled

    @property
    def moment(self) -> float | None:
        """That of the frame on show, as the engine takes it: None is the latest."""
        shown = self.shown
        return shown.moment if shown and shown is not self._runs.latest else None

    @property
    def playing(self) -> bool:
        return self._beat.isActive()

    @property
    def moving(self) -> bool:
        return self.playing or self._runs.state == "running"

    @property
    def beat_ms(self) -> int:
        return round(BEAT_MS / self.speed)

    def change_speed(self, factor: float) -> None:
        self.speed = min(max(self.speed * factor, SLOWEST), FASTEST)
        self._beat.setInterval(self.beat_ms)
        self._notices.news.emit(f"Playing at {self.speed:g} times the usual speed.")

    def set_full_speed(self, wanted: bool) -> None:
        self.full_speed = wanted
        if wanted:
            self.catch_up()

    def run_or_pause(self) -> None:
        runs = self._runs
        if self.moving:
            self._beat.stop()
            runs.pause()
        elif self._is_behind and not self.full_speed:
            self._beat.start(self.beat_ms)
            if runs.state == "paused":
                runs.advance("all")
        else:
            self.catch_up()
            runs.advance("all")

    def step(self, stride: Stride) -> None:
        """Along the timeline as far as that goes, and then by the solver."""
        if self._is_behind and (later := self._kept_after(self.cursor or 0, stride == "cycle")):
            self._runs.pause()
            self.recall(later[0])
        else:
            self.catch_up()
            self._runs.advance(stride)

    def replay(self) -> None:
        if (latest := self._runs.latest) and latest.kept:
            self.recall(latest.kept[0])
            self._beat.start(self.beat_ms)

    def recall(self, moment: float) -> None:
        """Rest at the kept moment nearest to this one."""
        self._beat.stop()
        latest = self._runs.latest
        if latest is None or not latest.kept or moment >= latest.moment:
            self.catch_up()
        else:
            self._show(min(latest.kept, key=lambda kept: abs(kept - moment)))

    def recall_next(self, direction: int) -> None:
        if latest := self._runs.latest:
            here = latest.moment if self.cursor is None else self.cursor
            stops = (*latest.kept, latest.moment)[::direction]
            self.recall(next((x for x in stops if (x - here) * direction > 0), here))

    def skip_to_end(self) -> None:
        """A moment that is only passing is not one to save, pin or measure."""
        if self.playing:
            self.catch_up()

    def catch_up(self) -> None:
        self._beat.stop()
        self._engine.cancel(tasks.Recall)
        self.cursor = self._recalled = None
        self.changed.emit()

    @property
    def _is_behind(self) -> bool:
        return self.cursor is not None and not self._runs.outdated

    def _kept_after(self, moment: float, whole_cycles: bool = False) -> list[float]:
        kept = self._runs.latest.kept if self._runs.latest else ()
        return [x for x in kept if x > moment and not (whole_cycles and x % 1)]

    def _follow(self) -> None:
        if not self.full_speed and self.cursor is None:
            latest = self._runs.latest
            self.cursor, self._recalled = latest.moment if latest else 0.0, latest
            self._beat.start(self.beat_ms)

    def _play_next(self) -> None:
        if self._engine.busy(tasks.Recall):
            return
        here, solving = self.cursor or 0.0, self._runs.state == "running"
        later = self._kept_after(here)
        due = next((x for x in later if x >= HASTE * here), max(later, default=None))
        if not solving and due in (None, *later[-1:]):
            self.catch_up()
        elif due is not None:
            self._show(due)

    def _show(self, moment: float) -> None:
        def came(frame: Frame) -> None:
            self._recalled = frame
            self.changed.emit()

        def failed(message: str) -> None:
            self.catch_up()
            self._notices.fail(message)

        if order := self._runs.order:
            self._recalled, self.cursor = self.shown, moment
            self._engine.call(tasks.Recall(order, moment), done=came, failed=failed)
