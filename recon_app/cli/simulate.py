"""`recon simulate`: scan a phantom and write the measurements."""

import json
import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from recon_app.cli.options import json_option, recipe_from, recipe_options
from recon_app.recipe.simulation_settings import SHARED_SETTINGS, SimulationSettings


@click.command()
@click.option("-o", "--output", metavar="FILE", help="The scan: .h5, .npz, .npy, .tif or .csv.")
@click.option("--truth", metavar="FILE", help="Also save the true image: .npy, .tif, .h5 or .png.")
@click.option("--list", "list_phantoms", is_flag=True, help="List the built-in phantoms.")
@recipe_options(SimulationSettings, only=("size", "pixel_size", "model", *SHARED_SETTINGS))
@json_option
def command(
    output: str | None, truth: str | None, list_phantoms: bool, as_json: bool, **flags: Any
) -> None:
    """Scan a phantom or a picture, with noise, and write the measurements.

    The image is 256 pixels across unless --size or --bins says otherwise.
    """
    if list_phantoms:
        _list_phantoms(as_json)
        return
    if output is None:
        raise click.UsageError("Give the file to write with -o, or --list to see the phantoms.")
    recipe = recipe_from(flags)
    if flags["phantom"] is not None:
        recipe = replace(recipe, input=None)

    from recon_app.api import simulate
    from recon_app.formats.writers.output import check_not_input
    from recon_app.scan.saving import save_scan

    if flags["recipe"] is not None:  # it may be a result, with an ending that a scan can have
        for path in filter(None, (output, truth)):
            check_not_input(Path(path), [Path(flags["recipe"])])
    summary = save_scan(simulate(recipe=recipe), Path(output), Path(truth) if truth else None)
    summary["command"] = shlex.join(summary["command"])
    if as_json:
        click.echo(json.dumps(summary))
        return
    for note in summary["notes"]:
        click.echo(note)
    written = filter(None, (summary[role] for role in ("output", "angles", "truth")))
    click.echo(f"Wrote {', '.join(written)}. To reconstruct:\n  {summary['command']}")


def _list_phantoms(as_json: bool) -> None:
    import phantoms

    gallery = {name: phantoms.get(name).description for name in phantoms.names()}
    if as_json:
        click.echo(json.dumps(gallery))
        return
    width = max(map(len, gallery))
    for name, description in gallery.items():
        click.echo(f"{name:{width}}  {description}")
