"""What all readers share: the limits on size, and the words for a file they cannot read."""

import logging
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from recon_app.base.arrays import Array
from recon_app.base.errors import Cancelled, InputError
from recon_app.base.memory import require_loadable

LONGEST_AXIS = 200_000  # views, rows or bins
LARGEST_SINOGRAM = 2**30  # rays in one slice, or pixels in one frame
LARGEST_TEXT = 2**29  # bytes

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # we report damage ourselves


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one sentence that names the file."""
    if not path.exists():
        raise InputError(f"{path} does not exist.")
    try:
        yield
    except (InputError, Cancelled):
        raise
    except Exception as error:  # parsers of binary formats fail in every way there is
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        cause = " ".join(cause.split())[:200].rstrip(".")
        raise InputError(f"{path} cannot be read as {kind}: {cause}.") from None


@contextmanager
def quietly() -> Iterator[None]:
    """Hide a library's warnings about a file that it reads all the same."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def too_new(path: Path) -> InputError:
    """For a file of recon's own whose format version this release does not know."""
    return InputError(f"{path} was written by a later release of recon; please update.")


@dataclass(frozen=True)
class WholeArray:
    """An array in a file that gives no part without the rest. It is loaded anew for each read."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[Path, str], Array]
    read_whole = True

    def __getitem__(self, index: Any) -> Array:
        require_loadable(self.path, math.prod(self.shape) * self.dtype.itemsize)
        return self.load(self.path, self.name)[index]


def check_array(name: object, shape: Sequence[int], dtype: DTypeLike) -> None:
    """Refuse, from the header alone, what cannot be a sinogram or a stack of frames."""
    shape = tuple(map(int, shape))
    if np.dtype(dtype).kind not in "biuf":
        raise InputError(f"{name} holds values of type {np.dtype(dtype)}, not real numbers.")
    if len(shape) not in (2, 3) or min(shape) < 1:
        raise InputError(f"{name} has the shape {shape}, not (views, bins) or (views, rows, bins).")
    if max(shape) > LONGEST_AXIS or math.prod(sorted(shape)[-2:]) > LARGEST_SINOGRAM:
        raise InputError(
            f"{name} claims the shape {shape}, beyond the limits of {LONGEST_AXIS:,} along an "
            f"axis and {LARGEST_SINOGRAM:,} values in a sinogram or frame."
        )
