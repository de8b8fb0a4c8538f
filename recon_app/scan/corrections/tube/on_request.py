"""Correcting a tube's flaws: metal, scatter and hardening, in that order.

That changes what the values mean, so each waits to be asked for. Until then the verdict names it.
"""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import chain

import numpy as np

from recon_app.base.errors import InputError
from recon_app.base.wording import significant
from recon_app.scan.causes import Cause
from recon_app.scan.correction import Correction
from recon_app.scan.corrections.air_level import AirLevel
from recon_app.scan.corrections.tube.hardening import Cubic, Hardening, straightened_by
from recon_app.scan.corrections.tube.metal import likely_rows, streaks_in
from recon_app.scan.corrections.tube.model import UNKNOWNS, USELESS, BeamModel, Fitted
from recon_app.scan.corrections.tube.scatter import Haze, Scatter
from recon_app.scan.corrections.tube.small_slice import SmallSlice
from recon_app.scan.projections import Projections
from recon_app.scan.selection import spread
from recon_app.scan.survey import Survey

FAINT = 0.72  # of both traces: with more left, a fit is uncertain
SEARCHED = 64  # rows, for metal
STEEPEST = 100  # slope of a typed correction


def detect(survey: Survey) -> Iterator[Correction]:
    recipe = survey.recipe
    if not survey.turns:
        idle = [name for name in ("scatter", "metal") if getattr(recipe, name) != "none"]
        for name in idle + ["hardening"] * (recipe.hardening == "auto"):
            survey.note(f"Warning: these rays have no views, so --{name} was not used.")
        yield from _typed_hardening(survey)
        return
    haze = cache(partial(_haze, survey))
    if recipe.metal == "auto":
        yield from _metal(survey, haze())
    if isinstance(recipe.scatter, tuple):
        survey.note("Subtracted scatter by the given amounts (--scatter).", "scatter")
        yield Scatter(recipe.scatter, haze())
    yield from _typed_hardening(survey)
    wanted = [name for name in UNKNOWNS if getattr(recipe, name) == "auto"]
    if wanted and (model := shading_model(survey, haze())):
        yield from _corrections(survey, model, model.likeliest(wanted) or model.fit(wanted))
    if recipe.scatter == "auto" and not survey.has(Scatter):
        why = ", as it goes by the shading" * (recipe.shading == "keep")
        survey.note(f"Warning: found no scatter to correct{why} (--scatter).")
    # Hardening may still show in the views alone, where `contradictions` looks for it.
    if recipe.hardening == "auto" and recipe.single_material:
        survey.note("Warning: --single-material finds the hardening, so --hardening was not used.")


def _metal(survey: Survey, haze: Haze) -> Iterator[Correction]:
    if not survey.can_be_tested:
        survey.note("Warning: no row of this scan can be searched for metal (--metal).")
        return
    rows = spread(SEARCHED, height := survey.raw.frames.shape[1])
    likely = likely_rows(survey, chain(survey.sample, (survey.read([row]) for row in rows)))
    found = (streaks_in(SmallSlice.of(survey, haze, x), survey.geometry.one_row) for x in likely)
    if not (streaks := next(filter(None, found), None)):
        where = f", but searched only {len(rows)} of the {height} rows" * (len(rows) < height)
        survey.note(f"Warning: found no metal to correct{where} (--metal).")
        return
    note = "Straightened the rays through metal, and took them as lower limits (--metal)."
    survey.note(note, "metal")
    survey.ceiling = 2 * streaks.body
    yield streaks.correction


def _typed_hardening(survey: Survey) -> Iterator[Hardening]:
    if not isinstance(survey.recipe.hardening, tuple):
        return
    cubic, thickest = Cubic(*survey.recipe.hardening), np.nanquantile(survey.sample.values, 0.999)
    slopes = cubic.slope(np.linspace(0, float(thickest), 20))
    if not 0 < slopes.min() <= slopes.max() < STEEPEST:
        raise InputError(
            f"--hardening {cubic.square:g},{cubic.cube:g} does not suit line integrals of up to "
            f"{thickest:.3g}; were those numbers found in another unit?"
        )
    survey.note("Corrected beam hardening by the given amounts (--hardening).", "hardening")
    yield Hardening(cubic)


def shading_model(
    survey: Survey, haze: Haze | None = None, rays: Projections | None = None
) -> BeamModel | None:
    """None where the image's shading must not be trusted, as with few angles."""
    recipe = survey.recipe
    is_wanted = recipe.shading == "auto" and recipe.phase == "none" and not recipe.single_material
    if not (is_wanted and survey.can_be_tested) or survey.beam.missing_directions:
        return None
    small = SmallSlice.of(survey, haze or _haze(survey), rays)
    shows_object = np.quantile(small.binned.values, 0.999) > 0
    return BeamModel(small, survey.pool.check) if shows_object else None


def _corrections(survey: Survey, model: BeamModel, fit: Fitted) -> Iterator[Correction]:
    """Their numbers are rounded as they are printed, so that typing them gives the same."""
    if fit.left > USELESS:
        return
    if fit.left > FAINT:
        words = "the scan shows little of the tube's flaws, so their correction is uncertain"
        survey.doubts.append(Cause(None, "doubtful", words))
    if "scatter" in fit.flaws:
        amounts = _rounded(model.amounts(fit.unknowns))
        typed = ",".join(f"{x:.4g}" for x in amounts)
        survey.note(f"Subtracted the haze of scattered photons (--scatter {typed}).", "scatter")
        yield Scatter(amounts, model.small.haze)
    if "hardening" in fit.flaws:
        cubic = Cubic(*_rounded(model.cubic(fit.unknowns)))
        gain = model.gain(fit.unknowns * [1, 1, 0, 0, 0, 0])
        survey.note(straightened_by(cubic, gain), "hardening")
        yield Hardening(cubic)


def _rounded(values: Sequence[float] | np.ndarray) -> tuple[float, ...]:
    return tuple(significant(x, 4) for x in values)


def _haze(survey: Survey) -> Haze:
    levelled = "rows" if survey.rows_are_slices else "frames"
    return Haze.of(list(survey.sample), levelled if survey.has(AirLevel) else "")
