"""Choosing among the faults that might make a scan contradict itself."""

from collections.abc import Callable

import numpy as np

from recon_app.formats.raw_scan import Poll
from recon_app.geometry.geometry import Beam
from recon_app.recipe.recipe import Recipe
from recon_app.scan.faults.consistency import SELDOM, Consistency
from recon_app.scan.faults.finding import Finding
from recon_app.scan.faults.hardening import hardening
from recon_app.scan.faults.levels import changing_beam
from recon_app.scan.faults.motion import motion
from recon_app.scan.faults.obstructions import MOSTLY_CUT, obstructions
from recon_app.scan.faults.wrong_settings import wrong_angles, wrong_axis, wrong_direction
from recon_app.scan.profiles import covered_arc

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
FEWEST_BINS, FEWEST_VIEWS, SHORTEST_ARC = 32, 12, 1.0
AS_GOOD = 1.4  # a simpler explanation may leave this much more


def can_be_tested(beam: Beam) -> bool:
    enough = beam.bins >= FEWEST_BINS and len(beam.angles) >= FEWEST_VIEWS
    return enough and covered_arc(beam.angles) > SHORTEST_ARC and 0 < beam.center < beam.bins - 1


def likeliest_fault(
    test: Consistency, recipe: Recipe, done: set[str], poll: Poll
) -> Finding | None:
    """The simplest fault that explains about as much as any, other than those that are `done`."""
    sketch = test.sketch
    if "outliers" not in done and (sketch.dim.any() or SELDOM < sketch.cut.max() < MOSTLY_CUT):
        # The test is blind to rays that are dim, and nearly so to what crosses the detector's ends.
        found = obstructions(test, recipe)
        if found and "truncation" in found.suspects:
            return found
    misfit, conditions = test.plain.misfit, max(test.conditions, 1)
    chance = 5 * np.sqrt(2 / conditions)
    findings = []
    for search, share in SEARCHES.items():
        # Hardening shows too faintly to raise the whole misfit, and has a test of its own.
        if misfit < 1 + chance and search is not hardening:
            continue
        poll()
        found = search(test, recipe)
        if found is None or found.cause.suspect in done:
            continue
        luck = 0 if search is hardening else chance
        if misfit - found.misfit > max(share * (misfit - 1 - chance), luck * found.misfit):
            findings.append(found)
            if found.misfit < 1 + chance:
                break
    least = max(min((found.misfit for found in findings), default=1), 1)
    return next((found for found in findings if found.misfit <= AS_GOOD * least), None)
