"""What a lesson is: its words, its controls and the way to its code."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from recon_app.base.settings import checked, choice

if TYPE_CHECKING:
    from recon_app.teaching.scene import Scene


@dataclass(frozen=True)
class Control:
    """A setting of a lesson: a slider over numbers, or a choice among words."""

    name: str
    label: str
    values: tuple[Any, ...]
    default: Any

    def value_of(self, text: str) -> Any:
        words = {str(value).removesuffix(".0"): value for value in self.values}
        return words[checked(self.name, text.removesuffix(".0"), choice(*words))]


@dataclass(frozen=True)
class Lesson:
    name: str
    title: str
    explanation: str
    question: str
    answer: str
    controls: tuple[Control, ...]

    @property
    def defaults(self) -> dict[str, Any]:
        return {control.name: control.default for control in self.controls}

    def settings(self, changes: Iterable[str]) -> dict[str, Any]:
        """The defaults, with changes that are written as "name=value"."""
        settings, controls = self.defaults, {control.name: control for control in self.controls}
        for change in changes:
            name, _, text = change.partition("=")
            control = controls[checked(f"A control of {self.name}", name, choice(*controls))]
            settings[control.name] = control.value_of(text)
        return settings

    @property
    def scene(self) -> "Callable[..., Scene]":
        """Each lesson is the `SCENE` of the module with its name."""
        return import_module(f"recon_app.teaching.{self.name.replace('-', '_')}").SCENE
