"""Looking for faults in a sample of a scan's rows, and curing them one after another."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.raw_scan import Poll
from recon_app.geometry.geometry import Beam
from recon_app.scan.air import contrast
from recon_app.scan.axis import Axis, find_center, is_uncertain
from recon_app.scan.causes import Remarks
from recon_app.scan.centering import choose_axis, is_given
from recon_app.scan.central_plane import central_sinogram
from recon_app.scan.detector import STRIPES_NOTE, Detector
from recon_app.scan.faults.blemishes import may_have_wide_stripes, without_wide_stripes
from recon_app.scan.faults.consistency import Consistency
from recon_app.scan.faults.finding import Finding, Mend
from recon_app.scan.faults.hardening import hardening
from recon_app.scan.faults.inspection import can_be_tested, likeliest_fault
from recon_app.scan.faults.lifts import find_lifts
from recon_app.scan.faults.motion import aligned, motion
from recon_app.scan.faults.negative import has_negative_part
from recon_app.scan.faults.sketch import Sketch
from recon_app.scan.intensities import Readings
from recon_app.scan.stripes import has_stripes

SWITCHES = {  # the setting that turns each cure off
    "outliers": ("outliers", "keep"),
    "beam": ("drift", "keep"),
    "motion": ("align", "off"),
    "hardening": ("hardening", "none"),
}


class Examination:
    """After `run`, `detector` and then `mends` make of any row what they made of the `sample`."""

    def __init__(
        self, detector: Detector, sample: dict[int, Readings], remarks: Remarks, poll: Poll
    ) -> None:
        self.detector, self.sample, self.remarks, self._poll = detector, sample, remarks, poll
        self.mends: list[Mend] = []
        self._recipe, self._stated = detector.recipe, detector.raw.beam.get("center")
        self._axis_notes: list[str] = []
        self._tested: Consistency | None = None
        self._central: dict[int, Readings] = {}  # a cone's one sinogram, by its middle row

    @property
    def axis(self) -> Axis:
        assert self.detector.axis
        return self.detector.axis

    @property
    def beam(self) -> Beam:
        assert self.detector.beam
        return replace(self.detector.beam, center=self.axis.center)

    @property
    def _sinograms(self) -> dict[int, Readings]:
        """Those whose views must agree with each other."""
        return self.sample if self.detector.rows_are_slices else self._central

    def run(self, central_line: Array | None = None) -> None:
        self._find_axis()
        self._cure_stripes()
        self.remarks.facts["contrast"] = max(contrast(x.values) for x in self.sample.values())
        if central_line is not None:
            rays = central_sinogram(central_line, self.detector, self._poll)
            self._central = {round(central_line.mean()): rays}
        if can_be_tested(self.beam) and self._sinograms and not self.remarks.causes:
            if self.detector.rows_are_slices:
                self._cure_lifts()
                self._cure_blemishes()
            self._cure_contradictions()
            self._find_negative_parts()
            self.remarks.facts["contradiction"] = self._test().contradiction
        self._cure_on_request()
        self.remarks.notes += self._axis_notes

    def _find_axis(self) -> None:
        assert self.detector.beam
        sinograms = {row: rays.values for row, rays in self.sample.items()}
        axis, self._axis_notes = choose_axis(
            sinograms, self.detector.beam, self._stated, self._recipe, self._poll
        )
        self.detector, self._tested = replace(self.detector, axis=axis), None

    def _cure_stripes(self) -> None:
        striped = self._recipe.stripes == "remove"
        if self._recipe.stripes == "auto":
            rows = self.sample.items()
            count = sum(has_stripes(rays.values, self._beam_at(row)) for row, rays in rows)
            if striped := count > len(rows) / 6:
                self.remarks.note(STRIPES_NOTE, "stripes")
        self.detector = replace(self.detector, is_striped=striped)
        self.sample = {row: self.detector.without_stripes(row, x) for row, x in self.sample.items()}

    def _cure_lifts(self) -> None:
        detector, align = self.detector, self._recipe.align
        if align == "off":
            return
        lifts = find_lifts(detector.raw, detector.calibration, align == "on", self._poll)
        if lifts is not None:
            self.detector = replace(detector, lifts=lifts)
            self.sample = self.detector.read(list(self.sample), self._poll)
            self.remarks.facts["lifts"] = lifts
            self.remarks.note(
                f"Aligned the views along the axis, where they were out by {lifts.std():.2g} rows "
                f"as a rule and by {abs(lifts).max():.2g} at most (--align).",
                "motion",
            )
            self._find_axis()

    def _cure_blemishes(self) -> None:
        if "keep" in (self._recipe.blemishes, self._recipe.stripes):
            return
        if len(self.sample) == 1 and not may_have_wide_stripes(self._test()):
            return
        mend, cured = partial(without_wide_stripes, beam=self.beam), {}
        for row, rays in self.sample.items():
            self._poll()
            cured[row] = mend(rays)
        if any(cured[row] is not rays for row, rays in self.sample.items()):
            self.mends.append(mend)
            self.sample = cured
            self._find_axis()

    def _cure_contradictions(self) -> None:
        recipe, done = self._recipe, {"hardening"} if self._recipe.single_material else set()
        if self._central and self.detector.calibration.air is not None:
            done.add("beam")  # the air in many rows tells its level better than one row can
        while True:
            found = likeliest_fault(self._test(), recipe, done, self._poll)
            if found is None or not (suspect := found.cause.suspect):
                break
            done.add(suspect)
            is_wanted = found.shifts is not None and recipe.align != "off"
            if found.cause.fit == "good" and not is_wanted:  # too small to matter
                break
            if suspect == "axis" and self._edges_confirm_axis():
                break
            if found.mend is None or getattr(recipe, SWITCHES[suspect][0]) == SWITCHES[suspect][1]:
                self.remarks.causes.append(found.cause)
                break
            self._cure(found)

    def _cure_on_request(self) -> None:
        """What was asked for is done even if it explains little."""
        recipe, remarks = self._recipe, self.remarks
        can_test = can_be_tested(self.beam) and bool(self._sinograms)
        if (
            recipe.hardening == "auto"
            and not recipe.single_material
            and "hardening" not in remarks.suspects
        ):
            if found := can_test and hardening(self._test(), recipe):
                self._cure(found)
            else:
                remarks.note("Warning: the views do not show how the beam hardens (--hardening).")
        if recipe.align == "on" and "shifts" not in remarks.facts:
            if found := can_test and motion(self._test(), recipe):
                self._cure(found)
            else:
                remarks.note("Warning: the views of this scan cannot be aligned (--align).")

    def _edges_confirm_axis(self) -> bool:
        """In soft beams, errors of the flats can pass for one of the axis. They move no edges."""
        found = {row: find_center(x.values, self.beam) for row, x in self._sinograms.items()}
        sure = [(row, x) for row, x in found.items() if x and not is_uncertain(x.error, self.beam)]
        return bool(
            sure and np.median([abs(x.center - self.axis.at(row)) for row, x in sure]) < 0.4
        )

    def _cure(self, found: Finding) -> None:
        assert found.mend and found.cause.suspect
        self.remarks.note(found.note, found.cause.suspect, *found.suspects)
        if found.shifts is None:
            self._apply(found.mend)
            self._find_axis()
            return
        shifts = found.shifts
        if not is_given(self._stated, self._recipe):  # their mean is the error of the axis
            axis = replace(self.axis, center=round(self.axis.center + shifts.mean(), 2))
            shifts = shifts - (axis.center - self.axis.center)
            self.detector = replace(self.detector, axis=axis)
            self._axis_notes = [f"Found the rotation axis at bin {axis.center:g} (--center)."]
        self.remarks.facts["shifts"] = shifts
        self._apply(partial(aligned, shifts=shifts))

    def _find_negative_parts(self) -> None:
        recipe, causes = self._recipe, self.remarks.causes
        thickest = self.remarks.facts["contrast"]
        is_open = recipe.min in ("auto", 0) and not recipe.single_material and not causes
        if is_open and any(has_negative_part(x, thickest) for x in self._sketches()):
            self.remarks.suspects.append("negative")

    def _apply(self, mend: Mend) -> None:
        self.mends.append(mend)
        self.sample, self._tested = {row: mend(rays) for row, rays in self.sample.items()}, None
        self._central = {row: mend(rays) for row, rays in self._central.items()}

    def _beam_at(self, row: int) -> Beam:
        return replace(self.beam, center=self.axis.at(row))

    def _test(self) -> Consistency:
        """Of the sample as it stands."""
        if self._tested is None:
            # A row that lacks views which the others have would upset their mean.
            sinograms = self._sinograms
            lacks = {row: np.isnan(x.values).all(axis=1).sum() for row, x in sinograms.items()}
            rows = [row for row in lacks if lacks[row] == min(lacks.values())]
            offsets = [self.axis.at(row) - self.axis.center for row in rows]
            self._tested = Consistency(Sketch.of([sinograms[x] for x in rows], self.beam, offsets))
        return self._tested

    def _sketches(self) -> Iterator[Sketch]:
        """Of each row by itself."""
        for row, rays in self._sinograms.items():
            self._poll()
            is_all = len(self._sinograms) == 1
            yield self._test().sketch if is_all else Sketch.of([rays], self._beam_at(row))
