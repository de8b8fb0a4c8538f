"""Numba, which only pictures and volumes need; so their loops are imported when they are used."""

from contextlib import suppress
from typing import Any

import numba


def compiled(function: Any) -> Any:
    loop = numba.njit(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError):  # nowhere to write the cache
        loop.enable_caching()
    return loop
