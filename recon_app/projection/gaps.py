"""Dead rays, for the steps that need a value in every bin."""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import kernel


def bridged(sinogram: Array) -> Array:
    """The sinogram with each run of NaN in a view replaced by a straight line.

    A run at an end repeats the nearest value, and a view with no value at all becomes zeros.
    """
    if np.isfinite(sinogram).all():
        return sinogram
    filled = np.array(sinogram, np.result_type(sinogram, np.float32), order="C")
    _bridge(filled.reshape(-1, filled.shape[-1]))
    return filled


@kernel
def _bridge(views: Array) -> None:
    bins = views.shape[1]
    for view in range(len(views)):
        line, last = views[view], -1  # the last live bin
        for k in range(bins + 1):
            if k < bins and not np.isfinite(line[k]):
                continue
            if k > last + 1:
                right = line[k] if k < bins else line[last] if last >= 0 else 0.0
                left = line[last] if last >= 0 else right
                for dead in range(last + 1, k):
                    line[dead] = left + (right - left) * (dead - last) / (k - last)
            last = k
