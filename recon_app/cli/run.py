"""`recon run`: from a scan, or a simulation, to a file."""

import json
import time
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from recon_app.base.errors import Cancelled
from recon_app.cli.options import (
    bits_option,
    file_option,
    json_option,
    output_option,
    recipe_from,
    recipe_options,
    resource_options,
)
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources

_OPTIONS = (
    output_option,
    bits_option,
    file_option("--gif", "Also save the cycles as an animation (.gif)."),
    file_option("--history", "Also save each cycle's figures (.csv)."),
    file_option("--report", "Also save a one-page report (.pdf or .png)."),
    file_option(
        "--residuals", "Also save a table of rays, with what the image makes of each (.csv)."
    ),
    file_option("--save-system", "Also save the inequalities, for recon solve (.npz or .mtx)."),
    file_option(
        "--save-shifts", "Also save the shifts that aligned the views (.csv, or IMOD's .xf)."
    ),
    file_option("--save-recipe", "Also save the settings, for --recipe (.toml)."),
    click.option(
        "--freeze",
        is_flag=True,
        help="With --save-recipe: store the prior, strength, hardening, axis and range that were "
        "found, in place of auto.",
    ),
    click.option("--resume", is_flag=True, help="Go on with an unfinished .h5 volume."),
    resource_options("workers", "memory", "scheduler"),
    json_option,
    recipe_options(Recipe),
)


def run_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The flags that `recon batch` has too."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


@click.command()
@click.argument("input", required=False)
@click.option(
    "--preview",
    is_flag=True,
    help="Only a first look (.png or .pdf): three planes, and what the full run will need.",
)
@run_options
def command(resume: bool, preview: bool, as_json: bool, **flags: Any) -> None:
    """Reconstruct INPUT, or with none a simulated scan.

    A sinogram gives an image, and a stack a volume. Of a stack, a picture, --gif, --history,
    --report and --save-system show the middle slice.
    """
    began = time.perf_counter()
    from recon_app.cli.outputs import Outputs
    from recon_app.formats.checkpoint import require_resumable

    outputs = Outputs.of({entry.name: flags.pop(entry.name) for entry in fields(Outputs)}, preview)
    resources = Resources(**{entry.name: flags.pop(entry.name) for entry in fields(Resources)})
    recipe = recipe_from(flags)
    if preview:
        from recon_app.cli.preview import show_preview

        return show_preview(recipe, outputs, resources, as_json)
    # At once, since opening a large scan takes a while.
    outputs.check(Path(name) for name in (flags["recipe"], recipe.input) if name is not None)
    if resume:
        from recon_app.volumes.resuming import as_begun

        require_resumable(outputs.output)
        recipe = as_begun(recipe, outputs.output)

    from recon_app.api import open_scan
    from recon_app.cli.running import run
    from recon_app.cli.terminal import Terminal
    from recon_app.reconstruction.summary_text import summary_text

    Terminal().say(notes := outputs.idle_range() if flags["range"] else [])
    summary = run(open_scan(recipe=recipe), recipe, outputs, resources, resume)
    summary["notes"] += notes
    summary |= {"output": str(outputs.output), "seconds": time.perf_counter() - began}
    if as_json:
        click.echo(json.dumps(summary, allow_nan=False))
    else:
        click.echo(summary_text(summary))
        click.echo(f"{'Saved':<9} {', '.join(map(click.format_filename, outputs.paths.values()))}")
    if summary["status"] == "cancelled":
        raise Cancelled
