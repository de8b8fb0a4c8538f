"""`recon info`: what a scan holds and what would be guessed, without reconstructing."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from recon_app.base.errors import InputError
from recon_app.base.settings import checked, number
from recon_app.base.wording import table
from recon_app.cli.options import json_option, recipe_from, recipe_options
from recon_app.formats.endings import FIGURE_ENDINGS
from recon_app.recipe.scan_settings import ScanSettings


@click.command()
@click.argument("input", required=False)
@click.option(
    "--centers",
    "sheet",
    type=Path,
    metavar="PICTURE",
    help="Save the middle slice about nine candidates for the rotation axis (.png or .pdf).",
)
@click.option(
    "--center-step", default="1", metavar="BINS", help="From one to the next. Default: 1."
)
@recipe_options(ScanSettings, only=("size", "pixel_size"))
@json_option
def command(sheet: Path | None, center_step: str, as_json: bool, **flags: Any) -> None:
    """Show how a scan would be read, and all that is guessed."""
    from recon_app.api import open_scan
    from recon_app.formats.writers.output import check_output
    from recon_app.reconstruction.provenance import input_files
    from recon_app.scan.description import describe

    recipe = recipe_from(flags)
    step = checked("center-step", center_step, number(0.01, 10_000))
    if recipe.input is None and flags["recipe"] is None:
        raise InputError("Give the scan's file or folder, or a --recipe.")
    source = open_scan(recipe=recipe)
    scan = source.middle()
    facts = describe(source, scan)
    if sheet is not None:
        from recon_app.figures.centers import save_contact_sheet

        check_output(sheet, input_files(source, recipe), FIGURE_ENDINGS)
        if recipe.binning > 1:  # --center counts the detector's own bins
            source = open_scan(recipe=replace(recipe, binning=1))
            scan = source.middle()
        facts["centers"] = save_contact_sheet(sheet, scan, step)
    click.echo(json.dumps(facts) if as_json else _in_words(facts, sheet))


def _in_words(facts: dict[str, Any], sheet: Path | None) -> str:
    def length(name: str) -> str:
        return f"{facts[name]:.6g} {facts['unit'] or ''}".strip()

    lines = {"Scan": f"{facts['views']} views of {facts['bins']} bins, with their own matrix"}
    if facts["geometry"] == "rays":
        lines["Scan"] = f"{facts['views']} rays"
    elif facts["geometry"] != "matrix":
        lines = {
            "Scan": f"{facts['geometry']} beam, {facts['views']} views of {facts['bins']} bins",
            "Angles": f"{facts['first_angle']:.6g} to {facts['last_angle']:.6g} degrees",
            "Axis": f"bin {facts['center']:.6g}",
            "Pitch": length("pitch"),
        }
    if "rows" in facts:
        lines["Scan"] += f" in {facts['rows']} rows"
    if "roll" in facts:
        lines["Axis"] += " on row {center_row:.6g}; roll {roll:g}, tilt {tilt:g} degrees".format(
            **facts
        )
    if "source_distance" in facts:
        lines["Source"] = (
            f"{length('source_distance')} from the axis, {length('detector_distance')} from the "
            f"{'curved' if facts['curved'] else 'flat'} detector"
        )
    lines["Values"] = facts["input_kind"].replace("-", " ")
    if facts.get("flats") or facts.get("darks"):
        lines["Values"] += f"; flats: {facts['flats']}, darks: {facts['darks']}"
    if facts["range"]:
        lines["Integrals"] = "{:.4g} to {:.4g}".format(*facts["range"])
    if facts["contrast"]:
        lines["Contrast"] = f"{facts['contrast']:.3g}, with noise of {facts['noise'] or 0:.3g}"
    lines["Corrects"] = ", then ".join(facts["corrections"]) or "nothing"
    lines["Slices"] = str(facts["slices"])
    lines["Image"] = "{} x {} pixels of {}".format(*facts["size"], length("pixel_size"))
    if sheet is not None:
        lines["Centres"] = f"{facts['centers'][0]:g} to {facts['centers'][-1]:g} in {sheet}"
    return "\n".join([table(lines, 10), "", *facts["notes"]]).rstrip()
