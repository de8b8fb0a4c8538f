"""The main window."""

import threading

import pyqtgraph as pg

from recon_app.gui.signals import signal
from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.reconstructor import Reconstructor
from recon_app.pipeline.snapshot import Snapshot
from recon_app.pipeline.source import open_source


class Window(pg.ImageView):
    cycled = signal(object)

    def __init__(self, recipe: Recipe) -> None:
        super().__init__()
        source = open_source(recipe)
        self._reconstructor = Reconstructor(source.scans([source.slices // 2])[0], recipe)
        self.cycled.connect(self._show)
        threading.Thread(target=self._solve, daemon=True).start()

    def _solve(self) -> None:
        for snapshot in self._reconstructor:
            self.cycled.emit(snapshot)

    def _show(self, snapshot: Snapshot) -> None:
        self.setImage(snapshot.image.T)
        self.setWindowTitle(f"recon: cycle {snapshot.cycles}, {snapshot.status}")
