"""A copy of what has been decoded of a file, so that no chunk has to be decoded again.

Detectors store frames, and a reconstruction needs rows. The copy is a temporary file of blocks:
some frames each, transposed so that a row of all of them lies in one run. The system keeps the
file in memory for as long as it has room, and deletes it however the process ends.
"""

import os
import shutil
import tempfile
import threading
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import numpy as np

from recon_app.base.arrays import Array

BLOCK_RAYS = 2**22
SPARE_DISK = 2**30  # bytes that are left for others
LARGE_FILES = "/var/tmp"  # /tmp is often held in memory

Decode = Callable[[Array, range], Array]  # these rows of these frames, as (frames, rows, bins)


def scratch_folder() -> str:
    is_free = "TMPDIR" not in os.environ and os.access(LARGE_FILES, os.W_OK)
    return LARGE_FILES if is_free else tempfile.gettempdir()


def has_room(size: int) -> bool:
    return shutil.disk_usage(scratch_folder()).free > size + min(size, SPARE_DISK)


class _Block(NamedTuple):
    frames: Array
    start: int  # in the file
    dtype: np.dtype


class DecodedCopy:
    """Of a stack with this `shape`, whose chunks span so many (frames, rows)."""

    def __init__(self, shape: tuple[int, int, int], chunk: tuple[int, int]) -> None:
        self._shape, self._chunk = shape, chunk
        self._blocks: dict[int, list[_Block]] = defaultdict(list)  # by their band of rows
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker on another machine begins a copy of its own."""
        return DecodedCopy, (self._shape, self._chunk)

    def read(self, frames: Array, rows: list[int], decode: Decode) -> Array:
        """(frames, rows, bins), from the copy as far as it goes, and otherwise by `decode`."""
        places = np.full(self._shape[0], -1)
        places[frames] = np.arange(len(frames))
        found: Any = None
        with self._lock:
            for index, numbers, values in self._runs(places >= 0, np.array(rows), decode):
                if found is None:
                    found = np.empty((len(rows), len(frames), self._shape[2]), values.dtype)
                found = found.astype(np.promote_types(found.dtype, values.dtype), copy=False)
                found[index, places[numbers]] = values
        return found.swapaxes(0, 1)

    def _runs(
        self, wanted: Array, rows: Array, decode: Decode
    ) -> Iterator[tuple[int, Array, Array]]:
        """A place in `rows`, some of the `wanted` frames, and their values on that row."""
        (_, height, bins), (together, tall) = self._shape, self._chunk
        for band in np.unique(rows // tall).tolist():
            span = range(band * tall, min((band + 1) * tall, height))
            inside = [(i, row - span.start) for i, row in enumerate(rows.tolist()) if row in span]
            missing = wanted.copy()
            for block in self._blocks[band]:
                missing[block.frames] = False
                if (used := np.flatnonzero(wanted[block.frames])).size:
                    for index, row in inside:
                        yield index, block.frames[used], self._load(block, row, used)
            chunks = np.arange(len(wanted)) // together
            needed = np.flatnonzero(np.isin(chunks, chunks[missing]))
            step = together * max(BLOCK_RAYS // (together * tall * bins), 1)
            for start in range(0, len(needed), step):
                values = decode(frames := needed[start : start + step], span)
                self._keep(band, frames, values)
                for index, row in inside:
                    yield index, frames[wanted[frames]], values[wanted[frames], row]

    def _load(self, block: _Block, row: int, used: Array) -> Array:
        assert self._file
        run = np.empty((used[-1] - used[0] + 1, self._shape[2]), block.dtype)
        self._file.seek(block.start + (row * len(block.frames) + int(used[0])) * run[0].nbytes)
        self._file.readinto(run.view(np.uint8))  # type: ignore[attr-defined]
        return run if len(run) == len(used) else run[used - used[0]]

    def _keep(self, band: int, frames: Array, values: Array) -> None:
        """Without room on the disk, these frames will be decoded again when they are needed."""
        try:
            if not has_room(max(values.nbytes, SPARE_DISK // 2)):
                return
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0, dir=scratch_folder())  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            start = self._file.seek(0, os.SEEK_END)
            for row in values.swapaxes(0, 1):
                if self._file.write(np.ascontiguousarray(row).data) != row.nbytes:
                    return
        except OSError:
            return
        self._blocks[band].append(_Block(frames, start, values.dtype))
