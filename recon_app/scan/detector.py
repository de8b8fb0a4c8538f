"""A detector's rows as line integrals, cured of the faults that need no image to find."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.raw_scan import Poll, RawScan
from recon_app.geometry.geometry import Beam
from recon_app.recipe.recipe import Recipe
from recon_app.scan.axis import Axis
from recon_app.scan.calibration import Calibration, StoredRow, read_rows
from recon_app.scan.faults.lifts import lowered, rows_for
from recon_app.scan.intensities import Readings
from recon_app.scan.references import References
from recon_app.scan.spikes import spikes
from recon_app.scan.stripes import faulty_bins, has_stripes, without_bins, without_stripes

STRIPES_NOTE = "Removed detector stripes, which would draw rings (--stripes)."
ROWS_PER_READ = 16


@dataclass(frozen=True, eq=False)
class Detector:
    raw: RawScan
    recipe: Recipe
    references: References
    calibration: Calibration
    beam: Beam | None  # None where the rays do not turn
    rows_are_slices: bool
    axis: Axis | None = None
    is_striped: bool = False  # as a whole; other rows of a stack are judged as they are read
    lifts: Array | None = None  # by how many rows the sample has moved down in each view

    def beam_at(self, row: float) -> Beam | None:
        return (
            replace(self.beam, center=self.axis.at(row)) if self.beam and self.axis else self.beam
        )

    def read(self, rows: list[int], poll: Poll = lambda: None) -> dict[int, Readings]:
        """These increasing rows."""
        if self.lifts is None:
            return dict(self.each(rows, len(rows), poll))
        height = self.raw.frames.shape[1]
        needed = self.each(rows_for(rows, self.lifts, height), ROWS_PER_READ, poll)
        return lowered(needed, rows, self.lifts, height)

    def line_integrals(self, stored: StoredRow) -> Readings:
        rays = self.calibration.line_integrals(stored)
        if not self.beam or self.recipe.outliers == "keep":
            return rays
        stray = spikes(rays, self.beam, self.rows_are_slices and self.lifts is None)
        if not (count := np.count_nonzero(stray)):
            return rays
        what = f"{count} stray rays, which read" if count > 1 else "1 stray ray, which reads"
        note = f"Left out {what} far off, as when a photon strikes the sensor (--outliers)."
        return rays.without(stray).noting(note, "outliers")

    def without_stripes(self, row: int, rays: Readings) -> Readings:
        if self.recipe.stripes == "keep" or not (beam := self.beam_at(row)):
            return rays
        striped = self.is_striped or (self.raw.is_stack and has_stripes(rays.values, beam))
        is_raw = self.calibration.kind != "line-integrals"
        if (striped or is_raw) and (faulty := faulty_bins(rays.values, beam)).any():
            listed = ", ".join(map(str, np.flatnonzero(faulty)[:10]))
            listed += " and more" if faulty.sum() > 10 else ""
            if dead := np.isnan(rays.values[:, faulty]).sum():
                listed += f", with {dead} dead rays among them"
            note = f"Interpolated across the faulty bins {listed} (--stripes)."
            rays = without_bins(rays, faulty).noting(note, "stripes")
        if striped:
            rays = replace(rays, values=without_stripes(rays.values, beam))
            rays = rays.noting(STRIPES_NOTE, "stripes")
        return rays

    def each(self, rows: list[int], at_once: int, poll: Poll) -> Iterator[tuple[int, Readings]]:
        for start in range(0, len(rows), max(at_once, 1)):
            some = rows[start : start + at_once]
            stored = read_rows(self.raw, some, self.references, poll)
            for row, values in zip(some, stored, strict=True):
                yield row, self.without_stripes(row, self.line_integrals(values))
