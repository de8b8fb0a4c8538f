"""What an earlier run has left for this one, and whether the two are the same run."""

import json
import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from recon_app.base.errors import InputError
from recon_app.base.threads import ThreadPool
from recon_app.base.wording import counted
from recon_app.formats.checkpoint import Checkpoint
from recon_app.formats.reading import reading
from recon_app.formats.recipe_file import load_recipe
from recon_app.recipe.recipe import ADDED_BY_RELEASE, Recipe
from recon_app.reconstruction.provenance import (
    changed_inputs,
    changed_settings,
    portable_settings,
)
from recon_app.reconstruction.summaries import Summary
from recon_app.volumes.shared_settings import SharedSettings

NAMED = 3  # differences in one message
FIRST_DEFAULT_PRIOR = "tgv-uniform"  # what "auto" meant in checkpoints that know no `across`


def as_begun(recipe: Recipe, output: Path) -> Recipe:
    """A run that was begun before a setting existed goes on as it did then, to leave no seam."""
    if (checkpoint := Checkpoint(output)).indices():
        with reading(checkpoint.folder, "a checkpoint"):
            then = dict(checkpoint.run()["recipe"])
    else:
        try:
            then = load_recipe(output).to_dict()
        except InputError:  # there is no result yet, or `finished_summary` will say what is wrong
            return recipe
    # Once it has been resumed or finished, such a run states all of a release's settings so.
    older: dict[str, Any] = {}
    for added in ADDED_BY_RELEASE:
        if all(then.get(name, x) == x for name, x in added.items()):
            older |= added
    return replace(recipe, **older | recipe.changed())


def kept_slices(
    checkpoint: Checkpoint, run: dict[str, Any], resume: bool, pool: ThreadPool
) -> tuple[dict[int, Summary], SharedSettings | None]:
    """The summaries of the slices that need not be done again, and the choices behind them."""
    if not (indices := checkpoint.indices()):
        return {}, None
    if not resume:
        raise InputError(
            f"{checkpoint.folder} holds {counted(len(indices), 'slice')} of an unfinished run; "
            "add --resume to go on, or delete that folder to start again."
        )
    earlier = checkpoint.run()
    with reading(checkpoint.folder, "a checkpoint"):
        differences, shared = (
            _differences(earlier, run),
            SharedSettings.stored(earlier["settlement"]),
        )
    if differences:
        raise InputError(
            f"Cannot resume, because {differences}; undo that, or delete {checkpoint.folder} "
            "to start again."
        )
    if "across" not in earlier["recipe"] and run["recipe"].get("steer", "auto") == "auto":
        shared = replace(shared, settings=shared.settings | {"steer": FIRST_DEFAULT_PRIOR})
    kept = {}
    for index in indices:
        pool.check()
        with suppress(InputError):  # it is damaged
            kept[index] = checkpoint.load(index)[1]
    return kept, shared


def finished_summary(path: Path, run: dict[str, Any]) -> Summary | None:
    """The summary in `path`, if that is this run's finished result. Another run's is refused."""
    import h5py

    if not path.exists():
        return None
    recipe = load_recipe(path)
    with reading(path, "HDF5"), h5py.File(path, "r") as file:
        summary = json.loads(file["summary"].asstr()[()])
    if summary.get("status") == "cancelled":
        return None
    earlier = {"recipe": portable_settings(recipe, path), "inputs": summary.pop("inputs", [])}
    if differences := _differences(earlier, run):
        raise InputError(
            f"Cannot resume, because {path} is finished and {differences}; "
            "leave out --resume to replace it."
        )
    summary["notes"].append(f"{path} is already finished, so there was nothing left to do.")
    return summary | {"resumed": math.prod(summary["shape"][:-2])}


def _differences(then: dict[str, Any], now: dict[str, Any]) -> str:
    phrases = changed_settings(then["recipe"], now["recipe"])
    phrases = phrases or changed_inputs(then["inputs"], now["inputs"])
    more = f" (and {len(phrases) - NAMED} more)" * (len(phrases) > NAMED)
    return ", ".join(phrases[:NAMED]) + more
