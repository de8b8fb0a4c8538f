"""Slices that wait on the disk, for a writer that must see them all before it can begin."""

import tempfile
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array


class Spool:
    """An array (slices, rows, columns) in a file without a name, which even a kill removes."""

    def __init__(self, images: Iterable[Array], folder: Path | None = None) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 - open as long as this lives
        weakref.finalize(self, self._file.close)
        for count, image in enumerate(images, 1):
            self._file.write(image.tobytes())
            self.shape, self.dtype = (count, *image.shape), image.dtype
        self._file.flush()

    def __iter__(self) -> Iterator[Array]:
        return (self[index] for index in range(self.shape[0]))

    def __getitem__(self, index: Any) -> Array:
        return np.array(np.memmap(self._file, self.dtype, "r", shape=self.shape)[index])
