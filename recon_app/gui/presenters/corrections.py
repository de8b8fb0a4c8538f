"""The corrections as a list: which are on, what each found, and the slice before and after it."""

from dataclasses import replace
from typing import Any, NamedTuple

from recon_app.base.errors import InputError
from recon_app.gui.engine import tasks
from recon_app.gui.engine.messages import Picture
from recon_app.gui.fields import CORRECTIONS, DECLARED, switched_on
from recon_app.gui.presenters.model import Model, Presenter
from recon_app.gui.presenters.notices import in_form_words, settings_named

ALIKE = 1.5  # two ranges of values that differ by a lesser factor are shown on the same greys


class Entry(NamedTuple):
    is_on: bool
    state: str
    words: str  # what it found, or else what it is for


class CorrectionsPresenter(Presenter):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.chosen, self._wanted = next(iter(CORRECTIONS)), False
        self._pictures: dict[bool, Picture] = {}  # with the correction, and without
        self._set_aside: dict[str, Any] = {}  # what a correction was before it was switched off
        model.scans.opened.connect(self._compare)
        model.scans.replaced.connect(self._set_aside.clear)
        model.scans.replaced.connect(self._compare)
        model.scans.edited.connect(self.changed)

    def entry(self, name: str) -> Entry:
        """A correction that acts says so in a note that names its setting."""
        scan, is_on = self._scans.current, self._is_on(name)
        notes = [x for x in (scan.facts["notes"] if scan else ()) if name in settings_named(x)]
        acted = any(name == "padding" or not x.startswith(("Warning", "Did not")) for x in notes)
        acted |= bool(scan and name == "flats" and scan.facts["flats"])
        state = "off" if not is_on else "" if not scan else "applied" if acted else "not applied"
        return Entry(is_on, state, in_form_words(" ".join(notes) or DECLARED[name]["help"]))

    @property
    def pictures(self) -> tuple[Picture | None, Picture | None]:
        """Before and after."""
        return self._pictures.get(False), self._pictures.get(True)

    def set_wanted(self, wanted: bool) -> None:
        self._wanted = wanted
        applied = (x for x in CORRECTIONS if self.entry(x).state == "applied")
        self.choose(next(applied, self.chosen))

    def choose(self, name: str) -> None:
        self.chosen = name
        self._compare()

    def switch(self, name: str, is_on: bool) -> None:
        if self._is_on(name):
            self._set_aside[name] = self._scans.form_state.values[name]
        self._scans.edit(name, self._value(name, is_on))

    def _is_on(self, name: str) -> bool:
        return self._scans.form_state.values[name] != CORRECTIONS[name].off

    def _value(self, name: str, is_on: bool) -> Any:
        return self._set_aside.get(name, switched_on(name)) if is_on else CORRECTIONS[name].off

    def _compare(self) -> None:
        self._engine.cancel(tasks.BeforeAndAfter)
        self._pictures, self.refusal = {}, ""
        if self._wanted and (scan := self._scans.current):
            name, is_on = self.chosen, self._is_on(self.chosen)
            try:
                other = replace(scan.order.recipe, **{name: self._value(name, not is_on)})
            except InputError as error:
                return self._refused(str(error))
            orders = {is_on: scan.order, not is_on: replace(scan.order, recipe=other)}
            self._engine.call(tasks.BeforeAndAfter(orders), report=self._came, failed=self._refused)
        self.changed.emit()

    def _came(self, report: tuple[bool, Picture | None]) -> None:
        is_on, picture = report
        if picture is None:
            return self._refused("These rays allow no preview.")
        if first := self._pictures.get(not is_on):
            ours, theirs = (x.span[1] - x.span[0] for x in (picture, first))
            if ours < ALIKE * theirs < ALIKE**2 * ours:
                picture = replace(picture, span=first.span)
        self._pictures[is_on] = picture
        self.changed.emit()
