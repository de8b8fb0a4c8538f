"""The contrast of an image or of a scan, against which faults and steps are measured."""

import numpy as np

from recon_app.base.arrays import Array

OUTLYING = 0.005  # of the values, at each end of their range


def contrast(values: Array, air: float | None = None) -> float:
    """The range of the finite `values`, but for a few outliers. It takes in the level `air`.

    An object that fills less than that share, such as a wire, keeps a twentieth of its height.
    """
    values = values[np.isfinite(values)]
    if not values.size:
        return 0.0
    ends = np.quantile(values, [OUTLYING, 1 - OUTLYING], overwrite_input=True)  # it is a copy
    ends = ends if air is None else np.append(ends, air)
    return float(max(np.ptp(ends), np.ptp(values) / 20))
