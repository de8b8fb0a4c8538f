"""The cone beam of a laboratory scanner."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from recon_app.base.arrays import Array
from recon_app.geometry.fan import FanBeam
from recon_app.geometry.turning import TurningBeam


@dataclass(frozen=True, eq=False, init=False)
class ConeBeam(TurningBeam):
    """Rays from a point on a circle to a flat detector, for a stack of (views, rows, bins).

    At angle a the source is at ``source_distance * (sin a, -cos a, 0)`` and the bins run along
    ``(cos a, sin a, 0)``, as in `FanBeam`. Row 0 is on top.

    Parameters
    ----------
    angles : array_like, (views,)
        In degrees.
    rows, bins : int
        The detector's pixels, down and across.
    source_distance, detector_distance : float
        From the source to the axis and to the detector, in the unit of `pitch`.
    pitch : float
        The width and height of a pixel of the detector.
    center, center_row : float, optional
        The zero-based bin and row where the central ray, which passes through the volume's centre,
        meets the detector. By default its middle.
    roll : float
        The detector's turn about that point, in degrees. A positive roll leans the top of the
        axis to the right in a frame.
    tilt : float
        Laminography: the degrees by which the central ray climbs out of the plane of rotation.

    Examples
    --------
    >>> from recon_app import ConeBeam
    >>> beam = ConeBeam(range(0, 360, 4), 48, 64, source_distance=200, detector_distance=400)
    >>> beam.shape
    (90, 48, 64)
    >>> grid = beam.image_grid()
    >>> grid.shape, grid.pixel
    ((48, 64, 64), 0.5)
    """

    name = "cone"
    cone = True
    settings = (*TurningBeam.settings, "source_distance", "detector_distance")
    required = ("source_distance", "detector_distance")

    source_distance: float
    detector_distance: float

    def __init__(
        self,
        angles: ArrayLike,
        rows: int,
        bins: int,
        source_distance: float,
        detector_distance: float,
        *,
        pitch: float = 1.0,
        center: float | None = None,
        center_row: float | None = None,
        roll: float = 0.0,
        tilt: float = 0.0,
    ) -> None:
        super().__init__(
            angles,
            rows,
            bins,
            pitch=pitch,
            center=center,
            center_row=center_row,
            roll=roll,
            tilt=tilt,
        )
        fan = FanBeam(self.angles, self.bins, source_distance, detector_distance)
        vars(self).update(
            source_distance=fan.source_distance, detector_distance=fan.detector_distance
        )

    @property
    def middle_row(self) -> FanBeam:
        distances = self.source_distance, self.detector_distance
        return FanBeam(self.angles, self.bins, *distances, pitch=self.pitch, center=self.center)

    def _ends(self, beam: Array) -> tuple[Array, Array]:
        return -self.source_distance * beam, (self.detector_distance - self.source_distance) * beam
