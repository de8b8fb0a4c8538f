"""The fan beam, on a flat or a curved detector."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.settings import checked, positive, switch
from recon_app.geometry.geometry import Beam


@dataclass(frozen=True, eq=False, init=False)
class FanBeam(Beam):
    """Rays from a source at `source_distance * (sin a, -cos a)` to bins along `(cos a, sin a)`.

    Parameters
    ----------
    angles : array_like, (views,)
        In degrees.
    bins : int
        Of the detector. A sinogram is (views, bins).
    source_distance, detector_distance : float
        From the source to the axis and to the detector, in the unit of `pitch`.
    pitch : float
        A bin's width, measured along the detector.
    center : float, optional
        The zero-based bin that the ray through the axis meets; by default the middle.
    curved : bool
        The detector is an arc around the source.

    Examples
    --------
    >>> from recon_app import FanBeam
    >>> beam = FanBeam(range(360), 200, source_distance=300, detector_distance=600, pitch=0.5)
    >>> beam.image_grid().pixel
    0.25
    """

    name = "fan"
    settings = ("pitch", "source_distance", "detector_distance", "curved")
    required = ("source_distance", "detector_distance")

    source_distance: float
    detector_distance: float
    curved: bool

    def __init__(
        self,
        angles: ArrayLike,
        bins: int,
        source_distance: float,
        detector_distance: float,
        *,
        pitch: float = 1.0,
        center: float | None = None,
        curved: bool = False,
    ) -> None:
        super().__init__(angles, bins, pitch=pitch, center=center)
        vars(self).update(
            source_distance=checked("source-distance", source_distance, positive),
            detector_distance=checked("detector-distance", detector_distance, positive),
            curved=checked("curved", curved, switch),
        )
        if self.detector_distance < self.source_distance:
            raise InputError(
                f"detector-distance ({self.detector_distance:g}) is measured from the source, so "
                f"it cannot be less than source-distance ({self.source_distance:g})."
            )
        if np.abs(self.fan_angles()).max() >= np.pi / 2:
            raise InputError("The curved detector reaches beyond 90 degrees from the central ray.")

    @property
    def axis_pitch(self) -> float:
        return self.pitch * self.source_distance / self.detector_distance

    @property
    def source(self) -> float:
        return self.source_distance

    @property
    def bin_angle(self) -> float:
        return self.curved * self.pitch / self.detector_distance

    def fan_angles(self) -> Array:
        ratio = (np.arange(self.bins) - self.center) * self.pitch / self.detector_distance
        return ratio if self.curved else np.arctan(ratio)

    def ray_distances(self) -> Array:
        return self.source_distance * np.sin(self.fan_angles())
