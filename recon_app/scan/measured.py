"""A measured scan that has been opened: its findings, applied to any of its slices."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from recon_app.geometry.geometry import Geometry
from recon_app.scan.binning import binned_rays
from recon_app.scan.causes import Remarks
from recon_app.scan.detector import Detector
from recon_app.scan.faults.finding import Mend
from recon_app.scan.framing import Framing
from recon_app.scan.intensities import Readings
from recon_app.scan.noise_level import noise_levels
from recon_app.scan.scan import Scan


@dataclass(frozen=True, eq=False)
class MeasuredSource:
    detector: Detector
    geometry: Geometry  # before binning
    unit: str | None
    mends: Sequence[Mend]  # the cures that all rows share
    framing: Framing
    remarks: Remarks

    @property
    def rows(self) -> Sequence[int]:
        return range(0, self.detector.raw.frames.shape[1] - self._depth + 1, self._depth)

    def stack(self, rows: Sequence[int]) -> Scan:
        """The slices that start at these detector rows, none of them read yet."""
        raw, beam = self.detector.raw, self.geometry.beam
        geometry = beam.binned(self.detector.recipe.binning) if beam else self.geometry
        return Scan.stacked(self, rows, geometry, raw.truth is not None, **self._shared())

    def read(self, rows: Sequence[int]) -> list[Scan]:
        """The slices that start at these detector rows, read in one pass."""
        groups = [range(row, row + self._depth) for row in rows]
        read = self.detector.read(sorted({row for group in groups for row in group}))
        for mend in self.mends:
            for row, rays in read.items():
                read[row] = mend(rays)
        return [self.slice_of({row: read[row] for row in group}) for group in groups]

    def slice_of(self, cured: dict[int, Readings]) -> Scan:
        """From its detector rows."""
        raw, binning, geometry = self.detector.raw, self.detector.recipe.binning, self.geometry
        if beam := self.detector.beam_at(sum(cured) / len(cured)):
            geometry = beam.binned(binning)
        rays = binned_rays(list(cured.values()), binning)
        per_ray: dict[str, Any] = dict(rays.per_ray)
        stated = per_ray.get("sigma"), per_ray.get("tolerance"), "sigma" in raw.per_ray
        per_ray["sigma"], origin = noise_levels(rays.values, geometry, *stated)
        notes = [note for row in cured.values() for note in row.notes]
        suspects = [suspect for row in cured.values() for suspect in row.suspects]
        return Scan(
            rays.values,
            geometry,
            noise_origin=origin,
            truth=None if raw.truth is None else raw.truth.read([min(cured)])[:, 0],
            rows=(min(cured),),
            **per_ray,
            **self._shared(notes + ray_counts(rays), suspects),
        )

    @property
    def _depth(self) -> int:
        """The detector rows in one slice."""
        return min(self.detector.recipe.binning, self.detector.raw.frames.shape[1])

    def _shared(self, notes: Sequence[str] = (), suspects: Sequence[str] = ()) -> dict[str, Any]:
        """What a stack and its slices have in common, with a slice's own notes and suspects."""
        raw, recipe, beam = self.detector.raw, self.detector.recipe, self.geometry.beam
        references = {"flats": raw.flats, "darks": raw.darks}
        return {
            "unit": self.unit,
            "grid": self.framing.grid,
            "margin": self.framing.margin,
            "binning": recipe.binning,
            "row_pitch": beam.axis_pitch if beam else None,  # pixels are taken to be square
            "recipe": recipe,
            "files": raw.files,
            "raw_facts": {"input_kind": self.detector.calibration.kind}
            | {role: frames.shape[0] if frames else 0 for role, frames in references.items()},
            "notes": tuple(dict.fromkeys([*raw.notes, *self.remarks.notes, *notes])),
            "suspects": tuple(dict.fromkeys([*self.remarks.suspects, *suspects])),
            "findings": self.remarks.findings,
        }


def ray_counts(rays: Readings) -> list[str]:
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
