"""Streams in an OLE compound file, found once so that parts of them can be read without it."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import olefile

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.readers.lazy_arrays import LazyArray
from recon_app.formats.reading import reading


class CompoundFile:
    """Its streams by their paths, in any letter case. `ole` must stay open while this is used."""

    def __init__(self, path: Path, ole: olefile.OleFileIO) -> None:
        self.path, self._ole = path, ole
        self._streams: dict[str, Any] = {}
        storages = [("", ole.root)]
        for prefix, storage in storages:
            for entry in storage.kids:
                name = prefix + entry.name.lower()
                storages.append((f"{name}/", entry))
                if entry.entry_type == olefile.STGTY_STREAM:
                    self._streams[name] = entry

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._streams

    def numbers(self, name: str, dtype: str = "<f4") -> Array:
        """Empty if there is no such stream."""
        content = self._ole.openstream(name).read() if name in self else b""
        return np.frombuffer(content, dtype, len(content) // np.dtype(dtype).itemsize)

    def whole(self, name: str, default: int | None = None) -> int:
        if (numbers := self.numbers(name, "<i4")).size:
            return int(numbers[0])
        if default is None:
            raise InputError(f"{self.path} has no {name}, so it is no scan of Zeiss's.")
        return default

    def frame(self, name: str, shape: tuple[int, int], dtype: np.dtype) -> Any:
        """A lazy (1, rows, bins)."""
        entry, sector = self._streams.get(name.lower()), self._ole.sectorsize
        if entry is None or entry.size != shape[0] * shape[1] * dtype.itemsize:
            raise InputError(f"{self.path} has no {name} of {shape[0]} x {shape[1]} pixels.")
        if entry.size < self._ole.minisectorcutoff:  # small streams share their sectors
            return self.numbers(name, dtype.str).reshape(1, *shape)
        if entry.size > (size := self.path.stat().st_size):
            raise InputError(f"{self.path} is truncated: {name} is larger than the file.")
        chain, following = [entry.isectStart], self._ole.fat
        for _ in range((entry.size - 1) // sector):
            chain.append(following[chain[-1]])
        places = (np.array(chain, np.int64) + 1) * sector
        if places.max() >= size:
            raise InputError(f"{self.path} is truncated: {name} ends beyond the file.")
        starts = np.flatnonzero(np.diff(places, prepend=-sector) != sector)
        runs = np.stack([places[starts], np.diff(starts, append=len(places)) * sector], axis=1)
        read = partial(_read_runs, self.path.absolute(), runs, shape, dtype)
        return LazyArray((1, *shape), read, dtype, is_mapped=True)


def _read_runs(
    path: Path, runs: Array, shape: tuple[int, int], dtype: np.dtype, index: Any
) -> Array:
    """Part of a frame that lies in `runs` of sectors: where each starts, and its bytes."""
    rows, row_bytes = np.arange(shape[0])[index[1]], shape[1] * dtype.itemsize
    first, last = rows.min() * row_bytes, (rows.max() + 1) * row_bytes
    content, done = bytearray(), 0
    with reading(path, "a compound file"), path.open("rb") as file:
        for start, length in runs.tolist():
            if (wanted := min(last, done + length) - max(first, done)) > 0:
                file.seek(start + max(first - done, 0))
                content += file.read(wanted)
            done += length
        values = np.frombuffer(content, dtype).reshape(1, np.ptp(rows) + 1, shape[1])
    return values[:, rows - rows.min()][:, :, index[2]]
