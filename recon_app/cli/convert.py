"""`recon convert`: a saved result in another format."""

import json
from pathlib import Path

import click

from recon_app.cli.options import (
    bits_option,
    json_option,
    output_option,
    setting_options,
    threshold_option,
    time_option,
)
from recon_app.recipe.output_settings import OutputSettings


@click.command()
@click.argument("result", type=Path)
@output_option
@bits_option
@setting_options(OutputSettings, "range", "region")
@time_option
@threshold_option
@json_option
def command(
    result: Path,
    output: str,
    bits: int,
    range: str | None,
    region: str | None,
    time: int | None,
    threshold: float | None,
    as_json: bool,
) -> None:
    """Write RESULT, or a box of it, in another format.

    RESULT is any image or volume that recon wrote, and is read a few slices at a time.
    """
    settings = OutputSettings.from_dict({"range": range, "region": region})

    from recon_app.cli.terminal import Terminal
    from recon_app.converting import convert
    from recon_app.formats.writers.results import result_path, scale_text

    terminal, path = Terminal(), result_path(output)
    with terminal.slices() as progress:
        summary = convert(
            result, path, settings, bits, threshold, time, lambda x: terminal.say([x]), progress
        )
    terminal.say(summary["notes"])
    if as_json:
        click.echo(json.dumps(summary, allow_nan=False))
        return
    if "clipped" in summary:
        click.echo(f"{'Scale':<9} {scale_text(summary)}")
    click.echo(f"{'Saved':<9} {click.format_filename(output)}")
