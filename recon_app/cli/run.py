"""`recon run`: from a scan, or a simulation, to a file."""

import json
import time
from pathlib import Path
from typing import Any

import click

from recon_app.cli.options import json_option, recipe_from, recipe_options
from recon_app.pipeline.recipe import Recipe


@click.command()
@click.argument("input", required=False)
@click.option("-o", "--output", type=Path, required=True, metavar="OUT", help="The result's file.")
@recipe_options(Recipe)
@json_option
def command(output: Path, as_json: bool, **flags: Any) -> None:
    """Reconstruct INPUT, or with none a simulated scan."""
    from recon_app.formats.output import check_output
    from recon_app.formats.results import RESULT_ENDINGS, write_result
    from recon_app.pipeline.recipe_file import recipe_text
    from recon_app.pipeline.reconstructor import Reconstructor
    from recon_app.pipeline.source import open_source

    began = time.perf_counter()
    recipe = recipe_from(flags)
    source = open_source(recipe)
    check_output(output, source.files, RESULT_ENDINGS)
    results = [Reconstructor(scan, recipe).run() for scan in source.scans(range(source.slices))]
    summary = results[len(results) // 2].summary()
    write_result(
        output,
        (result.image for result in results),
        (source.slices, *summary["shape"]) if source.is_stack else summary["shape"],
        pixel_size=summary["pixel_size"],
        unit=summary["unit"],
        recipe=recipe_text(recipe),
        summary=summary,
    )
    summary["seconds"] = time.perf_counter() - began
    click.echo(json.dumps(summary, indent=None if as_json else 1))
