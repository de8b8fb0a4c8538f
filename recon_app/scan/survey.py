"""A sample of a scan's rows, in which the corrections look for their faults one after another."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from recon_app.base.threads import ThreadPool
from recon_app.formats.raw_scan import RawScan
from recon_app.geometry.geometry import Beam, Geometry
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.recipe.recipe import Recipe
from recon_app.scan.air import thickness
from recon_app.scan.axis.choice import Placement, place_beam
from recon_app.scan.causes import Cause
from recon_app.scan.consistency.binned_sinogram import BinnedSinogram
from recon_app.scan.consistency.central_plane import central_sinogram
from recon_app.scan.consistency.conditions import Consistency, can_be_tested
from recon_app.scan.correction import Correction, correct, read_corrected
from recon_app.scan.projections import Projections
from recon_app.scan.selection import sample_rows


class Survey:
    """`sample` has been through every correction that was adopted so far."""

    def __init__(self, raw: RawScan, geometry: Geometry, recipe: Recipe, pool: ThreadPool) -> None:
        self.raw, self.geometry, self.recipe, self.pool = raw, geometry, recipe, pool
        self.rows_are_slices = not isinstance(geometry, Geometry3D)
        self.kind = "line-integrals"  # of the stored values
        self.corrections: list[Correction] = []
        self.notes: list[str] = []
        self.suspects: list[str] = []  # the faults that were corrected
        self.causes: list[Cause] = []  # and those that were not
        self.doubts: list[Cause] = []  # what the corrections leave uncertain
        self.contradiction = 0.0
        self.noise_span, self.ceiling = 1.0, np.inf  # see Plan
        self.sample = self.read(sample_rows(raw.frames))

    def read(self, rows: Sequence[int]) -> Projections:
        """Any rows, corrected as the sample is."""
        return read_corrected(self.raw, self.corrections, rows, self.pool)

    def adopt(self, correction: Correction) -> None:
        self.corrections.append(correction)
        if correction.halo:
            self.sample = self.read(self.sample.rows)
            vars(self).pop("_central", None)
        else:
            correct(self.sample, correction, self.pool)
        if central := vars(self).get("_central"):
            correct(central, correction, self.pool)
        stale = ["placement"] * (correction.moves_axis and self.rows_are_slices)
        for name in ("consistency", "contrasts", *stale):
            vars(self).pop(name, None)

    def has(self, *kinds: type[Correction]) -> bool:
        """Whether a correction of one of these kinds was adopted."""
        return any(isinstance(correction, kinds) for correction in self.corrections)

    def note(self, sentence: str, *suspects: str) -> None:
        self.notes.append(sentence)
        self.suspects += suspects

    @property
    def turns(self) -> bool:
        """Whether the rays are views about an axis, which most corrections need."""
        return self.geometry.one_row.beam is not None

    @cached_property
    def placement(self) -> Placement:
        """Where the axis lies. It is looked for when it is first needed."""
        return place_beam(self.geometry, self.sample, self.read, self.raw, self.recipe, self.pool)

    @property
    def beam(self) -> Beam:
        """That of one row, about the axis."""
        beam = self.placement.geometry.one_row.beam
        assert beam
        return beam

    def beam_of(self, row: int) -> Beam:
        """About the axis where it crosses that row."""
        return replace(self.beam, center=self.placement.axis.at(row))

    @cached_property
    def contrasts(self) -> dict[int, float]:
        """Of each row of the sample."""
        return {row: thickness(values) for row, values in self.sample.sinograms.items()}

    @property
    def contrast(self) -> float:
        """Of the thickest of them."""
        return max(self.contrasts.values())

    @property
    def sinograms(self) -> list[Projections]:
        """The rows whose views must agree with each other. A cone has at most one."""
        return list(self.sample if self.rows_are_slices else self._central or ())

    @property
    def thickest(self) -> Projections:
        """Of the `sinograms`."""
        return max(self.sinograms, key=lambda x: self.contrasts.get(x.rows[0], 0))

    @property
    def can_be_tested(self) -> bool:
        """A tilt series is aligned by other means, and its plate breaks the tests' conditions."""
        is_suited = self.turns and self.recipe.tilt_series != "on"
        return is_suited and can_be_tested(self.beam) and bool(self.sinograms)

    @cached_property
    def consistency(self) -> Consistency:
        # A row that lacks views which the others have would upset their mean.
        lacks = [(np.isnan(x.sinogram).all(axis=1).sum(), x) for x in self.sinograms]
        rows = [x for count, x in lacks if count == min(count for count, _ in lacks)]
        axis = self.placement.axis
        offsets = [axis.at(x.rows[0]) - axis.center for x in rows]
        binned = BinnedSinogram.of(rows, self.beam, offsets)
        return Consistency(replace(binned, file_bins=self.raw.frames.file_bins))

    @cached_property
    def _central(self) -> Projections | None:
        return central_sinogram(self.placement.geometry, self.read)
