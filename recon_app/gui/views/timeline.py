"""The strip under the image that leads back through a run."""

from bisect import bisect_left
from math import ceil

from PyQt6.QtWidgets import QWidget

from recon_app.gui.engine.messages import Frame
from recon_app.gui.signals import signal
from recon_app.gui.views.parts import Slider, Text, button, row


class Timeline(QWidget):
    """The slider has a stop for each kept moment, and one for the latest."""

    chosen = signal(float)

    def __init__(self) -> None:
        super().__init__()
        self.slider = Slider("Cycle", "Drag back to any earlier moment")
        self.replay = button("Replay", "Watch the image form again")
        self._count = Text(muted=True)
        self._count.setMinimumWidth(self.fontMetrics().horizontalAdvance("Cycle 00 of 00"))
        self._stops: list[float] = []
        self.setLayout(row(self.replay, (self.slider, 1), self._count))
        self.slider.valueChanged.connect(lambda stop: self.chosen.emit(self._stops[stop]))

    def display(self, latest: Frame | None, cursor: float | None) -> None:
        self._stops = stops = sorted({*latest.kept, latest.moment}) if latest else [0.0]
        moment = stops[-1] if cursor is None else cursor
        self.setEnabled(len(stops) > 1)
        noun = (
            "Step" if latest and latest.progress and not latest.progress.is_one_piece else "Cycle"
        )
        has_run = latest and (latest.kept or not latest.file)
        self._count.setText(f"{noun} {ceil(moment)} of {ceil(stops[-1])}" if has_run else "")
        self.slider.display(bisect_left(stops, moment), len(stops))
