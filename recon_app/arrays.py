"""The array type of the annotations, and the check that a caller's numbers are numbers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon_app.errors import InputError

Array = NDArray[Any]


def real_array(name: str, values: Any, dtype: type = np.float64) -> Array:
    """A C-ordered copy of `values`, which the caller's later changes cannot reach."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        return np.array(values, dtype=dtype, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers.") from None
