"""Flags made from the recipe's settings, so that the two cannot drift apart."""

from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import click

from recon_app.base.settings import Settings, checked, number, switch
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print the summary as one JSON object."
)
output_option = click.option(
    "-o",
    "--output",
    required=True,
    metavar="OUT",
    help="The result: .tif, .h5, .npy, .ome.zarr, .nii, .nii.gz, .nrrd, .mrc, FOLDER/ for a TIFF "
    "of each slice, .stl for the surface, or a picture.",
)
bits_option = click.option(
    "--bits",
    type=click.Choice([8, 16, 32]),
    default=32,
    help="Of each voxel; 8 and 16 are whole numbers across --range. Default: 32.",
)
time_option = click.option(
    "--time", type=int, metavar="N", help="Take this time point of a series, counted from 0."
)
threshold_option = click.option(
    "--threshold",
    metavar="VALUE",
    callback=lambda _, __, text: None if text is None else checked("--threshold", text, number()),
    help="The value that divides air from material. Default: chosen from the volume.",
)


def file_option(flag: str, help: str, metavar: str = "FILE") -> Decorator:
    return click.option(flag, type=Path, metavar=metavar, help=help)


def recipe_options(*groups: type[Settings], only: tuple[str, ...] = ()) -> Decorator:
    """Add `--recipe` and a flag for each setting of `groups`, and for those named in `only`."""
    names = {entry.name for group in groups for entry in fields(group)} | set(only)

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for entry in reversed(fields(Recipe)):
            if entry.name not in names or entry.name == "input":
                continue
            flag, help = entry.name.replace("_", "-"), entry.metadata["help"]
            if entry.metadata["parse"] is switch:
                option = click.option(f"--{flag}/--no-{flag}", default=None, help=help)
            else:
                if entry.default is not None:
                    help += f" Default: {entry.default}."
                option = click.option(f"--{flag}", metavar=entry.metadata["metavar"], help=help)
            command = option(command)
        return click.option(
            "--recipe",
            metavar="FILE",
            help="Take the settings from a recipe, or from a TIFF or HDF5 result. Flags override.",
        )(command)

    return decorate


def resource_options(*names: str) -> Decorator:
    return setting_options(Resources, *names)


def setting_options(group: type[Settings], *names: str) -> Decorator:
    """Add a flag for each of these fields of `group`."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for entry in reversed(fields(group)):
            if entry.name in names:
                words = {name: entry.metadata[name] for name in ("metavar", "help")}
                command = click.option(f"--{entry.name}", **words)(command)
        return command

    return decorate


def recipe_from(flags: dict[str, Any]) -> Recipe:
    """The recipe that the flags of `recipe_options` and an `input` argument describe."""
    given = {name: value for name, value in flags.items() if value is not None}
    if "recipe" not in given:
        return Recipe.from_dict(given)
    from recon_app.formats.recipe_file import load_recipe

    return replace(load_recipe(Path(given.pop("recipe"))), **given)
