"""One slice's measurements, with all that is known about them."""

from dataclasses import dataclass

from recon_app.arrays import Array
from recon_app.errors import InputError
from recon_app.projection.geometry import Beam, Geometry, Grid


@dataclass(frozen=True, eq=False)
class Scan:
    """Line integrals and their geometry. Every per-ray array is (views, bins).

    A ray whose value is NaN is dead and constrains nothing.
    """

    sinogram: Array
    geometry: Geometry
    unit: str | None = None  # of length; None means bin pitches, or that it is unknown
    sigma: Array | None = None  # each ray's noise, where counts or a simulation tell it
    calibrated: bool = False  # `sigma` is right in scale too; that from counts lacks the gain
    tolerance: Array | None = None  # each ray's half band, where the file gives it
    starved: Array | None = None  # True where the real value is this one or more
    saturated: Array | None = None  # True where the real value is this one or less
    grid: Grid | None = None  # the field of view, where it should not be the geometry's default
    margin: int = 0  # pixels of `grid` to solve for on each side and then crop: a wide object
    binning: int = 1  # the detector's bins in each of these
    truth: Array | None = None  # of a simulation, on the result's grid; used for scores only
    notes: tuple[str, ...] = ()  # what was guessed or found, as sentences for the user

    def __post_init__(self) -> None:
        for name in ("sinogram", "sigma", "tolerance", "starved", "saturated"):
            values = getattr(self, name)
            if values is not None and values.shape != self.geometry.shape:
                raise InputError(
                    f"The {name} has the shape {values.shape}, but the geometry's "
                    f"(views, bins) is {self.geometry.shape}."
                )

    @property
    def detector_center(self) -> float | None:
        """The rotation axis in the detector's own bins, as --center takes it."""
        if not isinstance(self.geometry, Beam):
            return None
        return self.geometry.center * self.binning + (self.binning - 1) / 2
