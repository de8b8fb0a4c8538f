"""A saved result, or a box of it, in another format."""

import math
import re
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.reading import reading
from recon_app.formats.result_file import ResultFile, open_result
from recon_app.formats.writers.results import check_result, output_format, write_result
from recon_app.recipe.output_settings import Box, OutputSettings, corner_of, shape_of

VOXELS_PER_READ = 2**22


def convert(
    source: Path,
    output: Path,
    settings: OutputSettings,
    bits: int,
    threshold: float | None,
    notify: Callable[[str], None],
    progress: Callable[[int, int], None],
) -> dict[str, Any]:
    """Write `output`, and return its summary. A range in the result's recipe is the default."""
    check_result(output, [source], bits)
    if threshold is not None and output_format(output).holds != "surface":
        raise InputError(f"--threshold places the surface in an .stl, so not in {output}.")
    _, header, values = open_region(source, settings)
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

    written = write_result(
        output,
        images(),
        header.shape,
        pixel_size=header.pixel_size,
        slice_spacing=header.slice_spacing,
        unit=header.unit,
        recipe=recipe,
        bits=bits,
        summary=header.summary and header.summary | {"shape": list(header.shape)},
        range=value_range,
        corner=header.corner,
        threshold=threshold,
        notify=notify,
    )
    grid = {
        name: getattr(header, name) for name in ("shape", "pixel_size", "slice_spacing", "unit")
    }
    return {"output": str(output), **grid, "bits": bits, "notes": [], **written}


def open_region(path: Path, settings: OutputSettings) -> ResultFile:
    """The `region` of a saved result, as if only that had been reconstructed."""
    _, header, values = result = open_result(path)
    if settings.region is None:
        return result
    box = settings.box(header.shape)
    corner = tuple(np.add(header.corner, corner_of(box)).tolist())
    header = header._replace(shape=shape_of(box), corner=corner)
    if header.recipe:
        sides = [f"{x}:{x + n}" for x, n in zip(corner, header.volume_shape, strict=True)]
        region = ",".join(sides[-len(box) :])
        header = header._replace(recipe=_with_setting(header.recipe, "region", region))
    return ResultFile(path, header, _Cropped(values, (slice(0, 1), *box)[-3:]))


@dataclass(frozen=True)
class _Cropped:
    values: Any
    box: Box

    @property
    def shape(self) -> tuple[int, ...]:
        return shape_of(self.box)

    def __getitem__(self, index: Box) -> Array:
        parts = (range(x.start, x.stop)[part] for x, part in zip(self.box, index, strict=True))
        return self.values[tuple(slice(x.start, x.stop, x.step) for x in parts)]


def _with_setting(recipe: str, name: str, value: str | list[float]) -> str:
    """The recipe's text with one setting changed. The rest stays as its release wrote it."""
    rest = re.sub(rf"^{name} = (\[[^]]*\]|.*)\n", "", recipe, flags=re.M)
    return f"{rest.rstrip()}\n{name} = {value!r}\n"
