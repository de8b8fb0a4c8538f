"""Where a volume waits until it is saved. Whichever of window and engine ends last tidies up."""

import shutil
import tempfile
import weakref
from pathlib import Path

from recon_app.formats.decoded_copy import scratch_folder


class Scratch:
    """A folder of this engine's, which lasts as long as anybody holds this object."""

    def __init__(self, engine: int) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix=_prefix(engine), dir=scratch_folder()))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)


def remove_scratch(engine: int) -> None:
    """All folders of the engine with this process number."""
    for folder in Path(scratch_folder()).glob(f"{_prefix(engine)}*"):
        shutil.rmtree(folder, ignore_errors=True)


def _prefix(engine: int) -> str:
    return f"recon-window-{engine}-"
