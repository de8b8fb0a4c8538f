"""A saved result, or a box of it, in another format."""

import math
import re
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.placement import in_box, with_origin_moved
from recon_app.formats.readers.lazy_arrays import LazyArray
from recon_app.formats.reading import reading
from recon_app.formats.result_file import ResultFile, open_result
from recon_app.formats.writers.results import (
    check_result,
    idle_range,
    output_format,
    with_written,
    write_result,
)
from recon_app.recipe.output_settings import Box, OutputSettings, corner_of, region_of, shape_of

VOXELS_PER_READ = 2**22


def convert(
    source: Path,
    output: Path,
    settings: OutputSettings,
    bits: int,
    threshold: float | None,
    time: int | None,
    notify: Callable[[str], None],
    progress: Callable[[int, int], None],
) -> dict[str, Any]:
    """Write `output`, and return its summary. A range in the result's recipe is the default."""
    check_result(output, [source], bits)
    if threshold is not None and output_format(output).holds != "surface":
        raise InputError(f"--threshold places the surface in an .stl, so not in {output}.")
    _, header, values = open_region(source, settings, time)
    with reading(source, "a result"):
        stored = OutputSettings(range=tomllib.loads(header.recipe or "").get("range", "auto"))
    value_range = settings.stated_range or stored.stated_range
    recipe = header.recipe or ""
    if recipe and settings.stated_range:
        recipe = _with_setting(recipe, "range", list(settings.stated_range))

    def images() -> Iterator[Array]:
        depth, rows, columns = values.shape
        at_once = math.ceil(VOXELS_PER_READ / (rows * columns))
        for start in range(0, depth, at_once):
            progress(start, depth)
            yield from values[start : start + at_once, :, :]
        progress(depth, depth)

    header = header._replace(recipe=recipe, bits=bits, range=value_range, threshold=threshold)
    written = write_result(output, images(), **header._asdict(), notify=notify)
    grid = {x: getattr(header, x) for x in ("shape", "pixel_size", "slice_spacing", "unit")}
    notes = idle_range(output, bits) * bool(settings.stated_range)
    return with_written({"output": str(output), **grid, "bits": bits, "notes": notes}, written)


def open_region(path: Path, settings: OutputSettings, time: int | None = None) -> ResultFile:
    """The `region` of a saved result, as if only that had been reconstructed.

    Of a series, `time` keeps one volume.
    """
    _, header, values = result = open_result(path)
    if settings.region is None and time is None:
        return result
    if time is not None and not 0 <= time < header.times:
        has = f"the time points 0 to {header.times - 1}" if header.times else "no time points"
        raise InputError(f"{path} has {has}, so --time cannot be {time}.")
    box, depth = settings.box(header.shape[-3:]), header.volume_shape[0]
    corner = tuple(np.add(header.corner, corner_of(box)).tolist())
    times = range(header.times or 1) if time is None else [time]
    shape = (*header.shape[:-3] * (time is None), *shape_of(box))
    summary = header.summary and in_box(header.summary, shape, corner)
    header = header._replace(shape=shape, corner=corner, summary=summary)
    if header.recipe and settings.region:
        recipe = _with_setting(header.recipe, "region", region_of(corner, shape_of(box)))
        recipe = with_origin_moved(recipe, box[-2].start, box[-1].start, header.pixel_size)
        header = header._replace(recipe=recipe)
    slices, rows, columns = (range(x.start, x.stop) for x in (slice(0, 1), *box)[-3:])
    numbers = [k * depth + number for k in times for number in slices]

    def part(index: Box) -> Array:
        within = [slice(x.start, x.stop, x.step) for x in (rows[index[1]], columns[index[2]])]
        return np.concatenate([values[k : k + 1, *within] for k in numbers[index[0]]])

    return ResultFile(path, header, LazyArray((len(numbers), len(rows), len(columns)), part))


def _with_setting(recipe: str, name: str, value: str | list[float]) -> str:
    """The recipe's text with one setting changed. The rest stays as its release wrote it."""
    rest = re.sub(rf"^{name} = (\[[^]]*\]|.*)\n", "", recipe, flags=re.M)
    return f"{rest.rstrip()}\n{name} = {value!r}\n"
