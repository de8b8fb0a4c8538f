"""Saving a simulated scan, and saying how to reconstruct what was saved."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from recon_app.errors import InputError
from recon_app.formats.angles import read_angles
from recon_app.formats.disk import require_space
from recon_app.formats.endings import TIFF_ENDINGS
from recon_app.formats.output import check_output, written_whole
from recon_app.formats.results import RESULT_ENDINGS, write_result
from recon_app.formats.scan_file import SCAN_ENDINGS, write_scan
from recon_app.measurement.scan import Scan
from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.recipe_file import recipe_text
from recon_app.pipeline.sources.protocol import Source
from recon_app.pipeline.sources.simulation import simulated_source
from recon_app.projection.geometry import FanBeam, Grid, RotatingBeam, image_grid

_BARE_ENDINGS = (".npy", *TIFF_ENDINGS)  # these hold the values and nothing else


def save_simulation(recipe: Recipe, output: Path, truth: Path | None = None) -> dict[str, Any]:
    """Write the scan, its angles where the format cannot hold them, and the true image.

    Returns a summary whose `command` is the list of words that reconstructs the scan.
    """
    source = simulated_source(recipe)
    check_output(output, source.files, SCAN_ENDINGS)
    if truth is not None:
        check_output(truth, source.files, RESULT_ENDINGS)
        if os.path.realpath(truth) == os.path.realpath(output):
            raise InputError(f"The scan and the truth cannot both be written to {output}.")
    (first,) = source.scans([0])
    assert first.grid is not None
    _check_room(output, source.slices, first.sinogram.size, first.grid.pixels)

    angle_file = None
    with ExitStack() as drafts:
        if output.suffix.lower() in _BARE_ENDINGS and isinstance(first.geometry, RotatingBeam):
            angle_file, angles = output.with_suffix(".angles.txt"), first.geometry.angles
            is_input = angle_file.exists() and any(map(angle_file.samefile, source.files))
            if not (is_input and np.array_equal(read_angles(angle_file).values, angles)):
                check_output(angle_file, source.files, [".txt"])
                draft = drafts.enter_context(written_whole(angle_file))
                np.savetxt(draft, angles, "%.12g", header="degrees")
        write_scan(output, _each(source, first, "Simulating"), is_stack=source.is_stack)
    if truth is not None:
        write_result(
            truth,
            (scan.truth for scan in _each(source, first, "Drawing") if scan.truth is not None),
            (source.slices, *first.grid.shape) if source.is_stack else first.grid.shape,
            pixel_size=first.grid.pixel,
            unit=first.unit,
            recipe=recipe_text(recipe),
        )

    views, bins = first.geometry.shape
    return {
        "output": str(output),
        "angles": angle_file and str(angle_file),
        "truth": truth and str(truth),
        "views": views,
        "bins": bins,
        "slices": source.slices,
        "size": first.grid.shape,
        "pixel_size": first.grid.pixel,
        "unit": first.unit,
        "notes": source.notes if source.slices > 1 else first.notes,
        "command": _run_command(output, first, first.grid),
    }


def _each(source: Source, first: Scan, doing: str) -> Iterator[Scan]:
    for index in tqdm(
        range(source.slices), doing, unit="slice", delay=1, leave=False, disable=None
    ):
        yield source.scans([index])[0] if index else first


def _check_room(output: Path, slices: int, rays: int, pixels: int) -> None:
    # Values, noise levels, starved rays and the truth: once as they come, and once in order.
    need = 100 * rays if output.suffix.lower() == ".csv" else 2 * slices * (9 * rays + 4 * pixels)
    require_space(output, need, "; lower --depth, --size or --views")


def _run_command(output: Path, scan: Scan, grid: Grid) -> list[str]:
    """`recon run`, with a flag for each fact that the file cannot hold."""
    ending, geometry = output.suffix.lower(), scan.geometry
    flags: dict[str, Any] = {}
    if ending in _BARE_ENDINGS and isinstance(geometry, RotatingBeam):
        flags |= {"input-kind": "line-integrals", "center": geometry.center}
        if geometry.pitch != 1:
            flags["pitch"] = geometry.pitch
        if isinstance(geometry, FanBeam):
            flags["source-distance"] = geometry.source_distance
            flags["detector-distance"] = geometry.detector_distance
            flags["curved"] = geometry.curved
    if ending in (*_BARE_ENDINGS, ".csv"):
        flags["unit"] = scan.unit
        usual = image_grid(geometry)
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
