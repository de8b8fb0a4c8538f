"""Looking for a tube's flaws: metal, scatter and hardening, in that order.

Their corrections change what the values mean, so each waits to be asked for. Until then the
verdict names it.
"""

from collections.abc import Iterator, Sequence
from functools import cache, partial

import numpy as np

from recon_app.base.errors import InputError
from recon_app.scan.causes import Cause, graded
from recon_app.scan.correction import Correction
from recon_app.scan.corrections.air_level import AirLevel
from recon_app.scan.corrections.tube.hardening import (
    GRADES,
    MOST,
    Cubic,
    Hardening,
    straightened_by,
    too_little,
)
from recon_app.scan.corrections.tube.metal import Streaks, streaks_in
from recon_app.scan.corrections.tube.model import BeamModel, Fitted
from recon_app.scan.corrections.tube.scatter import Haze, Scatter
from recon_app.scan.corrections.tube.small_slice import SmallSlice
from recon_app.scan.survey import Survey

FLAWS = "scatter", "hardening"
WHY = {"scatter": "photons scatter", "hardening": "a beam hardens"}
LEFT = 0.6  # of the shading, or of the streaks: a flaw that leaves more does not explain them
FAINT, UNSEEN = 0.72, 0.9  # of both traces: with more left, a fit is uncertain, or is not used
STEEPEST = 100  # slope of a typed correction
REFUTED = 1.25  # times the views' contradiction: a flaw that leaves more is not theirs
AS_GOOD = 2.0  # a simpler explanation may leave this much more
STREAKS = 0.1, 0.3  # of the body's value, from which the fit is doubtful and poor
HEAVY = 12  # times the body's value; lighter metal is only a case of hardening


def detect(survey: Survey) -> Iterator[Correction]:
    recipe = survey.recipe
    asked = [name for name in (*FLAWS, "metal") if getattr(recipe, name) not in ("none", None)]
    if not survey.turns:
        asked = [name for name in asked if name != "hardening" or recipe.hardening == "auto"]
        for name in asked:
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
    if _shows_shading(survey) and (asked or not survey.causes):
        yield from _fitted(survey, haze())
    if recipe.scatter == "auto" and not any(isinstance(x, Scatter) for x in survey.corrections):
        why = ", as it goes by the shading" * (recipe.shading == "keep")
        survey.note(f"Warning: found no scatter to correct{why} (--scatter).")
    # Hardening may still show in the views alone, where `contradictions` looks for it.
    if recipe.hardening == "auto" and recipe.single_material:
        survey.note("Warning: --single-material finds the hardening, so --hardening was not used.")


def _metal(survey: Survey, haze: Haze) -> Iterator[Correction]:
    small = SmallSlice.of(survey, haze) if survey.can_be_tested else None
    if not (small and (streaks := streaks_in(small, survey.geometry.one_row))):
        survey.note("Warning: found no metal to correct (--metal).")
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


def _shows_shading(survey: Survey) -> bool:
    """Few angles shade an image too, and so does an object that leaves the detector."""
    recipe = survey.recipe
    is_wanted = recipe.shading == "auto" and recipe.phase == "none" and not recipe.single_material
    return is_wanted and survey.can_be_tested and not survey.beam.missing_directions


