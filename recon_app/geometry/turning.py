"""A flat detector that turns about the z axis, and the parallel beam on it."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import cosdg, sindg

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.settings import checked, number, whole
from recon_app.geometry.geometry import Beam
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.parallel import ParallelBeam


@dataclass(frozen=True, eq=False, init=False)
class TurningBeam(Geometry3D):
    """The ray through the origin meets the detector squarely, at (`center_row`, `center`)."""

    settings: ClassVar[tuple[str, ...]] = ("pitch", "center_row", "roll", "tilt")
    required: ClassVar[tuple[str, ...]] = ()

    angles: Array
    rows: int
    bins: int
    _: KW_ONLY
    pitch: float
    center: float
    center_row: float
    roll: float
    tilt: float

    def __init__(
        self,
        angles: ArrayLike,
        rows: int,
        bins: int,
        *,
        pitch: float = 1.0,
        center: float | None = None,
        center_row: float | None = None,
        roll: float = 0.0,
        tilt: float = 0.0,
    ) -> None:
        row = ParallelBeam(angles, bins, pitch=pitch, center=center)
        rows = checked("rows", rows, whole())
        center_row = (rows - 1) / 2 if center_row is None else center_row
        vars(self).update(
            vars(row),
            rows=rows,
            center_row=checked("center-row", center_row, number()),
            roll=checked("roll", roll, number()),
            tilt=checked("tilt", tilt, number()),
        )
        if abs(self.tilt) >= 90:
            raise InputError(f"tilt must be between -90 and 90 degrees, not {self.tilt:g}.")

    @property
    @abstractmethod
    def middle_row(self) -> Beam:
        """The slice's geometry that the row `center_row` would have without roll and tilt."""

    @abstractmethod
    def _ends(self, beam: Array) -> tuple[Array, Array]:
        """The first of the vectors, and where the ray along `beam` meets the detector."""

    @cached_property
    def vectors(self) -> Array:  # type: ignore[override]
        cos, sin, flat = cosdg(self.angles), sindg(self.angles), np.zeros(len(self.angles))
        across = np.stack([cos, sin, flat], axis=1)
        beam = np.stack([-sin, cos, flat], axis=1) * cosdg(self.tilt) + [0, 0, sindg(self.tilt)]
        up = np.cross(across, beam)
        bin_step = self.pitch * (cosdg(self.roll) * across + sindg(self.roll) * up)
        row_step = self.pitch * (sindg(self.roll) * across - cosdg(self.roll) * up)
        first, met = self._ends(beam)
        right, down = (self.bins - 1) / 2 - self.center, (self.rows - 1) / 2 - self.center_row
        vectors = np.hstack([first, met + right * bin_step + down * row_step, bin_step, row_step])
        vectors.flags.writeable = False
        return vectors

    @property
    def one_row(self) -> Beam:
        return self.middle_row

    @property
    def axis_pitch(self) -> float:
        return self.middle_row.axis_pitch

    @property
    def around_axis(self) -> ParallelBeam:
        return ParallelBeam(self.angles, self.bins, pitch=self.axis_pitch)

    def select_views(self, views: Any) -> Self:
        return replace(self, angles=self.angles[views])

    def select_rows(self, start: int, stop: int) -> Self:
        return replace(self, rows=stop - start, center_row=self.center_row - start)

    def select_bins(self, start: int, stop: int) -> Self:
        return replace(self, bins=stop - start, center=self.center - start)

    def binned(self, factor: int) -> Self:
        return replace(
            self,
            rows=self.rows // factor,
            bins=self.bins // factor,
            pitch=self.pitch * factor,
            center=(self.center - (factor - 1) / 2) / factor,
            center_row=(self.center_row - (factor - 1) / 2) / factor,
        )

    def parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("angles", "center", *self.settings)}


class ParallelBeam3D(TurningBeam):
    """A stack of parallel slices; with a `tilt`, laminography. See `ConeBeam` for the arguments."""

    name = "parallel"
    cone = False

    @property
    def middle_row(self) -> ParallelBeam:
        return ParallelBeam(self.angles, self.bins, pitch=self.pitch, center=self.center)

    def _ends(self, beam: Array) -> tuple[Array, Array]:
        return beam, np.zeros_like(beam)
