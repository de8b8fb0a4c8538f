"""Saving a scan, and saying how to reconstruct what was saved."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from recon_app.base.errors import InputError
from recon_app.formats.endings import TIFF_ENDINGS
from recon_app.formats.readers.angles import read_angles
from recon_app.formats.recipe_file import recipe_text
from recon_app.formats.writers.disk import require_space
from recon_app.formats.writers.output import check_output, written_whole
from recon_app.formats.writers.results import RESULT_ENDINGS, write_result
from recon_app.formats.writers.scans import SCAN_ENDINGS, write_scan
from recon_app.geometry.grid import Grid
from recon_app.scan.scan import Scan

_BARE_ENDINGS = (".npy", *TIFF_ENDINGS)  # these hold the values and nothing else


def save_scan(source: Scan, output: Path, truth: Path | None = None) -> dict[str, Any]:
    """Write the scan, its angles where the format cannot hold them, and the true image.

    Returns a summary whose `command` is the list of words that reconstructs the scan.
    """
    check_output(output, source.files, SCAN_ENDINGS)
    if truth is not None:
        check_output(truth, source.files, RESULT_ENDINGS)
        if os.path.realpath(truth) == os.path.realpath(output):
            raise InputError(f"The scan and the truth cannot both be written to {output}.")
    (first,) = source.read([0])
    grid = first.image_grid(source.recipe)
    _check_room(output, source.slices, first.sinogram.size, grid.pixels)

    angle_file = None
    with ExitStack() as temporaries:
        if output.suffix.lower() in _BARE_ENDINGS and (beam := first.geometry.beam):
            angle_file, angles = output.with_suffix(".angles.txt"), beam.angles
            is_input = angle_file.exists() and any(map(angle_file.samefile, source.files))
            if not (is_input and np.array_equal(read_angles(angle_file).values, angles)):
                check_output(angle_file, source.files, [".txt"])
                temporary = temporaries.enter_context(written_whole(angle_file))
                np.savetxt(temporary, angles, "%.12g", header="degrees")
        write_scan(output, _each(source, first, "Writing"), is_stack=source.is_stack)
    if truth is not None:
        write_result(
            truth,
            (scan.truth for scan in _each(source, first, "Drawing") if scan.truth is not None),
            (source.slices, *grid.shape) if source.is_stack else grid.shape,
            pixel_size=grid.pixel,
            unit=first.unit,
            recipe=recipe_text(source.recipe),
        )

    views, bins = first.geometry.shape
    return {
        "output": str(output),
        "angles": angle_file and str(angle_file),
        "truth": truth and str(truth),
        "views": views,
        "bins": bins,
        "slices": source.slices,
        "size": grid.shape,
        "pixel_size": grid.pixel,
        "unit": first.unit,
        "notes": source.notes if source.slices > 1 else first.notes,
        "command": _run_command(output, first, grid),
    }


def _each(source: Scan, first: Scan, doing: str) -> Iterator[Scan]:
    for index in tqdm(
        range(source.slices), doing, unit="slice", delay=1, leave=False, disable=None
    ):
        yield source.read([index])[0] if index else first


def _check_room(output: Path, slices: int, rays: int, pixels: int) -> None:
    # Values, noise levels, starved rays and the truth: once as they come, and once in order.
    need = 100 * rays if output.suffix.lower() == ".csv" else 2 * slices * (9 * rays + 4 * pixels)
    require_space(output, need, "; lower --depth, --size or --views")


def _run_command(output: Path, scan: Scan, grid: Grid) -> list[str]:
    """`recon run`, with a flag for each fact that the file cannot hold."""
    ending, geometry = output.suffix.lower(), scan.geometry
    flags: dict[str, Any] = {}
    if ending in _BARE_ENDINGS and (beam := geometry.beam):
        flags |= {"input-kind": "line-integrals", "center": beam.center}
        flags |= {name.replace("_", "-"): getattr(beam, name) for name in beam.settings}
        if beam.pitch == 1:
            del flags["pitch"]
    if ending in (*_BARE_ENDINGS, ".csv"):
        flags["unit"] = scan.unit
        usual = geometry.image_grid()
        if (
            ending == ".csv"
            or grid.shape != usual.shape
            or not math.isclose(grid.pixel, usual.pixel)
        ):
            rows, columns = grid.shape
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
