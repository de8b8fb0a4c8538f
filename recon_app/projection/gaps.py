"""Dead rays, for the steps that need a value in every bin."""

import numpy as np

from recon_app.base.arrays import Array


def bridged(sinogram: Array) -> Array:
    """The sinogram with each run of NaN in a view replaced by a straight line."""
    dead = ~np.isfinite(sinogram)
    if not dead.any():
        return sinogram
    filled, bins = np.zeros(sinogram.shape), np.arange(sinogram.shape[1])
    for view in np.flatnonzero(~dead.all(axis=1)):
        live = ~dead[view]
        filled[view] = np.interp(bins, bins[live], sinogram[view, live])
    return filled
