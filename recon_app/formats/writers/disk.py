"""Whether there is room on the disk."""

import errno
import os
import shutil
import tempfile
from pathlib import Path
from typing import IO

from recon_app.base.errors import InputError
from recon_app.base.memory import in_words

HDF5_EXTRAS = 2**20  # bytes beside the image: the recipe, the summary and HDF5's own


def require_space(path: Path, need: int, advice: str = "") -> None:
    """Refuse now what would otherwise fail after hours of work."""
    if need > (free := shutil.disk_usage(path.resolve().parent).free):
        raise InputError(
            f"Writing {path} needs {in_words(need)} of disk space, "
            f"but {in_words(free)} is free{advice}."
        )


def try_hdf5_space(path: Path, size: int) -> None:
    """Meet a full disk or a quota as an OSError here: inside HDF5 it can crash the process."""
    with tempfile.TemporaryFile(dir=path.resolve().parent) as probe:
        reserve(probe, size)


def reserve(file: IO[bytes], size: int) -> None:
    """Claim the disk space for an HDF5 file with so many bytes of arrays, where one can."""
    if hasattr(os, "posix_fallocate"):
        try:
            os.posix_fallocate(file.fileno(), 0, size + HDF5_EXTRAS)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
