"""A prior of images, applied to each slice of a volume."""

from dataclasses import replace
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.priors.prior import Prior


class SliceBySlice(Prior):
    def __init__(
        self, kind: Any, shape: tuple[int, ...], low: Array | float, high: Array | float
    ) -> None:
        super().__init__(shape, low, high)
        self._priors = [
            kind(
                shape[1:],
                *(side[k] if isinstance(side, np.ndarray) else side for side in (low, high)),
            )
            for k in range(shape[0])
        ]

    def prox(self, image: Array, weight: float, pool: ThreadPool) -> Array:
        x, alone = np.empty_like(image), replace(pool, threads=1)

        def work(span: range) -> None:
            for k in span:
                x[k] = self._priors[k].prox(image[k], weight, alone)

        pool.share(len(x), work)
        return x
