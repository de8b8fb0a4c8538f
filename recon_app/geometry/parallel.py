"""The parallel beam."""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.geometry.geometry import Beam


class ParallelBeam(Beam):
    """Parallel rays: bin k at angle a measures along `x cos a + y sin a = (k - center) * pitch`.

    Parameters
    ----------
    angles : array_like, (views,)
        In degrees.
    bins : int
        Of the detector. A sinogram is (views, bins).
    pitch : float
        A bin's width, which sets the unit of length.
    center : float, optional
        The zero-based bin of the rotation axis; by default the middle, ``(bins - 1) / 2``.

    Examples
    --------
    >>> from recon_app import ParallelBeam
    >>> ParallelBeam(range(0, 180, 2), bins=64, center=30.5).shape
    (90, 64)
    """

    name = "parallel"

    @property
    def axis_pitch(self) -> float:
        return self.pitch

    def fan_angles(self) -> Array:
        return np.zeros(self.bins)

    def ray_distances(self) -> Array:
        return (np.arange(self.bins) - self.center) * self.pitch
