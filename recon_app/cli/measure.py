"""`recon measure`: a region's mean in a saved result, with its interval."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from recon_app.base.errors import InputError
from recon_app.base.settings import checked, index_ranges, number, positive
from recon_app.base.wording import table
from recon_app.cli.options import file_option, json_option, resource_options
from recon_app.recipe.resources import Resources


def _disc(text: str) -> tuple[float, float, float]:
    try:
        column, row, radius = text.split(",")
        return number()(column), number()(row), positive(radius)
    except ValueError:
        raise ValueError("COLUMN,ROW,RADIUS in pixels, such as 40,25,6") from None


@click.command()
@click.argument("result", type=Path)
@file_option(
    "--mask", "The region: the pixels that are not zero in a picture or stack of the result's size."
)
@click.option(
    "--disc",
    metavar="COLUMN,ROW,RADIUS",
    help="The region: a disc, in pixels counted from 0 at the top left.",
)
@click.option(
    "--slices",
    metavar="K|A:B",
    help="The slices of a volume that a disc or a flat mask lies in, counted from 0 in the result.",
)
@click.option("--scan", metavar="INPUT", help="Where the scan is, if it has moved.")
@resource_options("workers", "memory")
@json_option
def command(
    result: Path,
    mask: Path | None,
    disc: str | None,
    slices: str | None,
    scan: str | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Give a region's mean in RESULT (.tif or .h5), with a 95 % interval.

    The interval allows for the noise and for what the scan cannot see. The scan is opened again,
    as the result's recipe says.
    """
    if (mask is None) == (disc is None):
        raise InputError("Give the region with either --mask FILE or --disc COLUMN,ROW,RADIUS.")
    outline = mask or checked("--disc", disc, _disc)
    slices = None if slices is None else checked("--slices", slices, index_ranges)
    resources = Resources(**flags)

    from recon_app.base.compiled import on_compile
    from recon_app.cli.terminal import Terminal
    from recon_app.measuring import measure_file

    with on_compile(Terminal().say_compiling):
        found, unit = measure_file(result, outline, slices, scan, resources)
    if as_json:
        click.echo(json.dumps(asdict(found) | {"unit": unit}, allow_nan=False))
        return
    errors = f"{found.noise:.2g} from noise, {found.unseen:.2g} from the null space"
    mean = f"{found} {unit or ''}".rstrip()
    click.echo(table({"Mean": mean, "Region": f"{found.pixels} pixels", "Errors": errors}))
