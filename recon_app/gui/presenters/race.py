"""Algorithms 1, 2 and 3 side by side: the cycles that have come, and the one on show."""

from recon_app.gui.engine import tasks
from recon_app.gui.engine.messages import Lap, Order
from recon_app.gui.presenters.model import Model, Presenter
from recon_app.gui.presenters.scan import OUT_OF_DATE
from recon_app.gui.signals import timer


class RacePresenter(Presenter):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.cycles: list[list[Lap]] = []
        self.shown = 0  # its place among them
        self._order: Order | None = None
        self._beat = timer(self, self._play_next)
        model.scans.edited.connect(self.changed)
        model.scans.opened.connect(self.changed)

    @property
    def mark(self) -> str:
        return OUT_OF_DATE * (self._order != self._scans.order)

    @property
    def playing(self) -> bool:
        return self._beat.isActive()

    def begin(self) -> None:
        """Play from the first cycle. They are worked out anew if the form has changed."""
        self._beat.start(2 * self._playback.beat_ms)
        self.shown = 0
        if self.mark or not self.cycles:
            self.cycles, self.refusal, self._order = [], "", self._scans.order
            if self._order:
                self._engine.call(tasks.Race(self._order), report=self._came, failed=self._refused)
            else:
                self._refused("Complete the form first.")
        self.changed.emit()

    def show(self, place: int) -> None:
        self._beat.stop()
        self.shown = place
        self.changed.emit()

    def end(self) -> None:
        self._engine.cancel(tasks.Race)
        self.cycles = []
        self.show(0)

    def _play_next(self) -> None:
        if self.shown + 1 < len(self.cycles):
            self.shown += 1
        elif not self._engine.busy(tasks.Race):
            self._beat.stop()
        self.changed.emit()

    def _came(self, laps: list[Lap]) -> None:
        if not self.cycles and self.playing:
            self._beat.start()  # so that the first is seen as long as the others
        self.cycles.append(laps)
        self.changed.emit()
