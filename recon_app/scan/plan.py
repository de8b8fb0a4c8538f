"""All that the survey found of a scan, which then holds for each of its rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from recon_app.base.wording import table
from recon_app.formats.raw_scan import FileBins
from recon_app.scan.axis.estimates import Axis
from recon_app.scan.causes import Cause
from recon_app.scan.correction import Correction
from recon_app.scan.tilt_series.transforms import TiltSeries


@dataclass(frozen=True, eq=False)
class Plan:
    """Plain data, which travels to workers. A scan that needs no survey has an empty one."""

    sample: Sequence[int] = ()  # the detector rows that were looked at
    kind: str = "line-integrals"  # of the stored values
    flats: int = 0
    darks: int = 0
    corrections: Sequence[Correction] = ()  # in their order
    axis: Axis | None = None
    noise: float = 0.0  # of the median ray
    gain: float | None = None  # turns the noise that counts alone would have into the detector's
    contrast: float = 0.0
    thickest_row: int = 0  # of the sample, the one with that contrast
    contradiction: float = 0.0  # between the views, as a share of the contrast
    imbalance: float = 0.0  # of the views' means, in the sample's median row
    causes: Sequence[Cause] = ()  # faults that were found and not corrected
    doubts: Sequence[Cause] = ()  # what the scan leaves uncertain, however well an image fits
    file_bins: FileBins = FileBins()  # noqa: RUF009 - it is a tuple
    errors: dict[str, float] = field(default_factory=dict)  # of the places that were found
    noise_span: float = 1.0  # the neighbouring bins that share their noise
    ceiling: float = math.inf  # values above it are metal, which must not set the strength
    is_plate: bool = False  # the object ends at a slice's first and last rows
    tilt_series: TiltSeries | None = None

    @property
    def is_interior(self) -> bool:
        """Whether the object covers the detector in every view."""
        return any(doubt.suspect == "truncation" for doubt in self.doubts)

    def lines(self) -> dict[str, str]:
        """A label and its words for each thing that was found."""
        if not self.sample:
            return {}
        lines = {"Axis": str(self.axis.numbered(self.file_bins))} if self.axis else {}
        if series := self.tilt_series:
            lines["Series"] = (
                f"{series.imaging}, aligned about an axis at {series.transforms.axis:.1f} degrees"
            )
        return lines | {
            "Noise": f"{self.noise:.3g}",
            "Contrast": f"{self.contrast:.3g}",
            "Corrects": ", then ".join(x.name for x in self.corrections) or "nothing",
        }

    def __str__(self) -> str:
        return table(self.lines()) or "The rays are used as they are."
