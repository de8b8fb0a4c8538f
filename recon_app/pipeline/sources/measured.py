"""A measured scan that has been opened: its findings, applied to any of its slices."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.measurement.axis import Axis
from recon_app.measurement.binning import binned_beam, binned_rays
from recon_app.measurement.calibration import Calibration, StoredRow, read_rows
from recon_app.measurement.intensities import Readings
from recon_app.measurement.raw import RawScan
from recon_app.measurement.scan import Scan
from recon_app.measurement.stripes import faulty_bins, has_stripes, without_bins, without_stripes
from recon_app.pipeline.sources.framing import Framing
from recon_app.projection.geometry import Beam, Geometry

STRIPES_NOTE = "Removed detector stripes, which would draw rings (--stripes)."


@dataclass(frozen=True, eq=False)
class MeasuredSource:
    raw: RawScan
    rows: Sequence[int]
    geometry: Geometry  # before binning
    unit: str | None
    calibration: Calibration
    axis: Axis | None  # None where the rays do not turn
    stripes: str
    binning: int
    framing: Framing
    at_hand: Mapping[int, Scan] = field(default_factory=dict)  # by row: those read ahead

    @property
    def slices(self) -> int:
        return len(self.rows)

    @property
    def is_stack(self) -> bool:
        return self.raw.is_stack

    @property
    def notes(self) -> tuple[str, ...]:
        return self.raw.notes

    @property
    def files(self) -> tuple[Path, ...]:
        return self.raw.files

    def scans(self, slices: Sequence[int]) -> list[Scan]:
        rows = [self.rows[index] for index in slices]
        fresh = dict(self.read([row for row in rows if row not in self.at_hand]))
        return [fresh.get(row) or self.at_hand[row] for row in rows]

    def read(self, rows: Sequence[int]) -> Iterator[tuple[int, Scan]]:
        """The slices that start at these detector rows: read in one pass, prepared one by one."""
        groups = [range(row, row + self._depth) for row in rows]
        needed = sorted({row for group in groups for row in group})
        stored = dict(zip(needed, read_rows(self.raw, needed), strict=True)) if needed else {}
        for group in groups:
            yield group.start, self._scan({row: stored[row] for row in group})

    def whole(self) -> "MeasuredSource":
        """The same scan with every slice selected."""
        height = self.raw.frames.shape[1]
        return replace(self, rows=range(0, height - self._depth + 1, self._depth))

    @property
    def _depth(self) -> int:
        """The detector rows in one slice."""
        return min(self.binning, self.raw.frames.shape[1])

    def _scan(self, stored: dict[int, StoredRow]) -> Scan:
        geometry, notes = self.geometry, list(self.notes)
        rows = [self.calibration.line_integrals(row) for row in stored.values()]
        if self.axis is not None and isinstance(geometry, Beam):
            geometry = replace(geometry, center=self.axis.at(sum(stored) / len(stored)))
            rows = [self._mended(rays, geometry, notes) for rays in rows]
            geometry = binned_beam(geometry, self.binning)
        rays = binned_rays(rows, self.binning)
        truth = None if self.raw.truth is None else self.raw.truth.read([min(stored)])[:, 0]
        per_ray: dict[str, Any] = rays.per_ray
        return Scan(
            rays.values,
            geometry,
            self.unit,
            grid=self.framing.grid,
            margin=self.framing.margin,
            binning=self.binning,
            calibrated="sigma" in self.raw.per_ray,
            truth=truth,
            notes=tuple(dict.fromkeys(notes + _ray_counts(rays))),
            **per_ray,
        )

    def _mended(self, rays: Readings, beam: Beam, notes: list[str]) -> Readings:
        if self.stripes == "keep":
            return rays
        striped = self.stripes == "remove" or (self.is_stack and has_stripes(rays.values, beam))
        is_raw = self.calibration.kind != "line-integrals"
        if (striped or is_raw) and (faulty := faulty_bins(rays.values, beam)).any():
            listed = ", ".join(map(str, np.flatnonzero(faulty)[:10]))
            listed += " and more" if faulty.sum() > 10 else ""
            if dead := np.isnan(rays.values[:, faulty]).sum():
                listed += f", with {dead} dead rays among them"
            notes.append(f"Interpolated across the faulty bins {listed} (--stripes).")
            rays = without_bins(rays, faulty)
        if striped:
            notes.append(STRIPES_NOTE)
            rays = replace(rays, values=without_stripes(rays.values, beam))
        return rays


def _ray_counts(rays: Readings) -> list[str]:
    """Sentences on the rays that give no equation."""
    masks = {
        "dead rays constrain nothing": np.isnan(rays.values),
        "starved rays give only a lower limit": rays.per_ray.get("starved", False),
        "saturated rays give only an upper limit": rays.per_ray.get("saturated", False),
    }
    counts = {what: np.count_nonzero(mask) for what, mask in masks.items()}
    return [f"{n} {what if n > 1 else _of_one(what)}." for what, n in counts.items() if n]


def _of_one(words: str) -> str:
    return re.sub(r"rays (\w+)", r"ray \1s", words)
