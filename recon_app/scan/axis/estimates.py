"""What the searches for the axis come back with."""

from dataclasses import dataclass
from typing import NamedTuple

from recon_app.formats.raw_scan import FileBins

UNCERTAIN = 0.5  # bins, as a standard error
WORST_MATCH = 0.6  # of mirror images: 0 is a perfect match, 1 what unrelated views give


class Estimate(NamedTuple):
    """A place or an angle. Its standard error is infinite if the scan shows no sign of it."""

    value: float
    error: float
    mismatch: float = 0.0

    def unbinned(self, factor: int) -> "Estimate":
        """A place that was found on a detector with this binning."""
        return Estimate((self.value + 0.5) * factor - 0.5, self.error * factor)


@dataclass(frozen=True)
class Axis:
    """The axis's bin on each detector row."""

    center: float
    tilt: float = 0.0  # bins per row
    row: float = 0.0  # where it is at `center`

    def at(self, row: float) -> float:
        return self.center + self.tilt * (row - self.row)

    def numbered(self, bins: FileBins) -> "Axis":
        """In the file's own bins, as the user counts them."""
        return Axis(round(bins.number(self.center), 6), self.tilt * bins.step, self.row)

    def __str__(self) -> str:
        lean = f" on row {self.row:g}, moving {self.tilt:+.4f} per row" if self.tilt else ""
        return f"bin {self.center:g}{lean}"
