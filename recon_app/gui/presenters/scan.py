"""The form and the scan that follows it."""

from pathlib import Path
from typing import Any

from PyQt6.QtCore import QObject

from recon_app.base.errors import InputError
from recon_app.formats.readers.registry import FRAME_ENDINGS
from recon_app.gui.engine import tasks
from recon_app.gui.engine.client import Engine
from recon_app.gui.engine.messages import OpenScan, Order, Picture, Planes
from recon_app.gui.fields import NUDGES, measured
from recon_app.gui.presenters.form_state import FormState
from recon_app.gui.presenters.notices import Notices, settings_named
from recon_app.gui.signals import signal, timer
from recon_app.recipe.recipe import Recipe

SETTLE_MS = 60  # lets edits that come together share one reading
UPDATING, OUT_OF_DATE = "Updating…", "Out of date"


class ScanPresenter(QObject):
    changed = signal()
    edited = signal()  # the order is another, and valid
    opened = signal()  # `scan` is another
    replaced = signal()  # the form has moved on to another input for good
    looked = signal()  # a large scan has given a first look, and is still being prepared
    gallery_came = signal(list)
    file_opened = signal(Path)
    result_opened = signal(Path)  # what was opened as a scan is a saved result

    def __init__(self, engine: Engine, notices: Notices, recipe: Recipe) -> None:
        super().__init__()
        self._engine, self._notices = engine, notices
        self.form_state = FormState(recipe)
        self.scan: OpenScan | None = None
        self.preview: Picture | None = None
        self.look: Planes | None = None  # the preview of the whole volume
        self._before: FormState | None = None  # to go back to, if a new input is of no use
        self._afresh = True  # read the input again, even if it is the same
        self._warmed = set[str]()
        self._settling = timer(self, self._read, once=True)
        self._read()
        engine.call(tasks.Gallery(), done=self.gallery_came.emit)

    @property
    def order(self) -> Order | None:
        """None while the form holds something invalid."""
        try:
            form_state = self.form_state
            return Order(form_state.recipe(), form_state.slice, whole=form_state.whole)
        except InputError:
            return None

    @property
    def loading(self) -> bool:
        return self._settling.isActive() or self._engine.busy(tasks.Open)

    @property
    def current(self) -> OpenScan | None:
        """The scan, if it is the one that the form describes."""
        order, scan = self.order, self.scan
        fits = order and scan and not self._afresh and order.scan_key == scan.order.scan_key
        return scan if fits else None

    @property
    def of_this_input(self) -> OpenScan | None:
        """The scan, unless the form has moved on to another file."""
        same = self.scan and self.scan.order.recipe.input == self.form_state.values["input"]
        return self.scan if same else None

    @property
    def mark(self) -> str:
        """What the scan's pictures must say of themselves while they are not the form's."""
        if self.loading or self._engine.busy(tasks.Preview, tasks.Look):
            return UPDATING
        return "" if self.current else OUT_OF_DATE

    @property
    def lag(self) -> str:
        """Likewise for what is made from the scan, and so does not wait for its preview."""
        return "" if self.current else self.mark

    @property
    def files(self) -> tuple[Path, ...]:
        """Nothing may overwrite one of these. The support can be a mask's file."""
        return *(self.scan.files if self.scan else ()), Path(self.form_state.values["support"])

    def edit(self, name: str, value: Any) -> None:
        self.edit_all({name: value})

    def edit_all(self, settings: dict[str, Any]) -> None:
        before = self.form_state.values.copy()
        for name, value in settings.items():
            self.form_state.set(name, value)
        if self.form_state.values != before:
            self._follow()
            if settings.keys() & NUDGES.keys():
                self._try_nudged()
        self.changed.emit()

    def nudge(self, name: str, direction: int) -> None:
        value = self.form_state.values[name]
        if not isinstance(value, float):
            value = self.of_this_input.facts.get(name) if self.of_this_input else None
        if value is not None:
            self.edit(name, round(value + direction * NUDGES[name], 2))

    def choose_slice(self, index: int) -> None:
        self.form_state.slice = index
        self._follow()

    def choose_whole(self, whole: bool) -> None:
        """The volume, or one slice. The scan is the same for both."""
        if whole != self.form_state.whole:
            self.form_state.whole = whole
            self.look = self.look if whole else None
            if scan := self.current:
                self._ask_preview(scan, {})
            self.changed.emit()

    def open(self, path: Path | None) -> None:
        """A scan or a recipe; None goes back to the phantoms."""
        if path is not None and path.suffix.lower() == ".toml":
            self.open_recipe(path)
        else:
            self._adopt(self.form_state.for_input(path))

    def open_all(self, paths: list[Path]) -> None:
        """Several pictures from one folder stand for that folder."""
        pictures = all(path.suffix.lower() in FRAME_ENDINGS for path in paths)
        if len(paths) == 1:
            self.open(paths[0])
        elif pictures and len({path.parent for path in paths}) == 1:
            self.open(paths[0].parent)
            self._notices.news.emit(f"Opened the whole folder {paths[0].parent}")
        else:
            self._notices.fail(f"These are {len(paths)} files; drop one scan at a time.")

    def open_recipe(self, path: Path) -> None:
        def loaded(recipe: Recipe) -> None:
            (form_state := FormState(recipe)).is_complete = True
            self._adopt(form_state)
            if path.suffix.lower() == ".toml":
                self.file_opened.emit(path)

        self._engine.call(tasks.LoadRecipe(path), done=loaded, failed=self._notices.fail)

    def ready(self) -> bool:
        """Whether the form's scan is at hand. If not, it is on its way or an error says why."""
        try:
            self.form_state.recipe()
        except InputError as error:
            self._engine.cancel(tasks.Open)
            self._notices.fail(str(error))
            return False
        if not self.current and not self.loading:
            self._settling.start(SETTLE_MS)
        return self.current is not None

    def stop(self) -> None:
        self._settling.stop()
        self._engine.cancel(tasks.Open, tasks.LoadRecipe, tasks.Look)

    def _adopt(self, form_state: FormState) -> None:
        self._before = self._before or self.form_state
        self.form_state, self._afresh = form_state, True
        self._follow()

    def _follow(self) -> None:
        self.stop()
        self._notices.clear()
        self.ready()
        if self.order:
            self.edited.emit()
        self.changed.emit()

    def _try_nudged(self) -> None:
        values, scan = self.form_state.values, self.of_this_input
        if scan and self.order and measured(values) and not self.form_state.whole:
            known = (name for name in NUDGES if name in scan.facts)
            self._ask_preview(scan, {x: values[x] for x in known if isinstance(values[x], float)})

    def _ask_preview(self, scan: OpenScan, tried: dict[str, float]) -> None:
        def came(preview: Picture | Planes | None) -> None:
            self.preview = preview if isinstance(preview, Picture) else None
            self.look = preview if isinstance(preview, Planes) else None
            self._warm_up(scan.facts["geometry"])
            self.changed.emit()

        self._engine.cancel(tasks.Preview, tasks.Look)
        if self.form_state.whole:
            self._engine.call(tasks.Look(scan.order), done=came, failed=lambda _: came(None))
        else:
            task = tasks.Preview(scan.order, tried)
            self._engine.call(task, done=came, failed=lambda _: came(None))

    def _read(self) -> None:
        if order := self.order:
            task = tasks.Open(order, self._afresh)
            self._engine.call(task, report=self._looked, done=self._came, failed=self._failed)

    def _looked(self, look: Planes) -> None:
        self._leave_old_input()
        self.look = look
        self.looked.emit()
        self.changed.emit()

    def _came(self, scan: OpenScan | Path) -> None:
        if isinstance(scan, Path):
            self._go_back()
            self.file_opened.emit(scan)
            self.result_opened.emit(scan)
            return
        self._leave_old_input()
        if self._afresh and scan.order.recipe.input is not None:
            self.file_opened.emit(Path(scan.order.recipe.input))
        self.scan, self._afresh = scan, False
        self.form_state.whole &= len(scan.rows) > 1
        self._ask_preview(scan, {})
        self.opened.emit()

    def _failed(self, message: str) -> None:
        """An input that only lacks a setting is stayed with."""
        if self._before and self.scan and not settings_named(message):
            self._go_back()
        else:
            self._leave_old_input()
        self._notices.fail(message)

    def _leave_old_input(self) -> None:
        """Nothing of it may stay on show beside the new one."""
        if self._before:
            self._engine.cancel(tasks.Preview, tasks.Look)
            self._before = self.scan = self.preview = self.look = None
            self.replaced.emit()

    def _go_back(self) -> None:
        """To the scan that was open before, or else to the phantoms."""
        if self._before and self.scan:
            self.form_state, self._before, self._afresh = self._before, None, False
        else:
            self.open(None)

    def _warm_up(self, beam: str) -> None:
        """After the preview, which would otherwise wait for the compiler too."""
        if beam not in self._warmed and not self._engine.busy(tasks.Advance):
            self._warmed.add(beam)
            self._engine.call(tasks.WarmUp(beam))
