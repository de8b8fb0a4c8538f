"""`recon run --preview`: a first look, and what the full run will need."""

import json
import time

import click

from recon_app.api import open_scan
from recon_app.base.compiled import on_compile
from recon_app.base.settings import flag
from recon_app.base.wording import table
from recon_app.cli.outputs import Outputs
from recon_app.cli.terminal import Terminal
from recon_app.figures.preview import save_preview
from recon_app.formats.endings import FIGURE_ENDINGS
from recon_app.formats.writers.output import check_output
from recon_app.previewing import first_look, skimmed_scan
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources
from recon_app.reconstruction.freezing import save_with
from recon_app.reconstruction.provenance import input_files
from recon_app.scan.findings import found_on_opening
from recon_app.scan.scan import Scan
from recon_app.simulation.simulating import is_simulated
from recon_app.volumes.forecast import forecast


def show_preview(recipe: Recipe, outputs: Outputs, resources: Resources, as_json: bool) -> None:
    began, terminal = time.perf_counter(), Terminal()
    check_output(outputs.output, [], FIGURE_ENDINGS)
    if idle := [flag(name) for name in outputs.paths if name not in ("output", "save_recipe")]:
        terminal.say([f"Warning: a preview does not write {', '.join(idle)}."])
    with on_compile(terminal.say_compiling):
        if is_simulated(recipe):
            scan, all_views = open_scan(recipe=recipe), None
        else:
            scan, all_views = skimmed_scan(recipe, resources.pool())
        needs = forecast(scan, all_views, recipe, resources, time.perf_counter() - began)
        check_output(outputs.output, input_files(scan, recipe), FIGURE_ENDINGS)
        look = first_look(scan, resources)
    summary = look.summary
    terminal.say([*summary["notes"], *_not_shown(scan, recipe)])
    shape = " x ".join(map(str, look.image.shape))
    rows = {
        "Preview": f"{shape} voxels at a binning of {look.scan.binning}, by {summary['method']}",
        **scan.plan.lines(),
        "Verdict": summary["verdict"],
        "Full run": str(needs),
    }
    save_preview(outputs.output, look, rows)
    if outputs.save_recipe:
        save_with(outputs.save_recipe, recipe, found_on_opening(scan) if outputs.freeze else {})
    if as_json:
        more = {"plan": scan.plan.lines(), "binning": look.scan.binning, "needs": needs._asdict()}
        more |= {"output": str(outputs.output), "seconds": time.perf_counter() - began}
        click.echo(json.dumps(summary | more, allow_nan=False))
    else:
        rows["Saved"] = click.format_filename(outputs.output)
        click.echo(table(rows))


def _not_shown(scan: Scan, recipe: Recipe) -> list[str]:
    idle = [
        flag(name) for name in ("region", "single_material", "segment") if getattr(recipe, name)
    ]
    notes = [f"Warning: the picture is made without {' and '.join(idle)}."] * bool(idle)
    if series := scan.series:
        notes.append(f"It shows time point {series.shown} of {len(series.views)}, counted from 0.")
    return notes
