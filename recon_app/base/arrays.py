"""The array type of the annotations, and the few things that every package does with arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon_app.base.errors import InputError

Array = NDArray[Any]

GOLDEN = (5**0.5 - 1) / 2  # its multiples, modulo 1, spread most evenly
PIECE = 2**22  # values, of which a temporary copy is no burden


def real_array(name: str, values: Any, dtype: type = np.float64) -> Array:
    """A C-ordered copy of `values`, which the caller's later changes cannot reach."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        return np.array(values, dtype=dtype, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers.") from None


def sum_of_squares(values: Array) -> float:
    """In float64, where float32 would overflow or lose the small terms."""
    flat = np.ravel(values)
    return float(np.einsum("i,i", flat, flat, dtype=np.float64))


def squared_distance(first: Array, second: Array) -> float:
    return sum(sum_of_squares(first[part] - second[part]) for part in pieces(first))


def pieces(values: Array) -> list[slice]:
    """Runs along the first axis, for work on an array that is too large to copy."""
    step = max(PIECE * len(values) // max(values.size, 1), 1)
    return [slice(start, start + step) for start in range(0, len(values), step)]


def middle(values: Array, axis: int = 0) -> Array:
    """An image or a sinogram as it is; of more dimensions, the middle plane across `axis`."""
    while values.ndim > 2:
        values = values[*[slice(None)] * axis, values.shape[axis] // 2]
    return values
