"""The state that the whole window turns on, and the base of the presenters that follow it."""

from PyQt6.QtCore import QObject

from recon_app.gui.engine.client import Engine
from recon_app.gui.presenters.notices import Notices, in_form_words
from recon_app.gui.presenters.playback import Playback
from recon_app.gui.presenters.run import RunPresenter
from recon_app.gui.presenters.scan import ScanPresenter
from recon_app.gui.signals import signal
from recon_app.recipe.recipe import Recipe


class Model:
    """The form's scan, its run, and the moment of that run which is on show."""

    def __init__(self, engine: Engine, recipe: Recipe) -> None:
        self.engine, self.notices = engine, Notices()
        self.scans = ScanPresenter(engine, self.notices, recipe)
        self.runs = RunPresenter(engine, self.notices, self.scans)
        self.playback = Playback(engine, self.notices, self.runs)


class Presenter(QObject):
    changed = signal()

    def __init__(self, model: Model) -> None:
        super().__init__()
        self._engine, self._notices = model.engine, model.notices
        self._scans, self._runs, self._playback = model.scans, model.runs, model.playback
        self.refusal = ""  # why it has nothing to show

    def _refused(self, message: str) -> None:
        self.refusal = in_form_words(message)
        self.changed.emit()
