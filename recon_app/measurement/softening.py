"""The views as square pixels would show them."""

import numpy as np
from scipy import ndimage

from recon_app.arrays import Array
from recon_app.measurement.scan import Scan
from recon_app.projection.gaps import bridged
from recon_app.projection.geometry import Beam, axis_pitch

SOFTENING = 0.6  # of the ray model's blur; a scan may well have the rest itself


def softening(scan: Scan, pixel: float) -> Array:
    """What to add to a view to blur it as the ray model blurs a projection.

    Without it the image would have to be sharper than the object, and would ring at its edges.
    """
    beam = scan.geometry
    added = np.zeros(beam.shape, np.float32)
    if not isinstance(beam, Beam) or beam.bins < 3:
        return added
    views, width = bridged(scan.sinogram), pixel / axis_pitch(beam)
    # The variance of a triangle that reaches a pixel each way along a slab, in square bins.
    variance = SOFTENING * width**2 * (1 + abs(np.cos(np.radians(2 * beam.angles)))) / 12
    if width < 1.5:
        variance += max(width**2 - 1, 0) / 12  # a pixel also averages over more than a bin does
        added[:, 1:-1] = variance[:, None] / 2 * np.diff(views, 2)
    else:
        spread = np.sqrt(variance.mean() + (width**2 - 1) / 12)
        added[:] = ndimage.gaussian_filter1d(views, spread, axis=1, mode="nearest") - views
    return added
