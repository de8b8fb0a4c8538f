"""A measured scan that has been opened: its findings, applied to any of its slices."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from recon_app.formats.raw_scan import RawScan
from recon_app.geometry.geometry import Beam, Geometry
from recon_app.recipe.recipe import Recipe
from recon_app.scan.axis import Axis
from recon_app.scan.binning import binned_rays
from recon_app.scan.calibration import Calibration, StoredRow, read_rows
from recon_app.scan.framing import Framing
from recon_app.scan.intensities import Readings
from recon_app.scan.noise_level import noise_levels
from recon_app.scan.scan import Scan
from recon_app.scan.stripes import faulty_bins, has_stripes, without_bins, without_stripes

STRIPES_NOTE = "Removed detector stripes, which would draw rings (--stripes)."


@dataclass(frozen=True, eq=False)
class MeasuredSource:
    raw: RawScan
    recipe: Recipe
    geometry: Geometry  # before binning
    unit: str | None
    calibration: Calibration
    axis: Axis | None  # None where the rays do not turn
    stripes: str
    framing: Framing

    @property
    def rows(self) -> Sequence[int]:
        return range(0, self.raw.frames.shape[1] - self._depth + 1, self._depth)

    def scan(self, rows: Sequence[int]) -> Scan:
        """The sinogram, or these rows of the stack."""
        if not self.raw.is_stack:
            return self.read(rows)[0]
        beam, has_truth = self.geometry.beam, self.raw.truth is not None
        geometry = beam.binned(self.recipe.binning) if beam else self.geometry
        return Scan.stacked(self, rows, geometry, has_truth, notes=self.raw.notes, **self._shared())

    def read(self, rows: Sequence[int]) -> list[Scan]:
        """The slices that start at these detector rows, read in one pass."""
        groups = [range(row, row + self._depth) for row in rows]
        needed = sorted({row for group in groups for row in group})
        stored = dict(zip(needed, read_rows(self.raw, needed), strict=True)) if needed else {}
        return [self._scan({row: stored[row] for row in group}) for group in groups]

    @property
    def _depth(self) -> int:
        """The detector rows in one slice."""
        return min(self.recipe.binning, self.raw.frames.shape[1])

    def _shared(self) -> dict[str, Any]:
        """What a stack and its slices have in common."""
        raw, beam = self.raw, self.geometry.beam
        references = {"flats": raw.flats, "darks": raw.darks}
        return {
            "unit": self.unit,
            "grid": self.framing.grid,
            "margin": self.framing.margin,
            "binning": self.recipe.binning,
            "row_pitch": beam.axis_pitch if beam else None,  # pixels are taken to be square
            "recipe": self.recipe,
            "files": raw.files,
            "raw_facts": {"input_kind": self.calibration.kind}
            | {role: frames.shape[0] if frames else 0 for role, frames in references.items()},
        }

    def _scan(self, stored: dict[int, StoredRow]) -> Scan:
        geometry, notes = self.geometry, list(self.raw.notes)
        rows = [self.calibration.line_integrals(row) for row in stored.values()]
        if self.axis is not None and geometry.beam:
            beam = replace(geometry.beam, center=self.axis.at(sum(stored) / len(stored)))
            rows = [self._mended(rays, beam, notes) for rays in rows]
            geometry = beam.binned(self.recipe.binning)
        rays = binned_rays(rows, self.recipe.binning)
        per_ray: dict[str, Any] = dict(rays.per_ray)
        stated = per_ray.get("sigma"), per_ray.get("tolerance"), "sigma" in self.raw.per_ray
        per_ray["sigma"], origin = noise_levels(rays.values, geometry, *stated)
        return Scan(
            rays.values,
            geometry,
            noise_origin=origin,
            truth=None if self.raw.truth is None else self.raw.truth.read([min(stored)])[:, 0],
            notes=tuple(dict.fromkeys(notes + _ray_counts(rays))),
            rows=(min(stored),),
            **per_ray,
            **self._shared(),
        )

    def _mended(self, rays: Readings, beam: Beam, notes: list[str]) -> Readings:
        if self.stripes == "keep":
            return rays
        striped = self.stripes == "remove" or (self.raw.is_stack and has_stripes(rays.values, beam))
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
