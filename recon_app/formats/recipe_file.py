"""Recipes as TOML files. A file's names are relative to the folder that holds it."""

import os
import re
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

import tomli_w

from recon_app.base.errors import InputError
from recon_app.base.settings import Given
from recon_app.formats.readers.folders import matching_paths
from recon_app.formats.readers.text import read_text
from recon_app.formats.reading import LARGEST_SETTINGS
from recon_app.formats.result_file import open_result, result_format
from recon_app.formats.writers.output import written_whole
from recon_app.recipe.recipe import ADDED_BY_RELEASE, SUPPORT_WORDS, Recipe

RECIPE_VERSION = 1

# Settings that hold either a path or something else: a range, a dataset or a word such as "disc".
_MAYBE_PATHS = (
    "angles",
    "flats",
    "darks",
    "support",
    "min",
    "max",
    "phantom",
    "vectors",
    "transforms",
)
_PATH_LINE = re.compile(
    r"^(\s*(?:input|" + "|".join(_MAYBE_PATHS) + r')\s*=\s*)"([^"\n]*)"',
    re.IGNORECASE | re.MULTILINE,
)
# Every release has saved these, whatever their values. A person types only what differs.
_ALWAYS_SAVED = {"endpoint", "angle_unit", "layout", "curved", "phantom", "noise_level", "alpha"}
_ALWAYS_SAVED |= {"photons", "single_material", "until", "order", "model", "matrix", "seed"}


def recipe_text(recipe: Recipe, folder: Path | None = None, from_script: Sequence[str] = ()) -> str:
    """Every setting, defaults too, so that a later release with other defaults replays it."""
    supplied = [*from_script, *(x for x in ("min", "max") if isinstance(getattr(recipe, x), Given))]
    mark = {"from_script": supplied} if supplied else {}
    values = {"format_version": RECIPE_VERSION, **mark, **portable_values(recipe, folder)}
    text = tomli_w.dumps(values)
    return text.encode(errors="replace").decode()  # TOML cannot hold a name that is not Unicode


def portable_values(recipe: Recipe, folder: Path | None = None) -> dict[str, Any]:
    """Paths are absolute, except those below `folder`, which can then be moved with the recipe."""

    def portable(name: str) -> str:
        path = Path(os.path.abspath(name))  # noqa: PTH100 - links keep their names
        if folder is not None and path.is_relative_to(folder):
            return path.relative_to(folder).as_posix()
        return str(path)

    return _with_paths(recipe.to_dict(), Path(), portable)


def with_absolute_paths(recipe: Recipe) -> Recipe:
    """For a worker, which has another working folder."""
    return Recipe.from_dict(portable_values(recipe))


