"""`--segment`: where to divide air from material."""

import numpy as np

from recon_app.base.arrays import Array


def dividing_level(image: Array) -> float:
    """Otsu's threshold, which a few bright pixels must not draw to themselves."""
    from skimage.filters import threshold_otsu

    low, high = np.quantile(image, [0.001, 0.999])
    if low == high:
        low, high = image.min(), image.max()
    if high - low <= 1e-3 * abs(high):  # one level: all material, or all air
        return max(float(high) / 2, 0.0)
    return float(low + (high - low) * threshold_otsu(np.clip((image - low) / (high - low), 0, 1)))
