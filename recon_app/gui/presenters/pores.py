"""The closed pores of the finished volume, as rings on its planes."""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.gui.engine import tasks
from recon_app.gui.engine.messages import AXES, FoundPores, Planes
from recon_app.gui.presenters.model import Model, Presenter
from recon_app.gui.presenters.notices import in_form_words

MOST_RINGS = 2000  # in one plane, the largest first
CLEARANCE = 1.5  # voxels between a pore and its ring


class PoresPresenter(Presenter):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._wanted = False
        self._found: FoundPores | None = None
        model.runs.came.connect(self._count)
        model.runs.cleared.connect(self._clear)

    @property
    def shown(self) -> FoundPores | None:
        """They are those of the finished volume, and of no earlier moment."""
        return self._found if self._wanted and self._playback.cursor is None else None

    def set_wanted(self, wanted: bool) -> None:
        self._wanted, self.refusal = wanted, ""
        self._engine.cancel(tasks.FindPores)
        self._count()

    def stop(self) -> None:
        if self._engine.busy(tasks.FindPores):
            self._engine.cancel(tasks.FindPores)
            self._refused("The count was stopped.")

    def reading(self) -> tuple[str, str]:
        """The count and the porosity, and how they were found. Warnings come first."""
        if not (found := self.shown):
            waiting = "counting…" if self._engine.busy(tasks.FindPores) else "of a finished volume"
            return ("Pores", self.refusal or waiting) if self._wanted else ("", "")
        count, notes = len(found.diameters), " ".join(reversed(found.notes))
        words = f"{count} closed pore{'s' * (count != 1)}, porosity {100 * found.porosity:.3g} %"
        return words, in_form_words(notes.replace(" (--threshold)", ""))

    def rings(self, planes: Planes, axis: int) -> Array:
        """The x, y and radius of a ring around each pore that the plane across `axis` cuts."""
        if not (found := self.shown):
            return np.empty((0, 3))
        volume, radii = planes.volume, found.diameters / 2
        away = abs(found.centres[:, axis] - planes.point[axis]) * volume.voxel[axis]
        cut = np.flatnonzero(away <= np.maximum(radii, volume.voxel[axis] / 2))[:MOST_RINGS]
        across = np.sqrt(np.maximum(radii[cut] ** 2 - away[cut] ** 2, 0)) + CLEARANCE * volume.pixel
        scale = 2 / max(volume.shape[n] * volume.voxel[n] for n in AXES[axis])
        return np.column_stack([*volume.place(axis, found.centres[cut].T), across * scale])

    def _clear(self) -> None:
        self._engine.cancel(tasks.FindPores)
        self._found, self.refusal = None, ""

    def _count(self) -> None:
        order, frame = self._runs.order, self._runs.latest
        is_open = not (self._found or self.refusal or self._engine.busy(tasks.FindPores))
        if self._wanted and is_open and order and frame and frame.file:
            self._engine.call(tasks.FindPores(order), done=self._came, failed=self._refused)
        self.changed.emit()

    def _came(self, found: FoundPores) -> None:
        self._found = found
        self.changed.emit()
