"""Images and volumes, written one slice at a time."""

import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError, outside_package
from recon_app.formats.result_file import (
    FOLDER,
    RESULT_FORMATS,
    ResultFormat,
    ResultHeader,
    result_format,
)
from recon_app.formats.writers.folders import check_folder, folder_written_whole
from recon_app.formats.writers.levels import Extremes, as_levels
from recon_app.formats.writers.output import check_output, written_whole
from recon_app.formats.writers.spool import Spool
from recon_app.recipe.output_settings import Range

RESULT_ENDINGS = tuple(ending for kind in RESULT_FORMATS for ending in kind.endings)


def result_path(name: str | os.PathLike[str], other_endings: tuple[str, ...] = ()) -> Path:
    """The output as a user names it. Only a final slash, which a Path forgets, makes a folder."""
    path, has_slash = Path(name), os.fspath(name).endswith(("/", os.sep))
    kind, is_other = result_format(path), path.name.lower().endswith(other_endings)
    if has_slash and (is_other or (kind and not kind.is_folder)):
        raise InputError(f"The output {name} ends both like a file and like a folder.")
    if not (kind or is_other or has_slash):
        raise InputError(
            f"The output {name} must end in one of {', '.join(RESULT_ENDINGS + other_endings)}, "
            "or in / for a folder of TIFFs."
        )
    return path


def output_format(path: Path) -> ResultFormat:
    """The format of an output that `result_path` has accepted."""
    return result_format(path) or FOLDER


def check_result(path: Path, inputs: Iterable[Path], bits: int = 32) -> None:
    """Refuse, before the work starts, a result that could not be written after it."""
    kind = format_with(path, bits)
    code = kind.code  # its library may be missing
    if kind.is_folder:
        check_folder(path, inputs, code.is_own)
    else:
        check_output(path, inputs, kind.endings)


def check_contents(path: Path, header: ResultHeader) -> list[str]:
    """Refuse a result that the format cannot hold, and return any warnings."""
    kind = format_with(path, header.bits)
    if header.times and not kind.has_time:
        raise InputError(
            f"A time series needs .h5, .tif or .npy, not {path}; recon convert --time takes one "
            "volume from those."
        )
    return getattr(kind.code, "check", lambda *_: [])(path, header)


def space_needed(path: Path, header: ResultHeader) -> int:
    """Bytes on the disk, with those of slices that wait there in 32 bits."""
    holds, waits = output_format(path).holds, header.bits < 32 and header.range is None
    return math.prod(header.shape) * (header.bits // 8 * (holds != "picture") + 4 * waits)


def idle_range(path: Path, bits: int) -> list[str]:
    """A warning for whoever has typed a --range that this output has no use for."""
    is_idle = bits == 32 and output_format(path).module not in ("tiff", "tiff_folder", "png")
    return [f"Warning: {path} keeps all values, so --range scales nothing (--bits)."] * is_idle


def warn(sentence: str) -> None:
    warnings.warn(sentence, stacklevel=outside_package())


def write_result(
    path: Path,
    slices: Iterable[Array],
    shape: tuple[int, ...],
    *,
    pixel_size: float,
    unit: str | None,
    recipe: str,
    bits: int = 32,
    summary: dict[str, Any] | None = None,
    slice_spacing: float | None = None,
    range: Range | None = None,
    corner: tuple[int, ...] = (0, 0, 0),
    threshold: float | None = None,
    notify: Callable[[str], None] = warn,
) -> dict[str, Any]:
    """Write the 2-D `slices` of an image (rows, columns), a volume, or a series of volumes.

    The keywords are described in `ResultHeader`. `summary` goes into HDF5 after the last slice, so
    it may be filled in as they come. `notify` gets any warning before a slice is taken.

    Returns what a summary says of the file: `notes`; with 8 or 16 bits the `range`, stated or
    found, and the share `clipped`; and of a surface its `surface_threshold`.
    """
    path, shape = Path(path), tuple(map(int, shape))
    kind, spacing = output_format(path), slice_spacing or pixel_size
    header = ResultHeader(
        shape, pixel_size, spacing, unit, recipe, bits, range, corner, threshold, summary
    )
    for sentence in (notes := check_contents(path, header)):
        notify(sentence)
    images, extremes, clipped = _counted(slices, shape), Extremes(), list[float]()
    whole = folder_written_whole(path, kind.code.is_own) if kind.is_folder else written_whole(path)
    with whole as temporary:
        if bits < 32 and range is None:  # the scale needs the range of all slices
            images = iter(Spool(extremes.watch(images), temporary.parent))
            header = header._replace(range=extremes.range)
        if bits < 32:
            images = _levels(images, header, clipped)
        found = kind.code.write(temporary, images, header) or {}
    if header.range and clipped:
        found |= {"range": list(header.range), "clipped": float(np.mean(clipped))}
    return with_written({"notes": notes}, found)


def with_written(summary: dict[str, Any], written: dict[str, Any]) -> dict[str, Any]:
    """The summary with what `write_result` returned."""
    return summary | written | {"notes": [*summary["notes"], *written.get("notes", ())]}


def scale_text(summary: dict[str, Any]) -> str:
    """The `range` and the share `clipped` that `write_result` returns, in words."""
    low, high = summary["range"]
    return f"{low:.6g} to {high:.6g} (--range); {100 * summary['clipped']:.3g} % of voxels clipped"


def format_with(path: Path, bits: int) -> ResultFormat:
    kind = output_format(path)
    if bits not in (8, 16, 32):
        raise InputError(f"--bits must be 8, 16 or 32, not {bits!r}.")
    if bits not in kind.bits:
        raise InputError(
            f"--bits {bits} needs a format that can hold the scale, such as .tif, not {path}."
        )
    return kind


def _counted(slices: Iterable[Array], shape: tuple[int, ...]) -> Iterator[Array]:
    """The slices as float32. A wrong number of them must not leave a file that looks whole."""
    for _, image in zip(range(math.prod(shape[:-2])), slices, strict=True):
        if image.shape != shape[-2:]:
            raise ValueError(f"a slice of shape {image.shape} in a result of shape {shape}")
        yield np.ascontiguousarray(image, "<f4")


def _levels(images: Iterator[Array], header: ResultHeader, clipped: list[float]) -> Iterator[Array]:
    """Each slice as whole numbers. Its share beyond the range is added to `clipped`."""
    assert header.range
    low, high = header.range
    for image in images:
        clipped.append(np.count_nonzero((image < low) | (image > high)) / image.size)
        yield as_levels(image, header)
