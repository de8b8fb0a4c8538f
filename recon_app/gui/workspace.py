"""The parts of the main window, for the menus' commands to act on."""

from PyQt6.QtWidgets import QMainWindow

from recon_app.gui.engine.client import Engine
from recon_app.gui.preferences import Preferences
from recon_app.gui.presenters.comparing import Comparisons
from recon_app.gui.presenters.corrections import CorrectionsPresenter
from recon_app.gui.presenters.drawing import DrawingPresenter
from recon_app.gui.presenters.fit import FitPresenter
from recon_app.gui.presenters.frames import FramesPresenter
from recon_app.gui.presenters.guide import GuidePresenter
from recon_app.gui.presenters.model import Model
from recon_app.gui.presenters.planes import PlanesPresenter
from recon_app.gui.presenters.pores import PoresPresenter
from recon_app.gui.presenters.race import RacePresenter
from recon_app.gui.presenters.regions import RegionsPresenter
from recon_app.gui.presenters.results import ResultsPresenter
from recon_app.gui.presenters.scene import Scene, scene_of
from recon_app.gui.presenters.sweep import SweepPresenter
from recon_app.gui.signals import timer
from recon_app.gui.views.form import Form
from recon_app.gui.views.menus import Menus
from recon_app.gui.views.messages import Banner, Status
from recon_app.gui.views.stage import Stage
from recon_app.recipe.recipe import Recipe

REFRESH_MS = 15


class Workspace(QMainWindow):
    def __init__(self, recipe: Recipe, engine: Engine, preferences: Preferences) -> None:
        super().__init__()
        self.model = model = Model(engine, recipe)
        self.engine, self.preferences, self.notices = engine, preferences, model.notices
        self.scans, self.runs, self.playback = model.scans, model.runs, model.playback
        self.fits = FitPresenter(model)
        self.results = ResultsPresenter(model, self.fits)
        self.comparisons = Comparisons(model, self.results)
        self.regions = RegionsPresenter(model)
        self.planes = PlanesPresenter(model)
        self.pores = PoresPresenter(model)
        self.frames = FramesPresenter(model)
        self.guide = GuidePresenter(model)
        self.corrections = CorrectionsPresenter(model)
        self.race = RacePresenter(model)
        self.sweep = SweepPresenter(model)
        self.drawing = DrawingPresenter(model, preferences.drawings)

        self.form, self.stage, self.banner, self.status = Form(), Stage(), Banner(), Status()
        self.menus = Menus(self)
        self._refreshing = timer(self, self.refresh, once=True)

    @property
    def scene(self) -> Scene:
        return scene_of(self.model, self.results.pinned, self.planes.shown)

    def refresh(self) -> None:
        """Make the views agree with the presenters."""
        self._refreshing.stop()

    def refresh_soon(self) -> None:
        if not self._refreshing.isActive():
            self._refreshing.start(REFRESH_MS)
