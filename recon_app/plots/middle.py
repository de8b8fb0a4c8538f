"""The part of a volume or a stack that stands for it in a picture. Matplotlib is not loaded."""

from recon_app.base.arrays import Array


def middle(values: Array, axis: int = 0) -> Array:
    """An image or a sinogram as it is; of three dimensions, the middle plane across `axis`."""
    return values[*[slice(None)] * axis, values.shape[axis] // 2] if values.ndim == 3 else values
