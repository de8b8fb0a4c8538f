"""The settings as they stand in the form, valid or not."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from recon_app.gui.fields import DECLARED, DEFAULTS, FIELDS
from recon_app.recipe.recipe import Recipe

# These suit any scan; the others describe one, and would mislead if they stayed for the next.
_LASTING = ("method", "filter", "steer", "smoothing", "order", "relaxation", "alpha", "model")
_FOUND = ("center", "center_row", "roll")  # for these, "auto" overrules the file


class FormState:
    def __init__(self, recipe: Recipe) -> None:
        self.values: dict[str, Any] = DEFAULTS | recipe.to_dict()
        if recipe.input is not None:
            self.values["input"] = os.path.abspath(recipe.input)  # noqa: PTH100 - links keep names
        self.slice: int | None = None
        self.whole = False  # all slices are to be reconstructed
        self.is_complete = False  # it came from a recipe, so what it leaves out is meant so
        self._set_aside: dict[str, Any] = {}
        self._checked: tuple[dict[str, Any], Recipe] = {}, recipe

    def for_input(self, path: Path | None) -> "FormState":
        form_state = FormState(Recipe(input=None if path is None else str(path)))
        form_state.values |= {name: self.values[name] for name in _LASTING}
        return form_state

    def set(self, name: str, value: Any) -> None:
        """A setting that stops applying leaves the recipe, and comes back when it applies again."""
        applied = self._applying()
        if value is None or (isinstance(value, str) and not (value := value.strip())):
            value = DEFAULTS[name]
        elif value == "auto" and DEFAULTS[name] is None and name not in _FOUND:
            value = None
        else:
            with suppress(ValueError):  # recipe() will say what is wrong with it
                value = DECLARED[name]["parse"](value)
        self.values[name] = value
        applying = self._applying()
        for other in applied - applying:
            self._set_aside[other], self.values[other] = self.values[other], DEFAULTS[other]
        for other in (applying - applied) & self._set_aside.keys():
            self.values[other] = self._set_aside.pop(other)

    def shows(self, name: str) -> bool:
        """Whatever a recipe or a flag has set is shown, so that nothing acts unseen."""
        return FIELDS[name].applies(self.values) or self.values[name] != DEFAULTS[name]

    def recipe(self) -> Recipe:
        """Every refresh asks for it, so it is checked once for each change."""
        if self._checked[0] != self.values:
            self._checked = self.values.copy(), Recipe.from_dict(self.values)
        return self._checked[1]

    def _applying(self) -> frozenset[str]:
        return frozenset(name for name, field in FIELDS.items() if field.applies(self.values))
