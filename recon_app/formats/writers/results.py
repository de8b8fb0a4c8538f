"""Images and volumes, written one slice at a time.

A new format is a module with `write(path, images, header)`, and its endings in `WRITERS`.
"""

from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.endings import HDF5_ENDINGS, TIFF_ENDINGS
from recon_app.formats.writers.header import ResultHeader
from recon_app.formats.writers.output import check_ending, written_whole

WRITERS = {
    ".npy": "npy",
    **dict.fromkeys(TIFF_ENDINGS, "tiff"),
    **dict.fromkeys(HDF5_ENDINGS, "hdf5"),
    ".png": "png",
}
RESULT_ENDINGS = tuple(WRITERS)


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
    check_ending(path, RESULT_ENDINGS)
    if bits != 32 and (bits != 16 or ending not in TIFF_ENDINGS):
        raise InputError(f"Only a TIFF can have 16 bits, and all else has 32, so not {path}.")
    header = ResultHeader(
        shape, pixel_size, slice_spacing or pixel_size, unit, recipe, bits, summary
    )
    writer = import_module(f"{__package__}.{WRITERS[ending]}")
    with written_whole(path) as temporary:
        writer.write(temporary, _counted(slices, shape), header)


def _counted(slices: Iterable[Array], shape: tuple[int, ...]) -> Iterator[Array]:
    """The slices as float32. A wrong number of them must not leave a file that looks whole."""
    expected = shape[0] if len(shape) == 3 else 1
    for _, image in zip(range(expected), slices, strict=True):
        if image.shape != shape[-2:]:
            raise ValueError(f"a slice of shape {image.shape} in a result of shape {shape}")
        yield np.ascontiguousarray(image, "<f4")
