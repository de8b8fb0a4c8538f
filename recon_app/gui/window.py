"""The main window: it joins the views to the presenters."""

from functools import partial
from pathlib import Path

from PyQt6.QtCore import QByteArray, QSize, Qt
from PyQt6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QGuiApplication
from PyQt6.QtWidgets import QApplication, QSplitter

from recon_app.gui.commands import Commands
from recon_app.gui.engine.client import Engine
from recon_app.gui.fields import NUDGES
from recon_app.gui.preferences import Preferences
from recon_app.gui.presenters import wording
from recon_app.gui.presenters.scan import OUT_OF_DATE
from recon_app.gui.presenters.traces import Course, traces
from recon_app.gui.theme import apply_theme
from recon_app.gui.views.dialogs import is_sure
from recon_app.gui.views.editors import Phantom
from recon_app.gui.views.icons import icon
from recon_app.gui.views.parts import column, holding
from recon_app.gui.workspace import Workspace
from recon_app.recipe.recipe import Recipe

USUAL_SIZE = QSize(1366, 740)
LARGE_TEXT = 1.5


class Window(Workspace):
    def __init__(self, recipe: Recipe, engine: Engine, preferences: Preferences) -> None:
        apply_theme(preferences.get("theme", "System"))
        super().__init__(recipe, engine, preferences)
        self._splitter = QSplitter()
        self._splitter.setChildrenCollapsible(False)
        self._splitter.addWidget(self.form)
        self._splitter.addWidget(holding(column(self.banner, (self.stage, 1), gap=0)))
        self._splitter.setStretchFactor(1, 1)
        self.setCentralWidget(self._splitter)
        self.setStatusBar(self.status)
        self.setWindowIcon(icon("run"))
        self.setAcceptDrops(True)

        self._form_shows: tuple[object, ...] = ()
        self.commands = Commands(self)
        self._connect()
        self._restore_layout()
        self.stage.image.canvas.setFocus()
        self.refresh()

    def refresh(self) -> None:
        """Each view skips what has not changed."""
        super().refresh()
        scans, runs, playback, stage = self.scans, self.runs, self.playback, self.stage
        frame, latest = playback.shown, runs.latest
        scene, actions = self.scene, self.menus.actions
        stage.show_pictures(scene, frame, actions["wipe"].isChecked())
        actions["wipe"].setEnabled(scene.other is not None)
        self.commands.tools.refresh(scene)
        stage.timeline.display(latest, playback.cursor)
        is_volume = self.planes.shown or runs.result or scans.form_state.whole
        stage.details.setVisible(actions["details"].isChecked() and not is_volume)
        if not stage.details.isHidden():
            self._refresh_details()
        self.commands.refresh()
        cure = wording.cure(self.comparisons.cure) if actions["cure"].isEnabled() else ""
        if guesses := self.guide.guesses if runs.state == "idle" else []:
            stage.verdict.display(*wording.guesses(guesses), cure="")
        else:
            stage.verdict.display(*wording.verdict(self.model), cure)
        stage.verdict.guide.setVisible(bool(guesses))
        self.form.aim.display(self.comparisons.papers_method)
        self.form.scope.display(scans.form_state.whole)
        self._refresh_form()
        scan, told = None if runs.result else scans.current, None if runs.outdated else frame
        if not scans.loading or scans.scan is None:  # or the form would jump with each edit
            self.form.show_notes(wording.notes(scan, told), wording.result_lines(told))
        self.status.show_activity(*wording.activity(self.engine, runs))

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event and _dropped(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event and (paths := _dropped(event)):
            self.scans.open_all(paths)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if (
            event
            and (loss := self.results.would_lose)
            and not is_sure(self, f"{loss} Close anyway?")
        ):
            event.ignore()
            return
        self.menus.actions["lecture"].setChecked(False)
        self._save_layout()
        self.commands.sides.close()
        self.scans.stop()
        self.engine.close(gently=self.results.has_written or self.scans.form_state.whole)

    def _refresh_details(self) -> None:
        scan, fits, pin, shown = self.scans.scan, self.fits, self.results.pin, self.playback.shown
        outdated = OUT_OF_DATE * self.runs.outdated
        mark = self.scans.mark if self.scans.current is None else outdated * bool(fits.fit)
        if fits.fitted and (
            self.playback.moving or not shown or fits.fitted.moment != shown.moment
        ):
            mark = mark or fits.fitted.when  # they are worked out for some cycles only
        self.stage.show_rays(scan, fits.fit, fits.view, mark)
        made = self.runs.latest or self.scans.order
        self.stage.show_curves(
            traces(
                Course(self.runs.latest, fits.misfits),
                Course(pin.frame, pin.misfits) if pin else Course(),
                shown.cycle if shown else 0,
                growing=self.playback.playing,
                seeks_feasible=bool(made and made.recipe.seeks_feasible),
                scored=bool(scan and scan.truth),
            ),
            outdated,
        )

    def _refresh_form(self) -> None:
        form_state, scan = self.scans.form_state, self.scans.of_this_input
        result = self.runs.result
        shows = form_state.values.copy(), form_state.slice, form_state.whole, scan, result
        if shows != self._form_shows:
            self._form_shows = shows
            self.form.show_result(result)
            self.form.display(form_state, scan)
            name = Path(result or form_state.values["input"] or form_state.values["phantom"]).name
            self.setWindowTitle(f"{name} - recon".replace("[*]", "[*][*]"))

    def _set_lecture(self, wanted: bool) -> None:
        """The form gives way, as its rows are cut to the usual text."""
        font = QApplication.font()
        font.setPointSizeF(font.pointSizeF() * LARGE_TEXT ** (1 if wanted else -1))
        self.form.setVisible(not wanted)
        QApplication.setFont(font)
        self.setFont(font)
        self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)

    def _edit(self, name: str, value: object) -> None:
        self.scans.edit(name, value)
        self._form_shows = ()  # an emptied box shows its default again, though nothing changed

    def _show_notice(self) -> None:
        self.banner.display(self.notices.error)
        self.form.blame(self.notices.blamed)

    def _connect(self) -> None:
        scans, runs, form, stage = self.scans, self.runs, self.form, self.stage
        for source in (
            self.engine,
            self.notices,
            scans,
            runs,
            self.playback,
            self.fits,
            self.results,
            self.guide,
            self.regions,
            self.planes,
            self.pores,
            stage.contrast,
        ):
            source.changed.connect(self.refresh_soon)
        self.notices.changed.connect(self._show_notice)
        self.notices.news.connect(self.status.tell)
        self.banner.dismiss.clicked.connect(self.notices.clear)
        form.edited.connect(self._edit)
        form.slice_chosen.connect(scans.choose_slice)
        for name in NUDGES:
            form.editors[name].nudged.connect(partial(scans.nudge, name))
        phantom = form.editors["phantom"]
        assert isinstance(phantom, Phantom)
        scans.gallery_came.connect(phantom.offer)
        stage.hovered.connect(partial(self.status.readout.set, aside=""))
        scans.replaced.connect(stage.contrast.reset)
        self.menus.actions["lecture"].toggled.connect(self._set_lecture)
        stage.timeline.chosen.connect(self.playback.recall)
        stage.sinogram.view_chosen.connect(self.fits.choose_view)
        stage.view.view_chosen.connect(self.fits.choose_view)

    def _restore_layout(self) -> None:
        kept, screen = self.preferences, QGuiApplication.primaryScreen()
        if not self.restoreGeometry(kept.get("geometry", QByteArray())):
            room = screen.availableSize() if screen else USUAL_SIZE
            self.resize(USUAL_SIZE.expandedTo(room * 0.8).boundedTo(room))
            if room.height() < USUAL_SIZE.height():
                self.setWindowState(Qt.WindowState.WindowMaximized)
        self._splitter.setSizes(kept.sizes("sides") or [1, self.width()])
        if sizes := kept.sizes("stage"):
            self.stage.splitter.setSizes([10 * size for size in sizes])
        for name, fold in self.form.folds.items():
            fold.handle.setChecked(kept.get(f"unfolded-{name}", False))
        self.menus.actions["details"].setChecked(True)
        self.menus.actions["details"].setChecked(kept.get("details", True))
        self.menus.actions["full-speed"].setChecked(kept.get("full-speed", False))
        self.stage.contrast.colour_map.setCurrentText(kept.get("colour-map", ""))

    def _save_layout(self) -> None:
        layout = {
            "geometry": self.saveGeometry(),
            "sides": self._splitter.sizes(),
            "stage": self.stage.usual_sizes,
            "details": self.menus.actions["details"].isChecked(),
            "full-speed": self.playback.full_speed,
            "colour-map": self.stage.contrast.colour_map.currentText(),
            **{f"unfolded-{name}": x.handle.isChecked() for name, x in self.form.folds.items()},
        }
        for name, value in layout.items():
            self.preferences.set(name, value)


def _dropped(event: QDropEvent) -> list[Path]:
    data = event.mimeData()
    return [Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()] if data else []
