"""A phantom that is painted by hand."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from recon_app.geometry.grid import Grid
from recon_app.gui.engine import tasks
from recon_app.gui.engine.messages import Box, Picture
from recon_app.gui.presenters.model import Model, Presenter

SIDE = 256
REACH = 0.97  # paint stays inside the disc that every view sees
UNDOS = 50

_BLANK = Picture(np.zeros((SIDE, SIDE), np.float32), Grid((SIDE, SIDE)), None, (0.0, 1.0))


class DrawingPresenter(Presenter):
    def __init__(self, model: Model, folder: Path) -> None:
        """A drawing becomes a file in `folder`, so that its recipe can be run again."""
        super().__init__(model)
        self._folder = folder
        self._pictures = [_BLANK]
        self._brush_at: complex | None = None

    @property
    def picture(self) -> Picture:
        return self._pictures[-1]

    def paint(self, drag: Box, radius: float, value: float) -> None:
        """From where the brush last was, to the drag's end."""
        if self._brush_at is None:
            self._brush_at = complex(*drag[:2])
            self._pictures = [*self._pictures[-UNDOS:], self.picture]
        start, self._brush_at = self._brush_at, complex(*drag[2:])
        x, y = self.picture.centres()
        places, line = x + 1j * y - start, self._brush_at - start
        along = np.clip((places / line).real, 0, 1) if line else 0
        depth = np.minimum(radius - abs(places - along * line), REACH - np.hypot(x, y))
        cover, values = np.clip(depth * SIDE / 2 + 0.5, 0, 1), self.picture.values
        self._pictures[-1] = replace(self.picture, values=values + cover * (value - values))
        self.changed.emit()

    def lift(self) -> None:
        self._brush_at = None

    def undo(self) -> None:
        self._pictures = self._pictures[:-1] or self._pictures
        self.changed.emit()

    def clear(self) -> None:
        self._pictures.append(_BLANK)
        self.changed.emit()

    def scan(self) -> None:
        def kept(path: Path) -> None:
            if self._scans.form_state.values["input"] is not None:
                self._scans.open(None)
            self._scans.edit("phantom", str(path))

        values, failed = self.picture.values, self._notices.fail
        self._engine.call(tasks.KeepDrawing(self._folder, values), done=kept, failed=failed)
