"""A tilt series as a `Scan`. Its frames are aligned first, and then prepared like any others."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.threads import ThreadPool
from recon_app.base.wording import listed
from recon_app.formats.endings import MRC_ENDINGS
from recon_app.formats.imod_transforms import read_transforms
from recon_app.formats.raw_scan import Frames, RawScan
from recon_app.geometry.geometry import Beam, Geometry
from recon_app.recipe.recipe import Recipe
from recon_app.scan.causes import Cause
from recon_app.scan.framing import resized
from recon_app.scan.scan import Scan
from recon_app.scan.selection import selected_views
from recon_app.scan.tilt_series.alignment import SMALLEST_SIDE
from recon_app.scan.tilt_series.contrast import Contrast, contrast_of
from recon_app.scan.tilt_series.series import (
    FEATURELESS,
    UNLIKE,
    AlignedStack,
    SmallSeries,
    Specimen,
)
from recon_app.scan.tilt_series.transforms import TiltSeries, Transforms

Prepare = Callable[[RawScan, Geometry, str | None, Recipe, ThreadPool], Scan]

WIDEST_ARC, NARROWEST_ARC = 170, 10  # degrees
FEWEST_VIEWS = 7
ROOMY, TIGHT = 8, 3.5  # standard deviations of the details' depths, in a plate's thickness
STEEPEST = 75  # degrees, up to which the margin holds all that the rays cross
# These are done here, or look for faults of X-ray scanners that the alignment has scattered.
DONE: dict[str, Any] = {"air": "none", "align": "off", "field": "all", "input_kind": "auto"}
DONE |= {"roll": 0, "turn": 0, "tilt_series": "on"}


def is_tilt_series(raw: RawScan, geometry: Geometry, recipe: Recipe) -> bool:
    """Unless the recipe says: an MRC stack, or one with a thickness, short of half a turn."""
    if recipe.tilt_series == "off":
        return False
    obstacle = _obstacle(raw, geometry, recipe)
    if recipe.tilt_series == "on" or recipe.transforms not in (None, "none"):
        if obstacle:
            raise InputError(f"This cannot be aligned as a tilt series, as {obstacle}.")
        return True
    if obstacle or not geometry.beam:
        return False
    is_mrc = bool(raw.files) and raw.files[0].suffix.lower() in MRC_ENDINGS
    is_short = np.ptp(geometry.beam.angles) <= WIDEST_ARC
    return "tilt_axis" in raw.beam or bool(
        is_short and (is_mrc or (recipe.thickness and raw.files))
    )


def _obstacle(raw: RawScan, geometry: Geometry, recipe: Recipe) -> str:
    (views, rows, bins), beam = raw.frames.shape, geometry.beam
    if not beam or beam.source or recipe.cone or recipe.tilt or raw.beam.get("tilt"):
        return "its rays are not parallel and square to the axis"
    if raw.flats or raw.darks or raw.per_ray:
        return "it comes with flats, darks or levels for each ray (--flats none, --darks none)"
    if min(rows, bins) < SMALLEST_SIDE:
        return f"its frames have under {SMALLEST_SIDE} pixels on a side"
    angles = beam.angles[selected_views(recipe, views)]
    if len(angles) < FEWEST_VIEWS or np.ptp(angles) < NARROWEST_ARC:
        return f"it has under {FEWEST_VIEWS} views, or spans under {NARROWEST_ARC} degrees"
    return ""


def tilt_scan(
    raw: RawScan, beam: Beam, unit: str | None, recipe: Recipe, pool: ThreadPool, prepare: Prepare
) -> Scan:
    """`raw` has had the quarter turn that the recipe or the file states."""
    turn = recipe.turn or raw.beam.get("turn", 0)
    found = _Survey(raw.noting(frames=raw.frames.turned(-turn)), beam.angles, recipe, pool)
    transforms = found.transforms(turn)
    specimen = found.small.specimen(transforms.of_views(found.small.views))
    vacuum = np.full(len(beam.angles), np.nan)
    vacuum[found.small.views] = found.vacuum(specimen)
    stack = AlignedStack(found.raw.frames, transforms, found.contrast, vacuum)
    beam = replace(beam, bins=stack.shape[2], center=(stack.shape[2] - 1) / 2)

    settings = DONE | {"stripes": "keep"} if recipe.stripes == "auto" else DONE.copy()
    settings |= {"center": None} if found.has_moved else {}
    if specimen.depth is not None:
        settings["thickness"] = found.thickness(specimen.depth, beam)
        settings["padding"] = "none" if recipe.padding == "auto" else recipe.padding
    placed = {name: x for name, x in raw.beam.items() if name != "roll"} | {"center": beam.center}
    aligned = found.raw.noting(frames=Frames(stack), kind="line-integrals", beam=placed, truth=None)
    scan = prepare(aligned, beam, unit, replace(recipe, **settings), pool)

    views = selected_views(recipe, len(vacuum))
    plan = replace(
        scan.plan,
        kind="counts" if found.contrast.is_bright_field else "line-integrals",
        tilt_series=TiltSeries(transforms, views, found.contrast.name),
        # A plate covers the detector as a matter of course.
        causes=[x for x in scan.plan.causes if x.suspect != "input-kind"],
        doubts=[x for x in scan.plan.doubts if x.suspect != "truncation"] + found.doubts,
    )
    is_padded = specimen.depth is not None and recipe.padding == "auto"
    suspects = tuple(dict.fromkeys([*found.suspects, *scan.suspects]))
    margin = _margin(scan) if is_padded else scan.margin
    return replace(scan, recipe=recipe, plan=plan, margin=margin, suspects=suspects)


def _margin(scan: Scan) -> int:
    """The columns on each side of the result that the rays cross within the plate."""
    beam, grid = scan.geometry.beam, scan.image_grid(scan.recipe)
    assert beam
    steepest = math.radians(min(abs(beam.angles).max(), STEEPEST))
    half_width = abs(beam.ray_distances()).max() / grid.pixel + 1
    reach = half_width / math.cos(steepest) + grid.shape[0] / 2 * math.tan(steepest)
    return max(math.ceil(reach - grid.shape[1] / 2), 0)


class _Survey:
    """Finds what the recipe leaves open, and notes in `raw` what it has found."""

    def __init__(self, raw: RawScan, degrees: Array, recipe: Recipe, pool: ThreadPool) -> None:
        self.raw, self._recipe, self._poll = raw, recipe, pool.check
        self.suspects: list[str] = []
        self.doubts: list[Cause] = []
        self.has_moved = False
        views = selected_views(recipe, len(degrees))
        small = self._without_lost_views(SmallSeries.of(raw.frames, degrees, views, pool.check))
        self.contrast = self._contrast(small)
        self.small = replace(small, frames=self.contrast.line_integrals(small.frames))

    def transforms(self, turn: int) -> Transforms:
        """For every view of the file."""
        recipe, stated, count = self._recipe, self.raw.beam, self.raw.frames.shape[0]
        if path := self._transforms_file():
            idle = [f"--{x}" for x in ("turn", "roll", "align") if x in recipe.changed()]
            self._note(f"Aligned the views as {path.name} says (--transforms).")
            self._note(f"Warning: that leaves no use for {' and '.join(idle)}." * bool(idle))
            self.raw = self.raw.noting(files=(*self.raw.files, path))
            return Transforms.from_imod(read_transforms(path, count))
        axis = turn or None if recipe.turn else stated.get("tilt_axis", turn or None)
        axis_is_free = not isinstance(recipe.roll, float)
        if isinstance(recipe.roll, float):
            axis = turn + recipe.roll
        shifts = np.zeros((count, 2))
        is_aligned = stated.get("is_aligned") or isinstance(recipe.center, float)
        if recipe.align == "off" or (recipe.align == "auto" and is_aligned):
            self._note(
                f"Took the views to be in line, about an axis at {axis or 0:g} degrees (--align)."
            )
            return Transforms.about(axis or 0, shifts)
        found, has_settled = self.small.aligned(axis, axis_is_free, self._poll)
        shifts[self.small.views], self.has_moved = found.shifts, True
        self._say(found, axis, axis_is_free)
        if not has_settled or self._likeness < FEATURELESS:
            words = "the views could not be brought into line with each other (--transforms)"
            self.doubts.append(Cause("motion", "doubtful", words))
        return Transforms.about(found.axis, shifts)

    def vacuum(self, specimen: Specimen) -> Array | float:
        """What is subtracted from each view that is used."""
        recipe = self._recipe
        if recipe.air_bins:
            self._note("Warning: a tilt series has no use for --air-bins.")
        if recipe.air == "none" or recipe.background == "keep":
            if not self.contrast.is_bright_field or recipe.input_kind == "transmission":
                return 0.0
            self._note(
                "Warning: a bright field needs the level of vacuum, so that was found (--air)."
            )
        if not specimen.has_level:
            words = "the views do not tell the plate's own density, so the values may be too low"
            self.doubts.append(Cause(None, "good", words))
        return specimen.vacuum if recipe.drift == "auto" else float(specimen.vacuum.mean())

    def thickness(self, depth: float, beam: Beam) -> int:
        """The rows of a slice, for a plate whose details scatter by `depth` stored pixels."""
        recipe = self._recipe
        grid = resized(None, beam.binned(recipe.binning), recipe)
        depth *= beam.pitch / grid.pixel
        roomy = min(8 * math.ceil(ROOMY * depth / 8), grid.shape[1])
        if not (recipe.thickness or recipe.size):
            self._note(
                f"Took the specimen for a plate, and gave each slice {roomy} rows (--thickness)."
            )
            return roomy
        if (rows := recipe.thickness or grid.shape[0]) < min(TIGHT * depth, roomy):
            words = f"the plate seems thicker than {rows} voxels (--thickness {roomy})"
            self.doubts.append(Cause(None, "doubtful", words, {"thickness": roomy}))
        return rows

    def _without_lost_views(self, small: SmallSeries) -> SmallSeries:
        """At high tilts the holder or a bar of the grid often comes into the beam."""
        likeness = small.likeness()
        self._likeness = float(np.median(likeness))
        lost = likeness < UNLIKE * self._likeness
        if self._recipe.outliers == "keep" or not lost.any():
            return small
        self._note(
            f"Left out the views at {listed(small.degrees[lost])} degrees, which are unlike their "
            "neighbours (--outliers).",
            "outliers",
        )
        return small.part(~lost)

    def _contrast(self, small: SmallSeries) -> Contrast:
        kind = self._recipe.input_kind
        kind = self.raw.kind or kind if kind == "auto" else kind
        contrast, is_sure = contrast_of(small.frames, small.degrees, kind)
        other = "line-integrals" if contrast.is_bright_field else "counts"
        self._note(
            f"Took the frames for a tilt series in {contrast.name} (--tilt-series, --input-kind)."
        )
        if not is_sure:
            words = f"the frames may not be {contrast.name} (--input-kind {other})"
            self.doubts.append(Cause("input-kind", "doubtful", words, {"input_kind": other}))
        return contrast

    def _transforms_file(self) -> Path | None:
        """The one that is named, or else one that is named like a series that is not aligned."""
        recipe = self._recipe
        if recipe.transforms:
            return None if recipe.transforms == "none" else Path(recipe.transforms)
        if not recipe.input or recipe.align != "auto" or self.raw.beam.get("is_aligned"):
            return None
        beside = Path(recipe.input).absolute().with_suffix(".xf")
        return beside if beside.is_file() else None

    def _say(self, found: Transforms, stated: float | None, axis_is_free: bool) -> None:
        if axis_is_free:
            against = "" if stated is None else f", where {stated:g} was stated"
            self._note(
                f"Found the tilt axis at {found.axis + 0:.1f} degrees from upright{against} "
                "(--turn, --roll)."
            )
            if stated is None:
                self._note(
                    "The frames cannot tell the axis' top from its bottom, so the volume may be "
                    "a mirror image (--reverse)."
                )
        if found.shifts.any():
            right, down = found.shifts.std(axis=0)
            self._note(
                f"Aligned the views, which were out of line by {right:.2g} pixels across the axis "
                f"and {down:.2g} along it as a rule (--align).",
                "motion",
            )
        else:
            self._note("The views are in line as they are (--align).")
        if isinstance(self._recipe.center, float):
            self._note("Warning: did not use --center, as aligning puts the axis in the middle.")

    def _note(self, sentence: str, *suspects: str) -> None:
        self.raw = self.raw.noting(*filter(None, [sentence]))
        self.suspects += suspects
