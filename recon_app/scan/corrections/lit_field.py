"""The part of the frame that the beam lights. Gaps, dark edges and dark corners measure nothing.

They are left out first of all, since they would pass for air, or for a dense object.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.raw_scan import Frames
from recon_app.scan.correction import Correction
from recon_app.scan.kind import BRIGHTEST_TRANSMISSION, guess_kind, shows_air
from recon_app.scan.profiles import filled, group_means, running_median
from recon_app.scan.projections import Projections
from recon_app.scan.survey import Survey

GROUPS = 8  # of views
DARK, DARK_IN_FLATS = 0.25, 0.1  # of the brightest: what an unlit edge reads at most
FOOT = 0.1  # of the step from dark to lit: where the edge begins
SETTLED = 0.4  # of that step: by how much a lit field may change just beyond it
FEWEST_BINS = 24


@dataclass(frozen=True, eq=False)
class Gaps(Correction):
    marks: tuple[float, ...]  # the values with which the detector fills them

    name = "the detector's gaps"

    def apply(self, projections: Projections) -> None:
        values = projections.sinogram
        for mark in self.marks:
            if (marked := values[len(values) // 2] == mark).any():
                marked[marked] = (values[:, marked] == mark).all(axis=0)
                projections.leave_out(np.s_[:, :, marked])


@dataclass(frozen=True, eq=False)
class LitField(Correction):
    level: float  # an edge of the frame is unlit as far as its beam stays below this
    flats: Frames | None
    darks: Frames | None

    name, on_frames = "the unlit edges", True

    def apply(self, projections: Projections) -> None:
        beams = _beams(projections, self.flats, self.darks)
        for row, beam in zip(list(projections), beams, strict=True):
            first, last = (_first_lit(beam.max(axis=0)[::way], self.level) for way in (1, -1))
            row.leave_out(np.s_[..., :first])
            row.leave_out(np.s_[..., beam.shape[1] - last :])


def detect(survey: Survey) -> Iterator[Gaps | LitField]:
    raw, recipe = survey.raw, survey.recipe
    views, _, bins = raw.frames.shape
    if not survey.turns or views < GROUPS or bins < FEWEST_BINS or recipe.field == "all":
        return
    if marks := _marks(survey.sample.values):
        listed = " and ".join(f"{mark:.10g}" for mark in marks)
        survey.note(f"Left out the pixels that read {listed} in every view, as gaps (--field).")
        yield Gaps(marks)
    kind = raw.kind if recipe.input_kind == "auto" else recipe.input_kind
    kind = "counts" if raw.flats or raw.darks else kind
    if kind == "line-integrals":
        return
    beams = _beams(survey.sample, raw.flats, raw.darks)
    brightest = max(beam.max() for beam in beams)
    edges = [_dark_edges(beam, bool(raw.flats), kind is not None) for beam in beams]
    levels = [level for row in edges for level in row]
    if sum(map(bool, edges)) < len(edges) / 5 + (len(edges) > 2):
        levels = []
    if raw.flats and not levels and min(beam.max() for beam in beams) < 0.01 * brightest:
        levels = [0.01 * brightest]  # whole rows lie behind a slit
    if levels and kind is None:
        kind = "transmission" if brightest < BRIGHTEST_TRANSMISSION else "counts"
        survey.raw = raw.noting(kind=kind)
        survey.note(f"Took the values for {kind} (--input-kind).")
    if levels:
        survey.note(
            "The beam does not fill the frame; left out its dark edges (--keep-bins, --field)."
        )
        yield LitField(float(np.median(levels)), raw.flats, raw.darks)


def _marks(stored: Array) -> tuple[float, ...]:
    """Values that some pixels hold in every view, and that lie far beyond those of all others."""
    some = stored[:: len(stored) // 16 + 1]
    low, high = some.min(axis=0), some.max(axis=0)
    if not (steady := low == high).any() or not (changing := low < high).any():
        return ()
    least, most = float(low[changing].min()), float(high[changing].max())
    beyond = np.unique(low[steady & ((low < least) | (low > most))]).astype(float)
    far = (beyond > most + (most - least)) | (beyond < least - (most - least))
    far |= np.isin(beyond, (2**15 - 1, 2**16 - 1)) & (beyond > 1.1 * most)
    # What holds still in a scan without noise is an object about the axis, with many values.
    return tuple(beyond[far].tolist()) if len(beyond) <= 3 else ()


def _beams(stored: Projections, flats: Frames | None, darks: Frames | None) -> list[Array]:
    """For each row, what its bins get in the flats, or else in groups of views: (groups, bins)."""

    def usual(frames: Frames) -> Array:
        return np.median(frames.read(list(stored.rows)), axis=0)[:, None].astype(float)

    beams = usual(flats) if flats else [group_means(row.sinogram, GROUPS) for row in stored]
    beams = beams - usual(darks) if darks else beams
    dead = np.isnan(stored.values[0]) & np.isnan(stored.values[-1])
    return [
        running_median(filled(np.where(x, np.nan, y)), 3) for x, y in zip(dead, beams, strict=True)
    ]


def _dark_edges(beam: Array, is_flat: bool, is_intensity: bool) -> list[float]:
    """For each end of a row that the beam does not reach, the level at the foot of its edge."""
    bright, bins, levels, lit = beam.max(axis=0), beam.shape[1], [], []
    for way in (1, -1):
        profile, least = bright[::way], beam.min(axis=0)[::way]
        level = profile[0] + FOOT * (bright.max() - profile[0])
        foot, first = int(np.argmax(profile > level)), _first_lit(profile, level)
        is_edge = profile[0] < (DARK_IN_FLATS if is_flat else DARK) * bright.max()
        if is_edge := is_edge and 0 < foot <= first < min(foot + bins / 8 + 2, bins - 1):
            step, after = profile[first] - profile[0], profile[first:][: 3 * (first - foot) + 4]
            # An object's outline goes on rising, or falls again as a pipe's; or else it moves.
            is_step = abs(after - profile[first]).max() < SETTLED * step
            is_edge = (is_step or (is_intensity and step > 0.25 * bright.max())) and (
                least[first] > profile[0] + FOOT * step
            )
        levels += [float(level)] * bool(is_edge)
        lit.append(first * bool(is_edge))
    if is_flat or not levels:
        return levels
    inner = beam[:, lit[0] : bins - lit[1]]
    if len(levels) == 1 and inner.size and inner.min() > 0.9 * inner.max():
        return []  # with nothing else in view, the dark side is the object
    if is_intensity:
        return levels
    # The line integrals of a thick pipe step up from zero too, but leave no air beside the step.
    return levels if guess_kind(inner) != "line-integrals" and shows_air(inner, "counts") else []


def _first_lit(profile: Array, level: float) -> int:
    """The first bin beyond the dark end of a row's beam and its half shadow; all if none is lit."""
    if not (lit := profile > level).any():
        return len(profile)
    if not (foot := int(lit.argmax())):
        return 0
    rises = np.diff(profile[foot - 1 : foot + len(profile) // 8 + 2], append=0)
    steepest = int(rises[:-1].argmax())
    half_width = int(np.argmax(rises[steepest:] < rises[steepest] / 2))
    return min(foot + steepest + 2 * half_width - 1, len(profile) - 1)
