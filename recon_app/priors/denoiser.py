"""A script's own denoiser, standing for the proximal step of a prior."""

from collections.abc import Callable

import numpy as np

from recon_app.base.arrays import Array, real_array
from recon_app.base.errors import InputError
from recon_app.base.threads import ThreadPool
from recon_app.priors.prior import Prior


class Denoiser(Prior):
    longest_step = 2  # most denoisers stop early, and the longer the step the more that shows

    def __init__(
        self,
        denoise: Callable[[Array, float], Array],
        shape: tuple[int, ...],
        low: Array | float,
        high: Array | float,
    ) -> None:
        super().__init__(shape, low, high)
        self._denoise = denoise

    def prox(self, image: Array, weight: float, pool: ThreadPool) -> Array:
        result = real_array("What steer returns", self._denoise(image.copy(), weight), np.float32)
        if result.shape != image.shape:
            raise InputError(f"steer must return the shape {image.shape}, not {result.shape}.")
        if not np.isfinite(result).all():
            raise InputError("steer returned an image with NaN or infinite pixels.")
        return result
