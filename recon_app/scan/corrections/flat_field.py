"""From counts or transmission to line integrals: flats, darks and the logarithm."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.wording import counted
from recon_app.formats.raw_scan import Frames
from recon_app.scan.correction import Correction
from recon_app.scan.kind import choose_kind
from recon_app.scan.noise_level import FROM_COUNTS
from recon_app.scan.profiles import filled, running_median
from recon_app.scan.projections import Projections
from recon_app.scan.references import References
from recon_app.scan.selection import spread
from recon_app.scan.survey import Survey

FULL_SCALES = (255, 1023, 4095, 16383, 65535)
GAPS = 2.0**31, 2.0**32  # how counting detectors mark the gaps between their modules, in float32
FEW_COUNTS = 15  # a ray that expects this many practically never counts none


@dataclass(frozen=True, eq=False)
class FlatField(Correction):
    flats: Frames | None
    darks: Frames | None
    references: References  # how they are averaged
    ceiling: float  # the count at which the detector saturates
    floor: float  # the least signal that is not nothing

    name, on_frames = "flats, darks and the logarithm", True

    def apply(self, projections: Projections) -> None:
        rows, references = list(projections.rows), self.references
        flats, darks = references.flats(self.flats, rows), references.means(self.darks, rows)
        sigma = np.empty_like(projections.values)
        projections.per_ray, projections.noise_origin = {"sigma": sigma}, FROM_COUNTS
        for place, row in enumerate(list(projections)):
            (flat, in_flats), (dark, in_darks) = flats[place], darks[place]
            for name, rays in self.attenuate(row.sinogram, flat, dark, sigma[:, place]).items():
                projections.per_ray.setdefault(name, np.zeros_like(sigma, bool))[:, place] = rays
            if count := in_flats + in_darks:
                what = counted(count, "stray value")
                row.note(f"Left {what} out of the flats and darks (--outliers).", "outliers")

    def attenuate(
        self, values: Array, flat: Array | None, dark: Array | None, sigma: Array
    ) -> dict[str, Array]:
        """Turn counts into -log((counts - dark) / (flat - dark)) in place, and fill in `sigma`.

        Without a flat the beam counts as 1. A ray at or below the dark level is starved, and one
        at the ceiling saturated, if its neighbours are nearly so too; those are returned. If they
        are not, the fault is the detector's, and the ray is dead.
        """
        with np.errstate(all="ignore"):
            dark = np.asarray(np.zeros(values.shape[1]) if dark is None else dark, np.float32)
            beam = np.asarray(np.ones_like(dark) if flat is None else flat - dark, np.float32)
            saturated = (values == self.ceiling) | (values == FULL_SCALES[-1])
            values[(values == GAPS[0]) | (values == GAPS[1])] = np.nan
            values -= np.where(np.isfinite(beam + dark) & (beam > 0), dark, np.nan)
            starved, saturated = values <= 0, saturated & (values > 0)
            if starved.any() or saturated.any():
                dead = np.isnan(values)
                values[_stuck(starved | dead, False) | _stuck(saturated | dead, True)] = np.nan
                around = running_median(filled(values), 5)
                values[starved & (around > FEW_COUNTS * self.floor)] = np.nan
                values[saturated & (around < 0.8 * values)] = np.nan
                values[values <= 0] = self.floor
            np.reciprocal(np.sqrt(np.maximum(values, self.floor, out=sigma), out=sigma), out=sigma)
            np.log(np.divide(beam, values, out=values), out=values)
        if not (alive := np.isfinite(values)).all():
            values[~alive], sigma[~alive] = np.nan, 1
        limits = {"starved": starved & alive, "saturated": saturated & alive}
        return {name: rays for name, rays in limits.items() if rays.any()}


def detect(survey: Survey) -> Iterator[FlatField]:
    raw, recipe, stored = survey.raw, survey.recipe, survey.sample.values
    given = raw.kind if recipe.input_kind == "auto" else recipe.input_kind
    if raw.flats or raw.darks:
        survey.kind = "counts"
    else:
        survey.kind, survey.causes = choose_kind(stored, given)
        if not given:
            survey.note(f"Took the values for {survey.kind.replace('-', ' ')} (--input-kind).")
    if survey.kind != "line-integrals":
        if unused := " and ".join(raw.per_ray):
            survey.note(f"Did not use the file's {unused}, as the values are {survey.kind}.")
            survey.raw = raw.noting(per_ray={})
        references = References.of(raw, list(survey.sample.rows), recipe)
        if count := len(references.series):
            note = f"The beam changed between the {count} series of flats, so each view has its "
            survey.note(note + "own blend of them (--drift).", "beam")
        ceiling = _full_scale(stored) if survey.kind == "counts" else None
        floor = _least_signal(stored[:: len(stored) // 200 + 1])
        yield FlatField(raw.flats, raw.darks, references, ceiling or FULL_SCALES[-1], floor)
    if len(survey.sample.rows) == raw.frames.shape[1] and np.isnan(survey.sample.values).all():
        raise InputError(
            f"No ray of {recipe.input or 'the sinogram'} is usable: all are NaN, infinite or dark."
        )


def _least_signal(counts: Array) -> float:
    """One count; or where they are not whole, no more than a thousandth of the brightest."""
    lit = counts[(counts > 0) & ~np.isin(counts, GAPS)]
    return 1.0 if (lit == np.rint(lit)).all() else float(min(lit.min(), 1e-3 * lit.max()))


def _full_scale(counts: Array) -> float | None:
    """The count at which the detector saturates, if rays pile up at such a number."""
    top = np.max(counts, where=np.isfinite(counts), initial=0)
    if top not in FULL_SCALES:
        return None
    piled_up = np.count_nonzero(counts == top) > 3 * np.count_nonzero(counts == top - 1) + 3
    return float(top) if piled_up else None


def _stuck(at_limit: Array, is_air: bool) -> Array:
    """Whole views and whole bins at a limit. Air at the edges may saturate in every view."""
    views, bins = at_limit.shape
    always = at_limit.all(axis=0) & (views > 1)
    if is_air:
        from_edge = np.logical_and.accumulate
        always &= ~from_edge(always) & ~from_edge(always[::-1])[::-1]
    return always | (at_limit.all(axis=1, keepdims=True) & (bins > 1))


def plain_frames(survey: Survey, views: Iterable[int], step: int = 1) -> Iterator[Array]:
    """Whole frames as line integrals with no other correction; of their bins, one in `step`."""
    raw = survey.raw

    def frame(frames: Frames, number: int) -> Array:
        return frames.frame(number, survey.pool.check)[:, ::step].astype(np.float32)

    flat, dark = (
        None if x is None else np.median([frame(x, n) for n in spread(3, x.shape[0])], axis=0)
        for x in (raw.flats, raw.darks)
    )
    for view in views:
        values = frame(raw.frames, view)
        for correction in survey.corrections:
            if isinstance(correction, FlatField):
                correction.attenuate(values, flat, dark, np.empty_like(values))
        yield filled(values)
