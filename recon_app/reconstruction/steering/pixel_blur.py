"""The views as square pixels would show them."""

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.projection.gaps import bridged
from recon_app.scan.scan import Scan

SHARE = 0.6  # of the ray model's blur; a scan may well have the rest itself


def pixel_blur(scan: Scan, pixel: float) -> Array:
    """What to add to a view to blur it as the ray model blurs a projection.

    Without it the image would have to be sharper than the object, and would ring at its edges.
    """
    beam = scan.geometry.beam
    added = np.zeros(scan.sinogram.shape, np.float32)
    if not beam or beam.bins < 3:
        return added
    views, width = bridged(scan.sinogram), pixel / beam.axis_pitch
    # The variance of a triangle that reaches a pixel each way along a slab, in square bins.
    variance = SHARE * width**2 * (1 + abs(np.cos(np.radians(2 * beam.angles)))) / 12
    if width < 1.5:
        variance += max(width**2 - 1, 0) / 12  # a pixel also averages over more than a bin does
        added[:, 1:-1] = variance[:, None] / 2 * np.diff(views, 2)
    else:
        spread = np.sqrt(variance.mean() + (width**2 - 1) / 12)
        added[:] = ndimage.gaussian_filter1d(views, spread, axis=1, mode="nearest") - views
    return added
