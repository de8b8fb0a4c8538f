"""What ImageJ writes into a TIFF's description: the calibration of its values and of its pixels."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.readers.lazy_arrays import polynomial
from recon_app.formats.units import length_unit, square_pixels

# ImageJ's numbers for its calibration functions, from its CurveFitter and Calibration
_POLYNOMIALS = (0, 1, 2, 3)
_NONE = 20
_CURVES: dict[int, Callable[..., Array]] = {
    4: lambda x, a, b: a * np.exp(b * x),
    5: lambda x, a, b: a * x**b,
    6: lambda x, a, b: a * np.log(b * np.where(x == 0, 0.5, x)),
    7: lambda x, a, b, c, d: d + (a - d) / (1 + (x / c) ** b),  # Rodbard
    21: lambda x: np.log10(255 / np.where(x == 0, 0.5, x)),  # uncalibrated optical density
}


def calibration(path: Path, entries: Mapping[str, Any]) -> Callable[[Array], Array] | None:
    """From stored numbers to values. Signed 16 bits are such a line: stored - 32768."""
    if (function := entries.get("cf", _NONE)) == _NONE:
        return None
    names = takewhile(entries.__contains__, (f"c{index}" for index in count()))
    coefficients = tuple(float(entries[name]) for name in names)
    if function in _POLYNOMIALS and len(coefficients) > function + 1:
        return partial(polynomial, coefficients[: function + 2])
    if function not in _CURVES:
        raise InputError(
            f"{path} has ImageJ's calibration function {function}, which recon cannot apply; "
            "convert it to 32 bits in ImageJ."
        )
    return partial(_curve, function, coefficients[: _CURVES[function].__code__.co_argcount - 1])


def pixel_size(
    entries: Mapping[str, Any], resolution: tuple[float, float]
) -> tuple[list[str], dict[str, Any]]:
    """With a unit in the description, the resolution counts pixels in that unit."""
    unit = length_unit(str(entries.get("unit", "")).replace("\\u00B5", "u").replace("\\u00b5", "u"))
    if unit is None or min(resolution) <= 0:
        return [], {}
    notes, beam = square_pixels(1 / resolution[0], 1 / resolution[1], unit)
    taken = f"Took the pitch, {beam['pitch']:.6g} {beam['unit']}, from ImageJ's scale (--pitch)."
    return [taken, *notes], beam


def _curve(function: int, coefficients: tuple[float, ...], stored: Array) -> Array:
    with np.errstate(all="ignore"):
        return _CURVES[function](stored.astype(float), *coefficients)
