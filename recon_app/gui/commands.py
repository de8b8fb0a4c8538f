"""What each action of the menus does, and when it can be used."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtGui import QAction, QGuiApplication

from recon_app.formats.result_file import RESULT_FORMATS
from recon_app.gui.engine import tasks
from recon_app.gui.fields import FIELDS, measured
from recon_app.gui.presenters.results import FORMATS
from recon_app.gui.presenters.sweep import STEPS
from recon_app.gui.side_windows import SideWindows
from recon_app.gui.theme import apply_theme
from recon_app.gui.tools import Tools
from recon_app.gui.views.dialogs import ask_to_open, ask_to_save, is_sure
from recon_app.gui.views.help import ABOUT, WORDS, keys_of, show_table
from recon_app.gui.workspace import Workspace

ZOOM = 1.4
BESIDE_THE_RUN = tasks.WideBands, tasks.Variant, tasks.Measure, tasks.FindPores  # stop with it
_READABLE = [x for kind in RESULT_FORMATS if kind.holds == "volume" for x in kind.endings]
RESULTS = f"Results (*{' *'.join(_READABLE)})"
RECIPES = "Recipes, and results that carry one (*.toml *.tif *.tiff *.h5 *.hdf5);;All files (*)"


class Commands:
    def __init__(self, window: Workspace) -> None:
        self._window, menus = window, window.menus
        self.sides = SideWindows(window, self._browse, self._show_without)
        self.tools = Tools(window)
        window.runs.may_discard = self._may_discard
        self._handlers = self._all_handlers()
        for name in self._handlers:
            menus.actions[name].triggered.connect(partial(self._do, name))
        menus.actions["details"].toggled.connect(self._show_details)
        menus.actions["full-speed"].toggled.connect(window.playback.set_full_speed)
        window.stage.wipe_button.setDefaultAction(menus.actions["wipe"])
        menus.bits.triggered.connect(lambda x: setattr(window.results, "bits", int(x.data())))
        window.form.scope.chosen.connect(self._choose_whole)
        window.form.to_form.clicked.connect(window.runs.reset)
        window.form.to_its_scan.clicked.connect(self._open_its_scan)
        window.form.aim.chosen.connect(self._choose_aim)
        for button, name in (
            (window.stage.timeline.replay, "replay"),
            (window.stage.verdict.cure, "cure"),
            (window.stage.verdict.guide, "guide"),
            (window.form.to_guide, "guide"),
            (window.form.to_frames, "frames"),
            (window.form.to_corrections, "corrections"),
        ):
            button.clicked.connect(menus.actions[name].trigger)
        menus.recent.triggered.connect(lambda action: window.scans.open(Path(action.data())))
        menus.lessons.triggered.connect(self.sides.show_lesson)
        menus.themes.triggered.connect(self._set_theme)
        for action in menus.themes.actions():
            action.setChecked(action.data() == window.preferences.get("theme", "System"))
        menus.show_recent(window.preferences.recent)
        window.form.browsed.connect(self._browse)
        window.scans.file_opened.connect(self._remember)
        window.results.copied.connect(_copy)

    def refresh(self) -> None:
        window = self._window
        runs, results, scan = window.runs, window.results, window.scans.of_this_input
        playback = window.playback
        under_way = window.scans.loading or window.engine.busy(tasks.Save, *BESIDE_THE_RUN)
        planes, is_result = window.planes.shown, runs.result is not None
        is_measured = measured(window.scans.form_state.values)
        has_slices = len(scan.rows) > 1 if scan else window.scans.loading
        usable = {
            "run": playback.moving or not is_result,
            "cycle": not is_result,
            "block": not (is_result or window.scans.form_state.whole),
            "copy": not is_result,
            "one-slice": window.scans.form_state.whole and not is_result,
            "box": planes is not None and not is_result,
            "pores": planes is not None,
            "stop": runs.state == "paused" or playback.moving or under_way,
            "reset": runs.state != "idle",
            "pin": bool(runs.latest or results.pin),
            "replay": bool(runs.latest and len(runs.latest.kept) > 1),
            "earlier": bool(runs.latest),
            "later": playback.cursor is not None,
            "cure": bool(window.comparisons.cure)
            and playback.cursor is None
            and not playback.moving,
            **dict.fromkeys(("guide", "frames", "corrections"), is_measured and not is_result),
            "race": not is_result,
            "volume": has_slices and not is_result,
            **{f"sweep-{name}": window.sweep.can_sweep(name) for name in STEPS},
            "phantoms": window.scans.form_state.values["input"] is not None,
            "copy-volume": bool(scan) and has_slices and not is_result,
            **{f"save-{kind}": results.can_save(kind) for kind in FORMATS},
        }
        for name, enabled in usable.items():
            window.menus.actions[name].setEnabled(enabled)
        window.menus.actions["pin"].setChecked(results.pin is not None)
        window.menus.show_volume(planes is not None)
        window.menus.show_running(playback.moving)

    def _all_handlers(self) -> dict[str, Callable[[], object]]:
        window = self._window
        scans, runs, results, stage = window.scans, window.runs, window.results, window.stage
        playback = window.playback
        window.form.to_phantoms.clicked.connect(lambda: scans.open(None))
        return {
            "open": lambda: ask_to_open(window, "Open a scan", self._folder, scans.open),
            "open-folder": lambda: ask_to_open(
                window, "Open a folder of projections", self._folder, scans.open, folder=True
            ),
            "open-result": lambda: ask_to_open(
                window, "Open a result", self._folder, runs.open_result, RESULTS
            ),
            "open-recipe": lambda: ask_to_open(
                window, "Open a recipe", self._folder, scans.open_recipe, RECIPES
            ),
            "phantoms": lambda: scans.open(None),
            **{f"save-{kind}": partial(self._save, kind) for kind in FORMATS},
            "copy": results.copy_command,
            "copy-volume": lambda: results.copy_command(whole_volume=True),
            "quit": window.close,
            "run": playback.run_or_pause,
            "cycle": lambda: playback.step("cycle"),
            "block": lambda: playback.step("block"),
            "stop": self._stop,
            "reset": runs.reset,
            "replay": playback.replay,
            "earlier": lambda: playback.recall_next(-1),
            "later": lambda: playback.recall_next(1),
            "pin": self._pin,
            "cure": self._cure,
            "zoom-in": lambda: stage.image.canvas.zoom(ZOOM),
            "zoom-out": lambda: stage.image.canvas.zoom(1 / ZOOM),
            "fit": stage.image.canvas.fit,
            "wipe": window.refresh,
            "volume": self._run_volume,
            "one-slice": lambda: runs.choose_whole(False),
            "guide": lambda: self.sides.guide.appear(),
            "frames": lambda: self.sides.frames.appear(),
            "corrections": lambda: self.sides.corrections.appear(),
            **{f"sweep-{name}": partial(self.sides.show_sweep, name) for name in STEPS},
            "race": lambda: self.sides.race.appear(),
            "slower": lambda: playback.change_speed(0.5),
            "faster": lambda: playback.change_speed(2),
            "words": lambda: show_table(window, "Words", WORDS),
            "keys": lambda: show_table(window, "Keys", keys_of(window.menus.actions.values())),
            "about": lambda: show_table(window, "About", ABOUT),
            "draw": lambda: self.sides.drawing.appear(),
            "profile": lambda: stage.show_profile(stage.profile.isHidden()),
        }

    @property
    def _folder(self) -> Path:
        recent = self._window.preferences.recent
        return Path(recent[0]).parent if recent else Path.cwd()

    def _do(self, name: str) -> None:
        self._window.form.commit()  # buttons and shortcuts leave the focus in a half-entered box
        self._handlers[name]()
        self._window.refresh()

    def _stop(self) -> None:
        """A file that is being saved is given up last, and a long volume not by a slip."""
        window = self._window
        running = window.playback.moving or window.runs.state == "paused"
        if window.scans.loading or window.engine.busy(*BESIDE_THE_RUN) or running:
            if not running or window.runs.state == "ended" or self._may_discard():
                window.playback.skip_to_end()
                window.runs.stop()
                window.scans.stop()
                window.comparisons.stop()
                window.regions.stop()
                window.pores.stop()
        else:
            window.results.stop()

    def _may_discard(self) -> bool:
        loss = self._window.results.volume_at_risk
        return not loss or is_sure(self._window, f"{loss} Give it up?")

    def _pin(self) -> None:
        results, playback = self._window.results, self._window.playback
        playback.skip_to_end()
        results.keep(None if results.pin else playback.shown)

    def _may_replace_pin(self) -> bool:
        pin = self._window.results.pin
        question = "The pinned result has not been saved. Replace it?"
        return not (pin and pin.unsaved) or is_sure(self._window, question)

    def _cure(self) -> None:
        if self._may_replace_pin():
            self._window.comparisons.apply_cure()

    def _show_without(self, name: str) -> None:
        if self._may_replace_pin():
            self._window.comparisons.show_without(name)

    def _choose_aim(self, papers_method: bool) -> None:
        self._window.form.commit()
        self._window.comparisons.choose_papers_method(papers_method)

    def _save(self, kind: str) -> None:
        window, results = self._window, self._window.results
        window.playback.skip_to_end()

        def chosen(path: Path) -> None:
            window.preferences.set("saved-in", str(path.parent))
            results.save(kind, path, self.tools.measurements(), window.stage.contrast.typed)

        start = Path(
            window.preferences.get("saved-in", str(Path.cwd())), results.suggested_name(kind)
        )
        title = window.menus.actions[f"save-{kind}"].iconText().rstrip("…")
        ask_to_save(window, title, start, chosen, FORMATS[kind])

    def _choose_whole(self, whole: bool) -> None:
        self._window.form.commit()
        self._window.runs.choose_whole(whole)
        self._window.refresh_soon()

    def _run_volume(self) -> None:
        """Unless the volume that the form describes is there already, or on its way."""
        runs = self._window.runs
        if runs.choose_whole(True):
            is_there = runs.state == "running" or (runs.latest and runs.latest.file)
            if runs.outdated or not is_there:
                runs.advance("all")

    def _open_its_scan(self) -> None:
        if result := self._window.runs.result:
            self._window.scans.open_recipe(result)

    def _browse(self, name: str) -> None:
        if name in STEPS:
            self._window.menus.actions[f"sweep-{name}"].trigger()
            return
        edit = self._window.scans.edit
        near = self._window.scans.form_state.values["input"]
        start = Path(near).parent if near else self._folder
        ask_to_open(self._window, FIELDS[name].label, start, lambda path: edit(name, str(path)))

    def _remember(self, path: Path) -> None:
        self._window.preferences.add_recent(path)
        self._window.menus.show_recent(self._window.preferences.recent)

    def _show_details(self, shown: bool) -> None:
        self._window.fits.set_wanted(shown)
        self._window.refresh_soon()

    def _set_theme(self, action: QAction) -> None:
        self._window.preferences.set("theme", action.data())
        apply_theme(action.data())


def _copy(text: str) -> None:
    if clipboard := QGuiApplication.clipboard():
        clipboard.setText(text)
