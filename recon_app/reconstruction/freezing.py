"""What a run found, as settings in place of `auto`, so that other samples are treated alike."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.recipe_file import save_recipe
from recon_app.formats.result_file import open_result, result_format
from recon_app.formats.writers.levels import Extremes
from recon_app.formats.writers.output import check_output
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.held_out import lifted_floor
from recon_app.reconstruction.summaries import Summary
from recon_app.scan.findings import found_on_opening
from recon_app.scan.scan import Scan


def found_settings(
    scan: Scan, recipe: Recipe, summary: Summary, result: Array | Path
) -> dict[str, Any]:
    """Of a run with this summary, whose `result` is an array or a saved file."""
    found = found_on_opening(scan)
    found |= {x: summary[x] for x in ("material", "threshold", "strength") if summary.get(x)}
    if recipe.steer == "auto" and "prior" in summary:
        found["steer"] = summary["prior"]
    if recipe.min == "auto" and lifted_floor(summary["notes"]):
        found["min"] = "none"
    return found | {"range": recipe.stated_range or summary.get("range") or _range_of(result)}


def require_recipe(save_recipe: object, freeze: bool) -> None:
    if freeze and not save_recipe:
        raise InputError("--freeze stores what was found in a recipe; add --save-recipe FILE.")


def check_recipe(path: Path, recipe: Recipe) -> None:
    """Refuse a recipe that could not be written, or not be read again."""
    check_output(path, (), (".toml",))
    if own := recipe.from_script:
        raise InputError(f"A recipe cannot hold a script's own {' or '.join(own)}.")


def save_with(path: Path, recipe: Recipe, found: dict[str, Any]) -> None:
    save_recipe(replace(recipe, **found), path)


def _range_of(result: Array | Path) -> tuple[float, float] | str:
    images: Iterable[Array]
    if not isinstance(result, Path):
        images = [result]
    elif (kind := result_format(result)) and kind.holds == "volume":
        values = open_result(result).values
        images = (values[k : k + 1, :, :] for k in range(values.shape[0]))
    else:
        return "auto"
    extremes = Extremes()
    for _ in extremes.watch(images):
        pass
    return extremes.range
