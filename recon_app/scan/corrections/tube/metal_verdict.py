"""Naming metal that nobody has asked to correct, before its rays are taken for other faults."""

from collections.abc import Iterator

from recon_app.scan.causes import Cause, graded
from recon_app.scan.correction import Correction
from recon_app.scan.corrections.tube.metal import Streaks, likely_rows, streaks_in
from recon_app.scan.corrections.tube.model import LEFT, BeamModel
from recon_app.scan.corrections.tube.on_request import shading_model
from recon_app.scan.survey import Survey

STREAKS = 0.1, 0.3  # of the body's value, from which the fit is doubtful and poor
HEAVY = 12  # times the body's value; lighter metal is only a case of hardening


def detect(survey: Survey) -> Iterator[Correction]:
    is_open = not survey.causes and (survey.recipe.metal, survey.recipe.hardening) == ("none",) * 2
    likely = likely_rows(survey, survey.sample) if is_open and survey.can_be_tested else []
    for rays in likely:
        if survey.causes or not (model := shading_model(survey, rays=rays)):
            continue
        streaks = streaks_in(model.small, survey.geometry.one_row)
        depth = _depth_of(streaks, model, is_usual=rays is likely[-1]) if streaks else 0
        if (grade := graded(depth, *STREAKS)) != "good":
            words = f"metal draws streaks, as deep as {depth:.0%} of the body (--metal auto)"
            survey.causes.append(Cause("metal", grade, words, {"metal": "auto"}))
            survey.suspects += ["hardening"] * model.is_cupped
    yield from ()


def _depth_of(streaks: Streaks, model: BeamModel, is_usual: bool) -> float:
    """0 where few views would draw them too, the views refute them, or hardening explains them.

    Hardening is fitted on the usual row alone, so it cannot correct heavy metal in another.
    """
    views, bins = model.small.binned.values.shape
    if views < bins / 2 or streaks.contradiction > 2 or not (is_usual or streaks.ratio > HEAVY):
        return 0.0
    if is_usual and model.is_cupped:
        return streaks.depth * (streaks.ratio > HEAVY and streaks.left < LEFT**2)
    if streaks.left < LEFT**0.5:
        return streaks.depth
    return streaks.darkest * (streaks.ratio > HEAVY and streaks.darkest > STREAKS[1])
