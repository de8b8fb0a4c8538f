"""Images and volumes, written one slice at a time."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.endings import TIFF_ENDINGS
from recon_app.formats.result_file import ResultHeader, result_endings, result_format
from recon_app.formats.writers.output import check_ending, written_whole

RESULT_ENDINGS = result_endings()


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
) -> None:
    """Write the 2-D `slices` of an image (rows, columns) or a volume (slices, rows, columns).

    `bits` applies to TIFF. A PNG shows a volume's middle slice. `summary` goes into HDF5 after
    the last slice, so it may be filled in as they come.
    """
    path, shape = Path(path), tuple(map(int, shape))
    ending = path.suffix.lower()
    check_ending(path, result_endings())
    if bits != 32 and (bits != 16 or ending not in TIFF_ENDINGS):
        raise InputError(f"Only a TIFF can have 16 bits, and all else has 32, so not {path}.")
    header = ResultHeader(
        shape, pixel_size, slice_spacing or pixel_size, unit, recipe, bits, summary
    )
    kind = result_format(path)
    assert kind
    with written_whole(path) as temporary:
        kind.code.write(temporary, _counted(slices, shape), header)


def _counted(slices: Iterable[Array], shape: tuple[int, ...]) -> Iterator[Array]:
    """The slices as float32. A wrong number of them must not leave a file that looks whole."""
    expected = shape[0] if len(shape) == 3 else 1
    for _, image in zip(range(expected), slices, strict=True):
        if image.shape != shape[-2:]:
            raise ValueError(f"a slice of shape {image.shape} in a result of shape {shape}")
        yield np.ascontiguousarray(image, "<f4")
