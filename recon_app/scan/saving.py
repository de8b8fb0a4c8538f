"""Saving a scan, and saying how to reconstruct what was saved."""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.recipe_file import recipe_text
from recon_app.formats.writers.output import check_output
from recon_app.formats.writers.results import RESULT_ENDINGS, write_result
from recon_app.formats.writers.scans import BARE_ENDINGS, SCAN_ENDINGS, angle_file
from recon_app.geometry.cone import ConeBeam
from recon_app.geometry.grid import Grid
from recon_app.geometry.turning import TurningBeam
from recon_app.scan.scan import Scan


def save_scan(source: Scan, output: Path, truth: Path | None = None) -> dict[str, Any]:
    """Write the scan, its angles where the format cannot hold them, and the true image.

    Returns a summary whose `command` is the list of words that reconstructs the scan.
    """
    check_output(output, source.files, SCAN_ENDINGS)
    if truth is not None:
        check_output(truth, source.files, RESULT_ENDINGS)
        if os.path.realpath(truth) == os.path.realpath(output):
            raise InputError(f"The scan and the truth cannot both be written to {output}.")
    grid = source.image_grid(source.recipe)
    source.save(output)
    if truth is not None:
        write_result(
            truth,
            _true_slices(source),
            source.result_shape(source.recipe),
            pixel_size=grid.pixel,
            unit=source.unit,
            recipe=recipe_text(source.recipe),
        )

    angles = angle_file(output, source.geometry)
    views, *_, bins = source.geometry.shape
    return {
        "output": str(output),
        "angles": angles and str(angles),
        "truth": truth and str(truth),
        "views": views,
        "bins": bins,
        "slices": source.slices,
        "size": grid.shape[-2:],
        "pixel_size": grid.pixel,
        "unit": source.unit,
        "notes": source.notes if source.slices > 1 else source.middle().notes,
        "command": _run_command(output, source, grid),
    }


def _true_slices(source: Scan) -> Iterable[Array]:
    if source.is_volumetric and source.truth is not None:
        return (source.truth[k] for k in source.rows)
    return (scan.truth for scan in source.each("Drawing") if scan.truth is not None)


def _run_command(output: Path, scan: Scan, grid: Grid) -> list[str]:
    """`recon run`, with a flag for each fact that the file cannot hold."""
    ending, geometry = output.suffix.lower(), scan.geometry
    flags: dict[str, Any] = {}
    beam = geometry if isinstance(geometry, TurningBeam) else geometry.beam
    if ending in BARE_ENDINGS and beam:
        flags["cone"] = isinstance(beam, ConeBeam)
        flags |= {"input-kind": "line-integrals", "center": beam.center}
        flags |= {name.replace("_", "-"): getattr(beam, name) for name in beam.settings}
        if beam.pitch == 1:
            del flags["pitch"]
    if ending in (*BARE_ENDINGS, ".csv"):
        flags["unit"] = scan.unit
        usual = geometry.image_grid()
        if (
            ending == ".csv"
            or grid.shape != usual.shape
            or not math.isclose(grid.pixel, usual.pixel)
        ):
            rows, columns = grid.shape[-2:]
            flags["size"] = rows if rows == columns else f"{rows}x{columns}"
            flags["pixel-size"] = grid.pixel

    name = f"./{output}" if str(output).startswith("-") else str(output)
    words = ["recon", "run", name]
    for flag, value in flags.items():
        if value is True:
            words.append(f"--{flag}")
        elif value is not None and value is not False:
            words += [f"--{flag}", f"{value:.12g}" if isinstance(value, float) else str(value)]
    return [*words, "-o", f"{name.removesuffix(output.suffix)}.image.tif"]
