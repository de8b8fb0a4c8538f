"""What all readers share: the limits on size, and the words for a file they cannot read."""

import logging
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from recon_app.base.errors import Cancelled, InputError

LONGEST_AXIS = 200_000  # views, rows or bins
LARGEST_SINOGRAM = 2**30  # rays in one slice, or pixels in one frame
LARGEST_TEXT = 2**29  # bytes
LARGEST_SETTINGS = 2**24  # bytes of text that describes a scan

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


def quietly() -> AbstractContextManager[None]:
    """Hide a library's warnings about a file that it reads all the same."""
    return warnings.catch_warnings(action="ignore")


def too_new(path: Path) -> InputError:
    """For a file of recon's own whose format version this release does not know."""
    return InputError(f"{path} was written by a later release of recon; please update.")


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
