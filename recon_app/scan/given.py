"""The arrays that a script gives, checked."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon_app.base.arrays import Array, real_array
from recon_app.base.errors import InputError
from recon_app.geometry.geometry import Geometry


def ray_values(values: ArrayLike, geometry: Geometry) -> Array:
    """A sinogram or a stack, copied only where it must be. Masked rays are dead."""
    values = _unmasked(values, np.nan)
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "biuf":
        values = real_array("The sinogram", values)
    values = np.asarray(values)
    if values.ndim == 1 and values.size == math.prod(geometry.shape):
        return values.reshape(geometry.shape)
    return values


def _unmasked(values: Any, mark: float) -> Any:
    """With `mark` wherever an array is masked, also in lists, whose masks numpy would drop."""
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(float), mark)
    return [_unmasked(x, mark) for x in values] if isinstance(values, list | tuple) else values


def check_shape(name: str, shape: tuple[int, ...], geometry: Geometry) -> None:
    """The rays of a slice may be repeated for any number of rows."""
    if geometry.shape != shape and not (
        len(shape) == 3 and shape[::2] == geometry.shape and shape[1]
    ):
        axes = "(views, bins)" if len(geometry.shape) == 2 else "(views, rows, bins)"
        raise InputError(
            f"The {name} has the shape {shape}, but the geometry's {axes} is {geometry.shape}."
        )


def ray_levels(name: str, levels: ArrayLike, shape: tuple[int, ...]) -> Array:
    """A `sigma` or a `tolerance`: one value for all rays, or one for each."""
    levels = real_array(name, _unmasked(levels, np.inf))
    if levels.shape == (math.prod(shape),):
        levels = levels.reshape(shape)
    elif len(shape) == 3 and levels.shape == shape[::2]:
        levels = levels[:, None]
    if levels.ndim and not (
        levels.ndim == len(shape)
        and all(n in (1, m) for n, m in zip(levels.shape, shape, strict=True))
    ):
        raise InputError(f"{name} has the shape {levels.shape}, but the sinogram {shape}.")
    if bad := np.count_nonzero(~(levels >= 0)):
        raise InputError(f"{name} is negative or NaN for {bad} rays; inf leaves a ray out.")
    if np.isinf(levels).all():
        raise InputError(f"{name} is infinite everywhere, which leaves no ray.")
    return np.broadcast_to(levels, shape)


def with_left_out(values: Array, **given: Any) -> tuple[Array, dict[str, Any]]:
    """The values with NaN where they or a given level are infinite, and the levels, all finite."""
    for name, level in given.items():
        if np.shape(level) == values.shape:  # a dead ray's level does not matter
            given[name] = np.where(np.isnan(values) & np.isnan(level), np.inf, level)
    levels = {name: ray_levels(name, x, values.shape) for name, x in given.items() if x is not None}
    out = np.isinf(values)
    for name, level in levels.items():
        if (infinite := np.isinf(level)).any():
            out |= infinite
            levels[name] = np.where(infinite, np.median(level[~infinite]), level)
    if out.any() or values.dtype.kind != "f":
        values = np.where(out, np.nan, values)
    return values, levels


def image_of(name: str, image: ArrayLike, shape: tuple[int, ...]) -> Array:
    """An `x0` or a `support` on the result's grid. One slice stands for all of a volume's."""
    image = real_array(name, image, np.float32)
    if image.shape not in (shape, shape[-2:], ()):
        raise InputError(f"{name} has the shape {image.shape}, but the image {shape}.")
    if not np.isfinite(image).all():
        raise InputError(f"{name} has pixels that are NaN or infinite.")
    return np.broadcast_to(image, shape)
