"""Naming metal that nobody has asked to correct, before its rays are taken for other faults."""

from collections.abc import Iterator

from recon_app.scan.causes import Cause, graded
from recon_app.scan.correction import Correction
from recon_app.scan.corrections.tube.metal import Streaks, streaks_in
from recon_app.scan.corrections.tube.model import LEFT
from recon_app.scan.corrections.tube.on_request import shading_model
from recon_app.scan.corrections.tube.small_slice import SmallSlice
from recon_app.scan.survey import Survey

STREAKS = 0.1, 0.3  # of the body's value, from which the fit is doubtful and poor
HEAVY = 12  # times the body's value; lighter metal is only a case of hardening


def detect(survey: Survey) -> Iterator[Correction]:
    is_open = not survey.causes and (survey.recipe.metal, survey.recipe.hardening) == ("none",) * 2
    if is_open and (model := shading_model(survey)):
        streaks = streaks_in(model.small, survey.geometry.one_row)
        depth = _depth_of(streaks, model.small, model.is_cupped) if streaks else 0
        if (grade := graded(depth, *STREAKS)) != "good":
            words = f"metal draws streaks, as deep as {depth:.0%} of the body (--metal auto)"
            survey.causes.append(Cause("metal", grade, words, {"metal": "auto"}))
            survey.suspects += ["hardening"] * model.is_cupped
    yield from ()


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
