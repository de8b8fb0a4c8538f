"""A script's own denoiser, standing for the proximal step of a prior."""

from collections.abc import Callable

import numpy as np

from recon_app.base.arrays import Array, real_array
from recon_app.base.errors import InputError
from recon_app.base.threads import ThreadPool
from recon_app.priors.prior import Prior


def denoiser_of(denoise: Callable[[Array, float], Array], in_volume: bool) -> type[Prior]:
    """`denoise` is given a volume, or else a plain image of two axes."""

    class Denoiser(Prior):
        longest_step = 2  # most denoisers stop early, and the longer the step the more that shows

        def prox(self, image: Array, weight: float, pool: ThreadPool) -> Array:
            given = image if in_volume else image[0]
            result = real_array("What steer returns", denoise(given.copy(), weight), np.float32)
            if result.shape != given.shape:
                raise InputError(f"steer must return the shape {given.shape}, not {result.shape}.")
            if not np.isfinite(result).all():
                raise InputError("steer returned an image with NaN or infinite pixels.")
            return result.reshape(image.shape)

    return Denoiser
