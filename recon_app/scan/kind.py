"""Telling counts, transmission and line integrals apart."""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.scan.profiles import edge_width, filled, group_means, running_median

BRIGHTEST_TRANSMISSION = 2.0


def guess_kind(sinogram: Array) -> str:
    """An object casts a shadow in intensities, so their air is bright; elsewhere it is dark.

    The values' size and type tell nothing: line integrals come in any unit, and as integers.
    """
    if sinogram.shape[1] < 8:
        return "line-integrals"
    means = group_means(filled(sinogram), 24)
    groups = running_median(means, 3)
    width = edge_width(sinogram.shape[1])
    edges = np.stack([np.median(groups[:, :width], 1), np.median(groups[:, -width:], 1)])
    low, high = groups.min(), groups.max()
    darker, brighter = edges[np.argsort(edges.mean(axis=1))]
    air = brighter.mean()

    is_bright = high - air < 0.5 * (air - low) and np.mean(brighter > groups.mean(1)) > 0.95
    if not is_bright and low > 0.02 * high and np.array_equal(sinogram, np.rint(sinogram), True):
        is_bright = air > groups.mean()  # whole numbers, none near zero: counts without any air
    # With the axis near one edge, that edge is inside the object. Air is the one that holds still.
    other_is_air = darker.mean() - low < 0.1 * (high - low) and (
        abs(darker.mean()) < 0.01 * high or darker.std() < 0.3 * brighter.std()
    )
    # A pipe that just fits is thickest near the edges as well, but thins out again at the last bin.
    last, before = means.mean(axis=0)[[[0, -1], [1, -2]]]
    thins_out = ((last > 0) & (last < 0.8 * before)).any()
    if not is_bright or other_is_air or thins_out or low < -0.1 * air or air <= 0:
        return "line-integrals"
    return "transmission" if air < BRIGHTEST_TRANSMISSION else "counts"
