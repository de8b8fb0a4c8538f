"""`recon compare`: several methods on one scan, as a table and a figure."""

import json
import sys
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from recon_app.base.errors import InputError
from recon_app.cli.options import json_option, recipe_from, recipe_options, resource_options
from recon_app.formats.endings import FIGURE_ENDINGS
from recon_app.recipe.recipe import Recipe

WITHOUT = ("method", "region", "range")


@click.command()
@click.argument("input", required=False)
@click.option(
    "-o", "--output", type=Path, metavar="FIGURE", help="Save images and curves: .png or .pdf."
)
@click.option(
    "--methods",
    metavar="NAME,...",
    help="Any of fbp; the plain basic, sequential, parallel, combined, relaxation and cimmino; "
    "steered, which is the default of recon run; and steered-NAME. "
    "Default: fbp,basic,sequential,parallel,combined,steered.",
)
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME=A,B,C",
    help="Run with each of these values of a setting, as in relaxation=0.5,1,1.7. "
    "The default of --methods is then one that uses it.",
)
@recipe_options(only=tuple(entry.name for entry in fields(Recipe) if entry.name not in WITHOUT))
@resource_options("workers", "memory")
@json_option
def command(
    output: Path | None, methods: str | None, vary: tuple[str, ...], as_json: bool, **flags: Any
) -> None:
    """Compare methods, or values of a setting, on INPUT or with none on a simulated scan.

    Of a stack, the middle one of --slices is taken.
    """
    from recon_app.api import open_scan
    from recon_app.base.compiled import on_compile
    from recon_app.cli.terminal import Terminal
    from recon_app.comparing import compare, varied_settings
    from recon_app.formats.writers.output import check_output
    from recon_app.reconstruction.provenance import input_files

    resources = {name: flags.pop(name) for name in ("workers", "memory")}
    varied = varied_settings(vary)
    if both := [name for name in varied if flags.get(name) is not None]:
        raise InputError(f"{both[0]} is both given and varied.")
    recipe = recipe_from(flags)
    scan = open_scan(recipe=recipe)
    if output is not None:
        check_output(output, input_files(scan, recipe), FIGURE_ENDINGS)
    with on_compile(Terminal().say_compiling):
        found = compare(
            scan, methods=methods, vary=varied, progress=sys.stderr.isatty(), **resources
        )
    if output is not None:
        found.save(output)
    if as_json:
        click.echo(json.dumps(found.summary | {"output": output and str(output)}))
    else:
        click.echo(f"{found!r}\nWrote {output}." if output else repr(found))
