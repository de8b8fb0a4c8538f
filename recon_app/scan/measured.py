"""A measured scan that has been surveyed: its plan, carried out on any of its rows."""

from collections.abc import Sequence
from dataclasses import dataclass

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.formats.raw_scan import RawScan
from recon_app.geometry.geometry import Geometry
from recon_app.scan.correction import read_corrected
from recon_app.scan.lazy_stack import Source
from recon_app.scan.noise_level import FROM_COUNTS
from recon_app.scan.plan import Plan
from recon_app.scan.projections import Projections


@dataclass(frozen=True, eq=False)
class MeasuredSource(Source):
    """A binned row is known by the first of the detector's rows in it."""

    raw: RawScan
    plan: Plan
    geometry: Geometry
    binning: int

    @property
    def depth(self) -> int:
        """The detector rows in a binned one."""
        return min(self.binning, self.raw.frames.shape[1])

    @property
    def rows(self) -> Sequence[int]:
        return range(0, self.raw.frames.shape[1] - self.depth + 1, self.depth)

    def read(self, rows: Sequence[int]) -> Projections:
        return self.scaled(self.binned(rows))

    def binned(self, rows: Sequence[int]) -> Projections:
        unbinned = [row + k for row in rows for k in range(self.depth)]
        corrected = read_corrected(self.raw, self.plan.corrections, unbinned, ThreadPool(1))
        return corrected.binned(self.binning, self.depth)

    def scaled(self, projections: Projections) -> Projections:
        """With the detector's gain in the noise of counts. Without a gain, that is dropped."""
        if projections.noise_origin == FROM_COUNTS:
            if self.plan.gain is None:
                del projections.per_ray["sigma"]
            else:
                projections.per_ray["sigma"] *= self.plan.gain
        return projections

    def truth(self, rows: Sequence[int]) -> Array:
        assert self.raw.truth
        return self.raw.truth.read(list(rows)).swapaxes(0, 1)
