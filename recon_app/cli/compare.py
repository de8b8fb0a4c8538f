"""`recon compare`: several methods on one scan, as a table and a figure."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from recon_app.base.errors import InputError
from recon_app.cli.options import json_option, recipe_from, recipe_options, resource_options
from recon_app.formats.endings import FIGURE_ENDINGS
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources

COLUMNS = {"cycles": "d", "seconds": ".3f", "misfit": ".2f"}
SCORES = {"error": ".2%", "psnr": ".2f", "ssim": ".3f"}
MEASURES = {
    "truth": "Error, PSNR (dB) and SSIM are against the true image.",
    "misfit": "The true image is unknown, so only the fit to the scan can be compared.",
}
LEGEND = (
    "The misfit is the rays' root mean square error in noise levels; below 1, it fits the noise."
    "\nSeconds include set-up but not compiling."
)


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
@recipe_options(only=tuple(entry.name for entry in fields(Recipe) if entry.name != "method"))
@resource_options("workers", "memory")
@json_option
def command(output: Path | None, methods: str | None, as_json: bool, **flags: Any) -> None:
    """Compare methods on INPUT, or with none on a simulated scan.

    Of a stack, the middle one of --slices is taken.
    """
    from tqdm import tqdm

    from recon_app.api import open_scan
    from recon_app.base.compiled import on_compile
    from recon_app.cli.terminal import Terminal
    from recon_app.formats.writers.output import check_output
    from recon_app.reconstruction.comparison import method_names, recipe_for, run_trial
    from recon_app.reconstruction.provenance import input_files

    resources = Resources(workers=flags.pop("workers"), memory=flags.pop("memory"))
    recipe, pool = recipe_from(flags), resources.pool()
    source = open_scan(recipe=recipe)
    if output is not None:
        check_output(output, input_files(source, recipe), FIGURE_ENDINGS)
    if source.is_volumetric:
        raise InputError(
            "Methods are compared on one slice, which a cone or a tilt does not have; "
            "--no-cone takes the detector's middle row for a fan."
        )
    scan = source.middle()
    notes = list(scan.notes)
    if source.is_stack:
        notes.append(f"Took slice {source.rows[source.slices // 2]} (--slices).")
    recipes = {name: recipe_for(name, recipe) for name in method_names(methods, scan)}

    trials = []
    with on_compile(Terminal().say_compiling):
        for name, own in recipes.items():
            with tqdm(desc=name, unit=" cycles", leave=False, disable=None) as bar:
                trials.append(run_trial(name, scan, own, pool, resources.memory, bar.update))
    if output is not None:
        from recon_app.figures.comparison import save_comparison

        save_comparison(output, trials, scan.truth)
    summary = {
        "measure": trials[0].measure,
        "methods": [trial.row() for trial in trials],
        "notes": notes,
        "output": output and str(output),
    }
    click.echo(json.dumps(summary) if as_json else _in_words(summary))


def _in_words(summary: dict[str, Any]) -> str:
    columns = COLUMNS | SCORES if summary["measure"] == "truth" else COLUMNS
    width = max(len("method"), *(len(row["method"]) for row in summary["methods"]))
    lines = [f"{'method':{width}}  {'status':11}" + "".join(f"{name:>9}" for name in columns)]
    for row in summary["methods"]:
        cells = ("-" if row[key] is None else format(row[key], f) for key, f in columns.items())
        lines.append(
            f"{row['method']:{width}}  {row['status']:11}" + "".join(f" {x:>8}" for x in cells)
        )
    lines += ["", MEASURES[summary["measure"]], LEGEND, *summary["notes"]]
    if summary["output"]:
        lines.append(f"Wrote {summary['output']}.")
    return "\n".join(lines)
