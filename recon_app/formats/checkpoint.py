"""The finished slices of an unfinished volume, kept in a folder beside it.

HDF5 does not survive a kill in mid-write, so each slice is a file of its own that appears whole or
not at all, and the volume is put together only once all are there.

    OUT.h5.partial/run.json      the format's version, and what the slices were made from
    OUT.h5.partial/000017.npz    slice 17 of the selection: `image`, and `summary` as JSON
"""

import json
import os
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.endings import HDF5_ENDINGS
from recon_app.formats.reading import reading, too_new
from recon_app.formats.writers.output import written_whole

CHECKPOINT_FORMAT, CHECKPOINT_VERSION = "recon checkpoint", 1
_SLICES = "[0-9]" * 6 + ".npz"


def require_resumable(output: Path) -> None:
    if output.suffix.lower() not in HDF5_ENDINGS:
        raise InputError(f"--resume needs an output that ends in .h5, not {output}.")


class Checkpoint:
    def __init__(self, output: Path) -> None:
        self._output = Path(os.path.realpath(output))
        self.folder = self._output.with_name(self._output.name + ".partial")
        self._run = self.folder / "run.json"
        self.result = self.folder / "result.h5"  # here a kill leaves no litter behind

    @contextmanager
    def held(self) -> Iterator[None]:
        """Make the folder and keep other runs out of it. It goes again if it holds no slice."""
        if self.folder.is_file():
            raise InputError(f"The file {self.folder} is in the way of the folder of kept slices.")
        self.folder.mkdir(exist_ok=True)
        with _locked(self.folder):
            if self._run.exists():
                self.run()  # touch nothing of a format that is not known
            self._remove(".recon-*", self.result.name)  # what a killed run was writing
            try:
                yield
            finally:
                if not self.indices():
                    self.clear()
                    with suppress(OSError):  # someone has put files of their own in it
                        self.folder.rmdir()

    def indices(self) -> list[int]:
        """The slices that have a file. Without `run.json` nobody knows what they show."""
        paths = self.folder.glob(_SLICES) if self._run.exists() else []
        return sorted(int(path.stem) for path in paths)

    def is_intact(self, index: int) -> bool:
        """A power cut can leave a file with the right name and the wrong content."""
        try:
            self.load(index)
        except InputError:
            return False
        return True

    def run(self) -> dict[str, Any]:
        with reading(self._run, "a checkpoint"):
            run = json.loads(self._run.read_text(encoding="utf-8"))
            if run["format"] != CHECKPOINT_FORMAT or run["format_version"] > CHECKPOINT_VERSION:
                raise too_new(self.folder)
        return run

    def begin(self, run: dict[str, Any]) -> None:
        self.clear()
        header = {"format": CHECKPOINT_FORMAT, "format_version": CHECKPOINT_VERSION}
        with written_whole(self._run) as temporary:
            temporary.write_text(json.dumps(header | run, indent=1) + "\n", encoding="utf-8")
            _flush(temporary)

    def keep(self, index: int, image: Array, summary: dict[str, Any]) -> None:
        text = np.frombuffer(json.dumps(summary).encode(), np.uint8)
        with written_whole(self._slice(index)) as temporary, temporary.open("wb") as file:
            np.savez(file, image=image, summary=text)

    def load(self, index: int) -> tuple[Array, dict[str, Any]]:
        """The archive's checksums are tested as it is read."""
        path = self._slice(index)
        with reading(path, "a kept slice"), zipfile.ZipFile(path) as archive:
            image, text = (
                np.lib.format.read_array(archive.open(name), allow_pickle=False)
                for name in ("image.npy", "summary.npy")
            )
            return image, json.loads(text.tobytes())

    def finish(self) -> None:
        """Give `result` the output's name. The slices go only once it is safely on the disk."""
        _flush(self.result)
        self.result.replace(self._output)
        self.clear()

    def clear(self) -> None:
        self._remove(self._run.name, _SLICES)

    def _slice(self, index: int) -> Path:
        return self.folder / f"{index:06d}.npz"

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
