"""`recon pores`: the porosity of a saved volume, and a table of its closed pores."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from recon_app.base.errors import InputError
from recon_app.base.wording import table
from recon_app.cli.options import (
    file_option,
    json_option,
    setting_options,
    threshold_option,
    time_option,
)
from recon_app.formats.endings import FIGURE_ENDINGS
from recon_app.recipe.output_settings import OutputSettings

if TYPE_CHECKING:
    from recon_app.analysis.phases import Phases
    from recon_app.analysis.pores import Pores
    from recon_app.formats.result_file import ResultHeader

RESOLVED = 2  # voxels across


@click.command()
@click.argument("result", type=Path)
@click.option(
    "-o", "--output", type=Path, required=True, metavar="FILE", help="The table of pores (.csv)."
)
@file_option(
    "--picture",
    "The overlay and the histogram (.png or .pdf). Default: the table's name, with .png.",
)
@threshold_option
@setting_options(OutputSettings, "region")
@time_option
@json_option
def command(
    result: Path,
    output: Path,
    picture: Path | None,
    threshold: float | None,
    region: str | None,
    time: int | None,
    as_json: bool,
) -> None:
    """Give the porosity of the volume RESULT, and the place, size and shape of each closed pore.

    Lengths are in the result's unit. Air that reaches the volume's edge is open, and no pore.
    """
    from recon_app.analysis.phases import find_phases
    from recon_app.analysis.pores import find_pores
    from recon_app.cli.terminal import Terminal
    from recon_app.converting import open_region
    from recon_app.figures.pores import save_pore_figure
    from recon_app.formats.writers.output import check_output
    from recon_app.formats.writers.pore_table import write_pore_table

    check_output(output, [result], (".csv",))
    check_output(picture := picture or output.with_suffix(".png"), [result], FIGURE_ENDINGS)
    _, header, volume = opened = open_region(result, OutputSettings(region=region), time)
    if header.times:
        raise InputError(f"{result} has {header.times} time points; choose one with --time.")
    if volume.shape[0] < 3:
        raise InputError(f"A closed pore needs three slices or more, not {volume.shape[0]}.")
    terminal, phases = Terminal(), find_phases(volume, threshold)
    terminal.say(phases.notes)
    with terminal.slices() as progress:
        lower, pores, higher = find_pores(volume, header.voxel, phases, progress)
    write_pore_table(output, pores, header.origin)
    save_pore_figure(picture, opened, pores)
    summary = _summary(header, phases, pores, [lower, higher])
    summary |= {"output": str(output), "picture": str(picture)}
    terminal.say(summary["notes"])
    click.echo(json.dumps(summary, allow_nan=False) if as_json else _text(summary))


def _summary(
    header: "ResultHeader", phases: "Phases", pores: "Pores", shifted: "list[Pores]"
) -> dict[str, Any]:
    def figures(found: "Pores") -> dict[str, Any]:
        count = len(found.volumes)
        return {"count": count, "porosity": found.porosity, "threshold": found.threshold}

    notes = list(phases.notes)
    if small := int((pores.diameters < RESOLVED * max(header.voxel)).sum()):
        notes.append(
            f"Warning: pores under two voxels across ({small} of the {len(pores.volumes)}) have "
            "rough sizes and shapes, and others as small may have been missed."
        )
    if header.unit is None:
        notes.append("The result states no unit; give recon run --unit, and save as .tif or .h5.")
    return figures(pores) | {
        "pore_volume": float(pores.volumes.sum()),
        "body_volume": pores.body,
        "unit": header.unit,
        "small": small,
        "air": phases.air,
        "material": phases.material,
        "sensitivity": [figures(found) for found in shifted],
        "notes": notes,
    }


def _text(summary: dict[str, Any]) -> str:
    cubed = f" {summary['unit']}^3" if summary["unit"] else ""
    moved = (
        f"at {x['threshold']:.4g} the porosity is {100 * x['porosity']:.4g} % in {x['count']}"
        for x in summary["sensitivity"]
    )
    rows = {
        "Pores": f"{summary['count']} closed, of {summary['pore_volume']:.5g}{cubed} in all",
        "Porosity": f"{100 * summary['porosity']:.4g} % of {summary['body_volume']:.5g}{cubed}",
        "Threshold": f"{summary['threshold']:.4g}; {' pores, and '.join(moved)}",
        "Saved": ", ".join(click.format_filename(summary[x]) for x in ("output", "picture")),
    }
    return table(rows)
