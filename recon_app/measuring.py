"""Measuring a saved result: from its file back to its scan, and to the region."""

import json
import re
from pathlib import Path

import numpy as np

from recon_app.api import open_scan
from recon_app.base.arrays import Array, sum_of_squares
from recon_app.base.errors import InputError
from recon_app.base.threads import Cancel, ThreadPool
from recon_app.formats.endings import HDF5_ENDINGS, TIFF_ENDINGS
from recon_app.formats.readers.folders import matching_paths
from recon_app.formats.readers.scans import read_array
from recon_app.formats.reading import reading
from recon_app.formats.recipe_file import load_recipe, with_input_at
from recon_app.formats.result_file import ResultFile, open_result
from recon_app.recipe.resources import Resources
from recon_app.reconstruction.interval import Measurement, measure, require_measurable
from recon_app.reconstruction.provenance import Inputs, changed_inputs, identity
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.scan.scan import Scan
from recon_app.scan.selection import selected
from recon_app.scan.slabs import parts_giving
from recon_app.volumes.shared_settings import choose_settings

Outline = Path | Array | tuple[float, float, float]  # a mask, or a disc's column, row and radius

ALIKE = 0.1  # of an image: another release, or a stack's shared settings, change it by less


def measure_file(
    path: Path,
    outline: Outline,
    slices: str | None,
    moved_to: str | None,
    resources: Resources,
    cancelled: Cancel = bool,
) -> tuple[Measurement, str | None]:
    """The measurement, and its unit where that is known."""
    if path.suffix.lower() not in TIFF_ENDINGS + HDF5_ENDINGS:
        raise InputError(f"Only a .tif or .h5 result holds its recipe, so not {path}.")
    result, pool = open_result(path), resources.pool(cancelled)
    region = _region(result.values.shape, outline, slices)
    scan = _reopened(result, moved_to, pool)
    recipe, needed = scan.recipe, np.flatnonzero(region.any(axis=(1, 2))).tolist()
    if recipe.single_material:
        recipe = choose_settings(scan, recipe, pool, resources.memory).applied_to(recipe)
    image: Array = np.zeros(region.shape, np.float32)  # the slices that stay zero take no memory
    for index in needed:
        image[index] = result.values[index : index + 1, :, :][0]
    if result.header.bits < 32 and (ends := recipe.stated_range):
        values, step = image[region != 0], result.header.scale[1]
        if any(end and (abs(values - end) < step / 2).any() for end in ends):
            raise InputError(f"The region is clipped by the --range of {path}; measure in 32 bits.")
    # The first release kept no digests in a TIFF. The scan must then give this image again.
    if _inputs(result) is None and needed:
        index = needed[len(needed) // 2]
        part, _ = next(parts_giving(scan, [index], pool))
        again = Reconstructor(part, recipe, pool, resources.memory).run().image
        if sum_of_squares(again - image[index]) > ALIKE**2 * sum_of_squares(image[index]):
            raise _another_scan(result, "the scan gives another image")
    image, region = (x.reshape(scan.result_shape(recipe)) for x in (image, region))
    unit = "of the region is material" if recipe.segment else scan.unit and f"per {scan.unit}"
    return measure(scan, recipe, image, region, pool, resources.memory), unit


def _reopened(result: ResultFile, moved_to: str | None, pool: ThreadPool) -> Scan:
    recipe, stored = load_recipe(result.path), _inputs(result)
    require_measurable(recipe)
    recipe = with_input_at(recipe, moved_to) if moved_to else recipe
    if recipe.input and not matching_paths(Path(recipe.input)):
        raise InputError(
            f"The interval needs the scan that {result.path} was made from, and there is no "
            f"{recipe.input}; say where it is with --scan."
        )
    scan = open_scan(recipe=recipe, cancelled=pool.cancelled)
    if stored is not None:
        inputs = identity(scan, recipe, result.path, pool)["inputs"]
        if sorted(x for _, x in inputs) != sorted(x for _, x in stored):  # names may change
            raise _another_scan(result, changed_inputs(stored, inputs)[0])
    shape = (scan.slices, *scan.image_grid(recipe).shape[-2:])
    if shape != result.values.shape:
        raise _another_scan(result, "the scan gives an image of another size")
    return scan


def _inputs(result: ResultFile) -> Inputs | None:
    """Each input file's name and digest, from the summary or else the recipe's comment."""
    if line := re.search(r"^# inputs = (.*)", result.header.recipe or "", re.M):
        return json.loads(line[1])
    return (result.header.summary or {}).get("inputs")


def _another_scan(result: ResultFile, sign: str) -> InputError:
    return InputError(
        f"{result.path} was not made from this scan, since {sign}; give the right one with --scan, "
        "or reconstruct again."
    )


def _region(shape: tuple[int, ...], outline: Outline, slices: str | None) -> Array:
    """A mask of this shape, (slices, rows, columns)."""
    if isinstance(outline, Path):
        with reading(outline, "a mask"):
            mask = np.asarray(read_array(outline)[...])
    elif isinstance(outline, np.ndarray):
        mask = outline
    else:
        rows, columns = np.ogrid[: shape[1], : shape[2]]
        mask = np.hypot(columns - outline[0], rows - outline[1]) <= outline[2]
        if not mask.any():
            raise InputError(f"--disc holds none of the {shape[1]} x {shape[2]} pixels.")
    if mask.shape not in (shape, shape[1:], (1, *shape[1:])):
        wanted = shape if shape[0] > 1 else shape[1:]
        raise InputError(f"{outline} has the shape {mask.shape}, but the result has {wanted}.")
    if slices is None and mask.size < np.prod(shape):
        raise InputError(f"The result has {shape[0]} slices; choose the region's with --slices.")
    region = np.zeros(shape, mask.dtype)
    for index in selected(slices, shape[0], "--slices"):
        region[index] = np.broadcast_to(mask, shape)[index]
    return region
