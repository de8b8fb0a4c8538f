"""A volume for the viewer: a coarse copy of all of it, and single planes in full."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.reading import reading
from recon_app.formats.result_file import open_result
from recon_app.gui.engine.job import Job
from recon_app.gui.engine.messages import CoarseSlice, Volume
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.scan.scan import Scan

VOXELS_PER_READ = 1 << 24  # that a read may touch, so that it can be called off soon


def open_volume(path: Path) -> tuple[Volume, Any]:
    """What a saved result is, and its values, which stay on the disk."""
    with reading(path, "a result"):
        return _opened(path, path.stat().st_mtime_ns, path.stat().st_size)


@lru_cache(1)
def _opened(path: Path, *_version: int) -> tuple[Volume, Any]:
    _, header, values = open_result(path)
    voxel = header.pixel_size, header.slice_spacing, header.unit
    return Volume(path.name, tuple(values.shape), *voxel), values


def report_slices(job: Job, stack: Scan, name: str, images: Iterable[tuple[int, Array]]) -> None:
    """Those that the coarse copy holds, of a volume that is being made from `stack`."""
    grid = stack.image_grid(stack.recipe)
    shape, spacing = (stack.slices, *grid.shape[-2:]), stack.slice_spacing or grid.pixel
    volume = Volume(name, shape, grid.pixel, spacing, stack.unit)
    step, down, across = volume.steps
    for index, image in images:
        if index % step == 0:
            job.report(CoarseSlice(volume, index, image[::down, ::across].astype(np.float32)))


def slices_in(stack: Scan, slab: Snapshot) -> Iterator[tuple[int, Array]]:
    """Each with its place among the selected slices of a volumetric scan."""
    whole, part = stack.image_grid(stack.recipe), slab.problem.scan.image_grid(stack.recipe)
    first, images = round((whole.box()[1][2] - part.box()[1][2]) / whole.pixel), slab.image
    for index, level in enumerate(stack.rows):
        if 0 <= level - first < len(images):
            yield index, images[level - first]


def report_coarse(job: Job, volume: Volume, values: Any) -> None:
    """From the middle outwards, where the viewer opens."""
    step, down, across = volume.steps
    for index in sorted(
        range(0, volume.shape[0], step), key=lambda k: abs(2 * k - volume.shape[0])
    ):
        job.pool().check()
        image = values[index : index + 1, ::down, ::across][0]
        job.report(CoarseSlice(volume, index, image.astype(np.float32)))


def plane(job: Job, values: Any, axis: int, index: int) -> Array:
    slices, rows, columns = values.shape
    if axis == 0:
        return values[index : index + 1, :, :][0].astype(np.float32)
    here, parts = slice(index, index + 1), []
    cut = (here, slice(None)) if axis == 1 else (slice(None), here)
    at_once = max(VOXELS_PER_READ // (rows * columns), 1)
    for start in range(0, slices, at_once):
        job.pool().check()
        parts.append(values[slice(start, start + at_once), *cut])
    return np.concatenate(parts).squeeze(axis).astype(np.float32)