def save_recipe(recipe: Recipe, path: Path) -> None:
    text = recipe_text(recipe, Path(os.path.abspath(path)).parent)  # noqa: PTH100
    with written_whole(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def load_recipe(path: Path) -> Recipe:
    """The recipe in a TOML file, or the one that a result carries."""
    path = Path(path)
    is_result = (kind := result_format(path)) and kind.holds != "table"
    text = open_result(path).header.recipe if is_result else None
    if is_result and not text:
        raise InputError(f"{path} holds no recipe; recon's own results do, except .npy and .mrc.")
    try:
        stored = _parsed(text or read_text(path, LARGEST_SETTINGS))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a valid TOML recipe: {error}.") from None

    values = {name.strip().lower().replace("-", "_"): value for name, value in stored.items()}
    if len(values) < len(stored):
        raise InputError(f"{path} gives one setting twice, in two spellings.")
    if not values:
        raise InputError(f"{path} holds no settings.")
    if "format_version" in values and len(values.keys() & _ALWAYS_SAVED) > len(_ALWAYS_SAVED) - 4:
        for added in ADDED_BY_RELEASE:
            values |= {} if values.keys() & added.keys() else added
    version = values.pop("format_version", RECIPE_VERSION)
    if str(version) not in map(str, range(1, RECIPE_VERSION + 1)):
        raise InputError(
            f"{path} has format version {version!r}, but this release of recon reads "
            f"up to version {RECIPE_VERSION}."
        )
    if isinstance(lacking := values.get("from_script"), list):
        raise InputError(
            f"{path} cannot be made again from its recipe, since a script supplied its "
            f"{' and '.join(map(str, lacking))}."
        )
    try:
        values = {name: _as_found(x, path.parent) for name, x in values.items()}
        recipe = Recipe.from_dict(_with_paths(values, path.parent, lambda x: str(path.parent / x)))
    except InputError as error:
        raise InputError(f"In {path}: {error}") from None
    return _beside_result(recipe, path) if text else recipe


def as_recipe(recipe: Any) -> Recipe:
    """What a script gives as `recipe=`."""
    if isinstance(recipe, str | os.PathLike):
        return load_recipe(Path(recipe))
    if not isinstance(recipe, Recipe):
        raise InputError("recipe must be the name of a recipe, or of a result that holds one.")
    return recipe


def with_input_at(recipe: Recipe, place: str) -> Recipe:
    """The recipe of a scan that now lies at `place`. Its other files may have moved with it."""
    values = recipe.to_dict() | {"input": place}
    old_homes = PureWindowsPath(recipe.input or "").parents
    new_homes = Path(place).absolute().parents
    for name in _MAYBE_PATHS:
        if not isinstance(values.get(name), str) or matching_paths(Path(values[name])):
            continue
        lost = PureWindowsPath(values[name])  # which splits at both kinds of slash
        for old, new in zip(old_homes, new_homes, strict=False):
            if lost.is_relative_to(old) and matching_paths(new / lost.relative_to(old).as_posix()):
                values[name] = str(new / lost.relative_to(old).as_posix())
                break
    return Recipe.from_dict(values)


def _beside_result(recipe: Recipe, result: Path) -> Recipe:
    """Look near a result for a scan that is gone from its place, and was perhaps moved with it."""
    if recipe.input is None or matching_paths(Path(recipe.input)):
        return recipe
    parts = PureWindowsPath(recipe.input).parts[1:]
    for first in range(len(parts)):  # the more of its path is the same, the surer
        for home in list(result.absolute().parents)[:3]:
            place = home.joinpath(*parts[first:])
            if place != result.absolute() and matching_paths(place):
                return with_input_at(recipe, str(place))
    return recipe


def _as_found(value: Any, folder: Path) -> Any:
    """A Windows path with forward slashes, if only that spelling names a file."""
    if isinstance(value, str) and "\\" in value and "\0" not in value:
        forward = value.replace("\\", "/")
        if not matching_paths(folder / value) and matching_paths(folder / forward):
            return forward
    return value


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(_PATH_LINE.sub(_with_plain_backslashes, text))
    except tomllib.TOMLDecodeError:  # pasted from a web page or a word processor?
        text = text.translate(str.maketrans("\u00a0\u201c\u201d", ' ""'))
        return tomllib.loads(_PATH_LINE.sub(_with_plain_backslashes, text))


def _with_plain_backslashes(line: re.Match[str]) -> str:
    """In a typed path such as "C:\\temp\\new.tif", a lone backslash starts no escape of TOML's."""
    key, name = line.groups()
    is_escaped = "\\" not in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}", "", name)
    goes_on = line.string[line.end() :].partition("\n")[0].strip()[:1] not in ("", "#")
    return line[0] if is_escaped or goes_on else key + '"' + name.replace("\\", "\\\\") + '"'


def _with_paths(
    values: dict[str, Any], folder: Path, change: Callable[[str], str]
) -> dict[str, Any]:
    """`values` with `change` applied to each one that names files, seen from `folder`."""

    def is_path(name: str, value: Any) -> bool:
        if not isinstance(value, str) or not value or "\0" in value:
            return False
        if name not in _MAYBE_PATHS:
            return name == "input"
        if value.lower() in SUPPORT_WORDS or (name == "phantom" and not Path(value).suffix):
            return False
        return bool(matching_paths(folder / value))

    return {name: change(x) if is_path(name, x) else x for name, x in values.items()}
