"""Choosing among the faults that might make a scan contradict itself."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from recon_app.formats.raw_scan import Poll
from recon_app.recipe.recipe import Recipe
from recon_app.scan.axis.choice import Placement, stated_places
from recon_app.scan.axis.sinograms import find_center, is_uncertain
from recon_app.scan.consistency.binned_sinogram import BinnedSinogram
from recon_app.scan.consistency.conditions import SELDOM, Consistency
from recon_app.scan.consistency.finding import Finding
from recon_app.scan.consistency.negative import has_negative_part
from recon_app.scan.consistency.wrong_settings import wrong_angles, wrong_axis, wrong_direction
from recon_app.scan.correction import Correction
from recon_app.scan.corrections.air_level import AirLevel
from recon_app.scan.corrections.beam_level import changing_beam
from recon_app.scan.corrections.motion import Motion, motion
from recon_app.scan.corrections.obstructions import MOSTLY_CUT, obstructions
from recon_app.scan.corrections.tube.hardening import Hardening, hardening
from recon_app.scan.corrections.tube.metal import Metal
from recon_app.scan.corrections.tube.scatter import Scatter
from recon_app.scan.projections import Projections
from recon_app.scan.survey import Survey

Search = Callable[[Consistency, Recipe], Finding | None]

# Simplest first, each with the share of the misfit beyond the noise that it must explain.
SEARCHES: dict[Search, float] = {
    wrong_axis: 0.6,
    hardening: 0.6,
    wrong_direction: 0.8,
    wrong_angles: 0.8,
    changing_beam: 0.6,
    motion: 0.6,
    obstructions: 0.3,
}
SETTINGS = {"outliers": "outliers", "beam": "drift", "motion": "align", "hardening": "hardening"}
AS_GOOD = 1.4  # a simpler explanation may leave this much more


def detect(survey: Survey) -> Iterator[Correction]:
    recipe = survey.recipe
    if not survey.turns:
        return
    if survey.can_be_tested and not survey.causes:
        yield from _explanations(survey)
        survey.contradiction = survey.consistency.contradiction
        is_open = recipe.min in ("auto", 0) and not recipe.single_material and not survey.causes
        survey.suspects += ["negative"] * (is_open and shows_negative_part(survey))
    # What was asked for is done even if it explains little.
    if recipe.hardening == "auto" and not recipe.single_material and not survey.has(Hardening):
        hidden = ", and --shading keep hides the rest" * (recipe.shading == "keep")
        failure = f"the views do not show how the beam hardens{hidden}"
        yield from _on_request(survey, hardening, failure)
    if recipe.align == "on" and not survey.has(Motion):
        yield from _on_request(survey, motion, "the views of this scan cannot be aligned")


def _explanations(survey: Survey) -> Iterator[Correction]:
    """Correct the likeliest fault, then the next, until one is left that only the user can."""
    recipe, done = survey.recipe, {"hardening"} if survey.recipe.single_material else set()
    if survey.has(Hardening, Metal, Scatter):
        done.add("hardening")
    if not survey.rows_are_slices and survey.has(AirLevel):
        done.add("beam")  # the air in many rows tells its level better than one row can
    while found := _likeliest(survey.consistency, recipe, done, survey.pool.check):
        done.add(suspect := found.cause.suspect or "")
        is_wanted = suspect == "motion" and recipe.align != "off" and survey.rows_are_slices
        # Too small to matter; and a cone's one sinogram is not exact enough to show so little.
        if found.cause.fit == "good" and not is_wanted:
            return
        if suspect == "axis" and _edges_confirm_axis(survey):
            return
        if found.correction is None or recipe.is_off(SETTINGS[suspect]):
            survey.causes.append(found.cause)
            return
        yield _accepted(survey, found)


def _on_request(survey: Survey, search: Search, failure: str) -> Iterator[Correction]:
    if survey.can_be_tested and (found := search(survey.consistency, survey.recipe)):
        yield _accepted(survey, found)
    else:
        survey.note(f"Warning: {failure} (--{SETTINGS[search.__name__]}).")


def _accepted(survey: Survey, found: Finding) -> Correction:
    correction = found.correction
    assert correction and found.cause.suspect
    survey.note(found.note, found.cause.suspect, *found.suspects)
    is_free = stated_places(survey.raw, survey.recipe)["center"] == "auto"
    if not (isinstance(correction, Motion) and is_free and survey.rows_are_slices):
        return correction
    old = survey.placement.axis  # the shifts' mean is its error
    axis = replace(old, center=round(old.center + correction.shifts.mean(), 2))
    note = f"Found the rotation axis at {axis.numbered(survey.raw.frames.file_bins)} (--center)."
    survey.placement = Placement(replace(survey.beam, center=axis.center), axis, [note])
    return Motion(correction.shifts - (axis.center - old.center))


def _edges_confirm_axis(survey: Survey) -> bool:
    """At low resolution, errors of the flats can pass for one of the axis. They move no edges."""
    beam, axis = survey.beam, survey.placement.axis
    found = {row.rows[0]: find_center(row.sinogram, beam) for row in survey.sinograms}
    sure = [(row, x) for row, x in found.items() if x and not is_uncertain(x.error, beam)]
    return bool(sure and np.median([abs(x.value - axis.at(row)) for row, x in sure]) < 0.4)


def shows_negative_part(survey: Survey) -> bool:
    rows, contrast = survey.sinograms, survey.contrast
    if len(rows) == 1:
        return has_negative_part(survey.consistency.binned, contrast)

    def shows_one(row: Projections) -> bool:
        return has_negative_part(BinnedSinogram.of([row], survey.beam_of(row.rows[0])), contrast)

    return survey.pool.any(shows_one, rows)


def _likeliest(test: Consistency, recipe: Recipe, done: set[str], poll: Poll) -> Finding | None:
    """The simplest fault that explains about as much as any, other than those that are `done`."""
    binned = test.binned
    if "outliers" not in done and (binned.dim.any() or SELDOM < binned.cut.max() < MOSTLY_CUT):
        # The test is blind to rays that are dim, and nearly so to what crosses the detector's ends.
        found = obstructions(test, recipe)
        if found and "truncation" in found.suspects:
            return found
    misfit, conditions = test.plain.misfit, max(test.conditions, 1)
    chance = 5 * np.sqrt(2 / conditions)
    findings, about_best_axis = [], misfit
    for search, share in SEARCHES.items():
        # Hardening shows too faintly to raise the whole misfit, and has a test of its own.
        if misfit < 1 + chance and search is not hardening:
            continue
        poll()
        found = search(test, recipe)
        if found and search is wrong_axis:
            about_best_axis = min(found.misfit, misfit)
        if found is None or found.cause.suspect in done:
            continue
        # These leave the axis free too, and a round object fits any angles.
        if search in (wrong_direction, wrong_angles) and AS_GOOD * found.misfit > about_best_axis:
            continue
        luck = 0 if search is hardening else chance
        if misfit - found.misfit > max(share * (misfit - 1 - chance), luck * found.misfit):
            findings.append(found)
            if found.misfit < 1 + chance:
                break
    least = max(min((found.misfit for found in findings), default=1), 1)
    return next((found for found in findings if found.misfit <= AS_GOOD * least), None)
