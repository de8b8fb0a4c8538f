"""`recon batch`: one recipe on many scans."""

import json
import sys
from collections import Counter
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from recon_app.cli.options import file_option, recipe_from
from recon_app.cli.run import run_options
from recon_app.recipe.resources import Resources


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@file_option("--table", "The verdicts (.csv). Default: verdicts.csv in the outputs' folder.")
@file_option("--sheet", "The previews (.png or .pdf). Default: previews.png there.")
@run_options
def command(
    inputs: tuple[str, ...],
    table: Path | None,
    sheet: Path | None,
    resume: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Reconstruct each INPUT with the same settings.

    In every output, as in -o 'out/{name}.h5', {name} is the input's name without its ending. The
    batch goes on past a scan that fails, and then exits with 1. It skips what is done, and always
    resumes an unfinished .h5. With --freeze, what is found on the first scan holds for the rest.
    """
    from recon_app.batching import Batch, named
    from recon_app.cli.outputs import Outputs
    from recon_app.cli.running import run
    from recon_app.cli.terminal import Terminal
    from recon_app.reconstruction.summaries import Summary
    from recon_app.scan.scan import Scan

    given = {entry.name: flags.pop(entry.name) for entry in fields(Outputs)}
    save_recipe, freeze = given["save_recipe"], given["freeze"]
    given |= {"save_recipe": None, "freeze": False}  # the batch sees to these
    resources = Resources(**{entry.name: flags.pop(entry.name) for entry in fields(Resources)})
    outputs, recipe = Outputs.of(given), recipe_from(flags)
    outputs.check_endings()
    templates = {name: str(given[name]) for name in outputs.paths}
    Terminal().say(outputs.idle_range() if flags["range"] else [])

    def run_one(scan: Scan, name: str, resume: bool) -> Summary:
        own: dict[str, Any] = {x: Path(named(text, name)) for x, text in templates.items()}
        own["output"] = named(given["output"], name)
        return run(scan, scan.recipe, Outputs.of(given | own), resources, resume)

    batch = Batch([*templates.values()], recipe, run_one, outputs.bits, freeze)
    batch.save_recipe, batch.table, batch.sheet = save_recipe, table, sheet
    batch.notify = lambda sentence: Terminal().say([sentence])
    rows = batch.rows(inputs)
    states = Counter(row["state"] for row in rows)
    counts = {state: states[state] for state in ("done", "skipped", "failed")}
    if as_json:
        files = {"table": str(batch.table), "sheet": str(batch.sheet)}
        click.echo(json.dumps({**counts, **files, "scans": rows}, allow_nan=False))
    else:
        click.echo(_text(rows))
        click.echo(f"{'Scans':<9} {', '.join(f'{n} {x}' for x, n in counts.items() if n)}")
        click.echo(f"{'Saved':<9} {click.format_filename(f'{batch.table}, {batch.sheet}')}")
    sys.exit(1 if states["failed"] else 0)


def _text(rows: list[dict[str, Any]]) -> str:
    width = max(9, *(len(row["name"]) for row in rows))
    return "\n".join(
        f"{click.format_filename(row['name']):<{width}} {row['state']:<8} "
        + (row["error"] or ", ".join([row["fit"], *row["suspects"]]))
        for row in rows
    )
