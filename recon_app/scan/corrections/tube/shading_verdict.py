"""Naming hardening and scatter that nobody has asked to correct.

It waits for the other corrections, since a holder or a moving sample shades an image too.
"""

from collections.abc import Iterator

from recon_app.scan.causes import Cause, graded
from recon_app.scan.correction import Correction
from recon_app.scan.corrections.tube.hardening import GRADES, too_little
from recon_app.scan.corrections.tube.model import LEFT, UNKNOWNS, BeamModel
from recon_app.scan.corrections.tube.on_request import shading_model
from recon_app.scan.survey import Survey

WHY = {"scatter": "photons scatter", "hardening": "a beam hardens"}


def detect(survey: Survey) -> Iterator[Correction]:
    """What it finds takes the place of a hardening that the views alone suggested."""
    recipe, is_open = survey.recipe, all(x.suspect == "hardening" for x in survey.causes)
    if is_open and recipe.metal == "none" and (model := shading_model(survey)):
        free = [name for name in UNKNOWNS if getattr(recipe, name) == "none"]
        survey.causes = _causes(model, free) or survey.causes
    yield from ()


def _causes(model: BeamModel, free: list[str]) -> list[Cause]:
    best = model.likeliest(free)
    if not best or (grade := graded(gain := model.gain(best.unknowns), *GRADES)) == "good":
        return []
    flags = ", ".join(f"--{name} auto" for name in best.flaws)
    words = too_little(gain, f"{' and '.join(WHY[name] for name in best.flaws)} ({flags})")
    if best.contradiction > LEFT:  # the views do not bear it out
        grade, words = "doubtful", f"{words}, unless the object is shaded (--shading keep)"
    return [Cause(name, grade, words, dict.fromkeys(best.flaws, "auto")) for name in best.flaws]
