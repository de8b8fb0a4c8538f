"""The `recon run` command that a recipe stands for."""

import shlex
from typing import Any

from recon_app.base.errors import InputError
from recon_app.recipe.recipe import Recipe


def command_line(recipe: Recipe, output: str = "result.tif") -> str:
    """One line for a POSIX shell, with a flag for each setting that is not at its default."""
    settings = recipe.changed()
    if isinstance(recipe.angles, tuple):
        raise InputError(
            "A list of angles does not fit in a command; save the recipe and pass that to "
            "recon run instead."
        )
    words = ["recon", "run"]
    if source := settings.pop("input", None):
        words.append(f"./{source}" if source.startswith("-") else source)
    for name, value in settings.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            words += [f"--{flag}", as_typed(value)]
    return shlex.join([*words, "-o", output])


def as_typed(value: Any) -> str:
    """A setting's value as a person would type it, with nothing rounded away."""
    if isinstance(value, tuple):
        return ("x" if isinstance(value[0], int) else ", ").join(map(as_typed, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)