def _fitted(survey: Survey, haze: Haze) -> Iterator[Correction]:
    small, recipe = SmallSlice.of(survey, haze), survey.recipe
    if np.quantile(small.binned.values, 0.999) <= 0:  # nothing is in the beam
        return
    free = [name for name in FLAWS if not isinstance(getattr(recipe, name), tuple)]
    wanted = [name for name in free if getattr(recipe, name) == "auto"]
    model, has_metal = BeamModel(small, survey.pool.check), survey.ceiling < np.inf
    is_cupped = not has_metal and small.binned.cut.max() < 0.5 and model.is_cupped()
    streaks = (
        None if wanted or recipe.metal == "auto" else streaks_in(small, survey.geometry.one_row)
    )
    depth = _depth_of(streaks, small, is_cupped) if streaks else 0
    if (grade := graded(depth, *STREAKS)) != "good":
        words = f"metal draws streaks, as deep as {depth:.0%} of the body (--metal auto)"
        survey.causes.append(Cause("metal", grade, words, {"metal": "auto"}))
        survey.suspects += ["hardening"] * is_cupped
        return
    best = _likeliest(model, free) if is_cupped and free else None
    lacking = [name for name in best.flaws if name not in wanted] if best else []
    if wanted and (fit := best if best and not lacking else model.fit(wanted)).left < UNSEEN:
        yield from _corrections(survey, small, model, fit)
        if best and fit.left < AS_GOOD * best.left:
            return
    if best and lacking and (grade := graded(gain := model.gain(best.unknowns), *GRADES)) != "good":
        flags = ", ".join(f"--{name} auto" for name in lacking)
        words = too_little(gain, f"{' and '.join(WHY[name] for name in lacking)} ({flags})")
        if best.contradiction > LEFT:  # the views do not bear it out
            grade, words = "doubtful", f"{words}, unless the object is shaded (--shading keep)"
        cure = dict.fromkeys(lacking, "auto")
        survey.causes += [Cause(name, grade, words, cure) for name in lacking]


def _depth_of(streaks: Streaks, small: SmallSlice, is_cupped: bool) -> float:
    """0 where few views would draw them too, the views refute them, or hardening explains them."""
    views, bins = small.binned.values.shape
    if views < bins / 2 or streaks.contradiction > 2:
        return 0.0
    if is_cupped:
        return streaks.depth * (streaks.ratio > HEAVY and streaks.left < LEFT**2)
    if streaks.left < LEFT**0.5:
        return streaks.depth
    return streaks.darkest * (streaks.ratio > HEAVY and streaks.darkest > STREAKS[1])


def _likeliest(model: BeamModel, free: Sequence[str]) -> Fitted | None:
    """The fewest flaws that explain the shading about as well as all, if any do."""
    fits = [model.fit([name]) for name in reversed(free)]
    if min(fit.shading for fit in fits) > LEFT + 0.15:
        return None
    fits += [model.fit(free)] * (len(free) > 1)
    fits = [x for x in fits if x.shading < LEFT and x.contradiction < REFUTED]
    fits = [x for x in fits if model.gain(x.unknowns) < MOST]
    return next((x for x in fits if x.left <= AS_GOOD * min(y.left for y in fits)), None)


def _corrections(
    survey: Survey, small: SmallSlice, model: BeamModel, fit: Fitted
) -> Iterator[Correction]:
    """Their numbers are rounded as they are printed, so that typing them gives the same."""
    if fit.left > FAINT:
        words = "the scan shows little of the tube's flaws, so their correction is uncertain"
        survey.doubts.append(Cause(None, "doubtful", words))
    if "scatter" in fit.flaws:
        amounts = _rounded(model.amounts(fit.unknowns))
        typed = ",".join(f"{x:.4g}" for x in amounts)
        survey.note(f"Subtracted the haze of scattered photons (--scatter {typed}).", "scatter")
        yield Scatter(amounts, small.haze)
    if "hardening" in fit.flaws:
        cubic = Cubic(*_rounded(model.cubic(fit.unknowns)))
        survey.note(straightened_by(cubic, model.gain(fit.unknowns * [1, 1, 0, 0, 0])), "hardening")
        yield Hardening(cubic)


def _rounded(values: Sequence[float] | np.ndarray) -> tuple[float, ...]:
    return tuple(float(f"{x:.4g}") for x in values)


def _haze(survey: Survey) -> Haze:
    is_levelled = any(isinstance(x, AirLevel) for x in survey.corrections)
    return Haze.of(
        list(survey.sample), is_levelled * ("rows" if survey.rows_are_slices else "frames")
    )
