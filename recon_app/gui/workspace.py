"""The parts of the main window, for the menus' commands to act on."""

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QMainWindow

from recon_app.gui.engine.client import Engine
from recon_app.gui.preferences import Preferences
from recon_app.gui.presenters.comparing import Comparisons
from recon_app.gui.presenters.corrections import CorrectionsPresenter
from recon_app.gui.presenters.drawing import DrawingPresenter
from recon_app.gui.presenters.fit import FitPresenter
from recon_app.gui.presenters.frames import FramesPresenter
from recon_app.gui.presenters.guide import GuidePresenter
from recon_app.gui.presenters.notices import Notices
from recon_app.gui.presenters.planes import PlanesPresenter
from recon_app.gui.presenters.playback import Playback
from recon_app.gui.presenters.pores import PoresPresenter
from recon_app.gui.presenters.race import RacePresenter
from recon_app.gui.presenters.regions import RegionsPresenter
from recon_app.gui.presenters.results import ResultsPresenter
from recon_app.gui.presenters.run import RunPresenter
from recon_app.gui.presenters.scan import ScanPresenter
from recon_app.gui.presenters.scene import Scene, scene_of
from recon_app.gui.presenters.sweep import SweepPresenter
from recon_app.gui.views.form import Form
from recon_app.gui.views.menus import Menus
from recon_app.gui.views.messages import Banner, Status
from recon_app.gui.views.stage import Stage
from recon_app.recipe.recipe import Recipe

REFRESH_MS = 15


class Workspace(QMainWindow):
    def __init__(self, recipe: Recipe, engine: Engine, preferences: Preferences) -> None:
        super().__init__()
        self.engine, self.preferences, self.notices = engine, preferences, Notices()
        self.scans = scans = ScanPresenter(engine, self.notices, recipe)
        self.runs = runs = RunPresenter(engine, self.notices, scans)
        self.playback = playback = Playback(engine, self.notices, runs)
        self.fits = FitPresenter(engine, scans, runs, playback)
        self.results = ResultsPresenter(engine, self.notices, scans, runs, playback, self.fits)
        self.comparisons = Comparisons(engine, self.notices, scans, runs, self.results)
        self.regions = RegionsPresenter(engine, scans, runs, playback)
        self.planes = PlanesPresenter(engine, self.notices, scans, runs, playback)
        self.pores = PoresPresenter(engine, runs, playback)
        self.frames = FramesPresenter(engine, self.notices, scans)
        self.guide = GuidePresenter(engine, self.notices, scans)
        self.corrections = CorrectionsPresenter(engine, scans)
        self.race = RacePresenter(engine, scans, playback)
        self.sweep = SweepPresenter(engine, self.notices, scans)
        self.drawing = DrawingPresenter(engine, self.notices, scans, preferences.drawings)

        self.form, self.stage, self.banner, self.status = Form(), Stage(), Banner(), Status()
        self.menus = Menus(self)
        self._refreshing = QTimer(self)
        self._refreshing.setSingleShot(True)
        self._refreshing.timeout.connect(self.refresh)

    @property
    def scene(self) -> Scene:
        shown, pinned = self.playback.shown, self.results.pinned
        return scene_of(self.scans, self.runs, shown, pinned, self.planes.shown)

    def refresh(self) -> None:
        """Make the views agree with the presenters."""
        self._refreshing.stop()

    def refresh_soon(self) -> None:
        if not self._refreshing.isActive():
            self._refreshing.start(REFRESH_MS)
