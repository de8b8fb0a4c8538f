"""The finished slices of an unfinished volume, kept in a folder beside it.

HDF5 does not survive a kill in mid-write. So each slice goes straight to its place in the result,
as plain bytes, and HDF5's own records are put around them once all are there.

    OUT.h5.partial/run.json       the format's version, and what the slices were made from
    OUT.h5.partial/result.h5      the slices, from the byte `offset` of run.json on
    OUT.h5.partial/slices.jsonl   a line for each finished one: its index, checksum and summary
    OUT.h5.partial/000017.npz     in version 1, slice 17: `image`, and `summary` as JSON
"""

import json
import math
import os
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.endings import HDF5_ENDINGS
from recon_app.formats.reading import reading, too_new
from recon_app.formats.result_file import ResultHeader
from recon_app.formats.writers.disk import require_space, reserve
from recon_app.formats.writers.output import written_whole

CHECKPOINT_FORMAT, CHECKPOINT_VERSION = "recon checkpoint", 2
_SLICES = "[0-9]" * 6 + ".npz"


def require_resumable(output: Path) -> None:
    if output.suffix.lower() not in HDF5_ENDINGS:
        raise InputError(f"--resume needs an output that ends in .h5, not {output}.")


class Checkpoint:
    def __init__(self, output: Path) -> None:
        self._output = Path(os.path.realpath(output))
        self.folder = self._output.with_name(self._output.name + ".partial")
        self._run = self.folder / "run.json"
        self._result, self._journal = self.folder / "result.h5", self.folder / "slices.jsonl"
        self._offset = 0  # of the first slice in the result
        self._shape: tuple[int, ...] = ()  # of a slice

    @contextmanager
    def held(self) -> Iterator[None]:
        """Make the folder and keep other runs out of it. It goes again if it holds no slice."""
        if self.folder.is_file():
            raise InputError(f"The file {self.folder} is in the way of the folder of kept slices.")
        self.folder.mkdir(exist_ok=True)
        with _locked(self.folder):
            if self._run.exists():
                run = self.run()  # touch nothing of a format that is not known
                self._offset, self._shape = run.get("offset", 0), run.get("shape", (0, 0))
            self._remove(".recon-*")  # what a killed run was writing
            try:
                yield
            finally:
                if not self.indices():
                    self.clear()
                    with suppress(OSError):  # someone has put files of their own in it
                        self.folder.rmdir()

    def indices(self) -> list[int]:
        """The slices that were finished. Without `run.json` nobody knows what they show."""
        vars(self).pop("_entries", None)
        if not self._run.exists():
            return []
        return sorted({*self._entries, *(int(path.stem) for path in self.folder.glob(_SLICES))})

    def run(self) -> dict[str, Any]:
        with reading(self._run, "a checkpoint"):
            run = json.loads(self._run.read_text(encoding="utf-8"))
            if run["format"] != CHECKPOINT_FORMAT or run["format_version"] > CHECKPOINT_VERSION:
                raise too_new(self.folder)
        return run

    def begin(self, run: dict[str, Any], header: ResultHeader) -> None:
        """Make room for the whole result, unless an earlier attempt has."""
        from recon_app.formats.writers import hdf5

        if not self.indices():
            self.clear()
        elif self._offset and self._result.exists():
            return
        require_space(self._output, size := 4 * math.prod(header.shape))
        with self._result.open("wb") as file:
            reserve(file, size)
        before, _ = hdf5.around_image(self.folder, header)
        self._offset, self._shape = len(before), header.shape[-2:]
        about = {"format": CHECKPOINT_FORMAT, "format_version": CHECKPOINT_VERSION}
        about |= run | {"offset": self._offset, "shape": self._shape}
        with written_whole(self._run) as temporary:
            temporary.write_text(json.dumps(about, indent=1) + "\n", encoding="utf-8")
            _flush(temporary)

    def keep(self, index: int, image: Array, summary: dict[str, Any]) -> None:
        values = np.ascontiguousarray(image, "<f4").data
        with self._result.open("r+b") as file:
            start = file.seek(self._offset + index * values.nbytes)
            file.write(values)
            if hasattr(os, "posix_fadvise"):  # sets the disk to work, so that the end need not wait
                os.posix_fadvise(file.fileno(), start, values.nbytes, os.POSIX_FADV_DONTNEED)
        entry = {"index": index, "crc32": zlib.crc32(values), "summary": summary}
        with self._journal.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps(entry))  # a kill may have cut the last line short

    def load(self, index: int) -> tuple[Array, dict[str, Any]]:
        """Raises InputError if it is damaged, as it may be after a power cut."""
        if (entry := self._entries.get(index)) is None:
            path = self.folder / f"{index:06d}.npz"
            with reading(path, "a kept slice"), zipfile.ZipFile(path) as archive:
                image, text = (
                    np.lib.format.read_array(archive.open(name), allow_pickle=False)
                    for name in ("image.npy", "summary.npy")
                )
                return image, json.loads(text.tobytes())
        count = math.prod(self._shape)
        with reading(self._result, "a kept slice"):
            image = np.fromfile(self._result, "<f4", count, offset=self._offset + 4 * count * index)
            if zlib.crc32(image.data) != entry["crc32"]:
                raise InputError(f"Slice {index} in {self._result} is damaged.")
            return image.reshape(self._shape), entry["summary"]

    def finish(self, header: ResultHeader) -> None:
        """Complete the result and give it the output's name, once it is safely on the disk."""
        from recon_app.formats.writers import hdf5

        indices = self.indices()
        for index in set(indices) - self._entries.keys():
            self.keep(index, *self.load(index))
        before, after = hdf5.around_image(self.folder, header)
        if len(before) == self._offset:
            with self._result.open("r+b") as file:
                file.write(before)
                file.seek(self._offset + 4 * math.prod(header.shape))
                file.write(after)
                file.truncate()
            _flush(self._result)
            self._result.replace(self._output)
        else:  # it was begun with another version of HDF5
            with written_whole(self._output) as temporary:
                hdf5.write(temporary, (self.load(index)[0] for index in self.indices()), header)
                _flush(temporary)
        self.clear()

    def clear(self) -> None:
        self._remove(self._run.name, self._journal.name, self._result.name, _SLICES)

    @cached_property
    def _entries(self) -> dict[int, dict[str, Any]]:
        entries = {}
        if self._result.exists() and self._journal.exists():
            for line in self._journal.read_bytes().splitlines():
                with suppress(ValueError, KeyError, TypeError):
                    entry = json.loads(line)
                    entries[int(entry["index"])] = {x: entry[x] for x in ("crc32", "summary")}
        return entries

    def _remove(self, *patterns: str) -> None:
        for pattern in patterns:
            for path in self.folder.glob(pattern):
                path.unlink()


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system lifts this lock when its process dies, however that happens."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"Another run is writing to {folder}; let it end first.") from None
        except OSError:
            pass  # some network file systems have no locks
        yield
    finally:
        os.close(handle)
