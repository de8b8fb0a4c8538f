"""`--single-material`: the scan corrected for hardening, and the material's value as a bound."""

from dataclasses import replace

import numpy as np

from recon_app.arrays import Array
from recon_app.crew import Crew
from recon_app.errors import InputError
from recon_app.measurement.hardening import Material
from recon_app.measurement.shadow import Shadow
from recon_app.pipeline.problem import Problem
from recon_app.pipeline.steering.drafts import Draft
from recon_app.pipeline.support import Support, support_of
from recon_app.projection.geometry import Beam

# Pixels across, cycles, and how many of those the pull takes to grow.
DRAFTS = ((128, 200, 180), (256, 80, 30))
DOUBTFUL = 0.04  # of the readings, left unexplained


def with_material(problem: Problem, crew: Crew) -> Problem:
    scan, recipe, prior = problem.scan, problem.recipe, problem.prior
    air, support = 0.0, prior.support
    if isinstance(scan.geometry, Beam):
        shadow = Shadow.of(scan.sinogram, problem.sigma, scan.geometry)
        air = shadow.air
        if support is None and shadow.is_round:  # only the drafts are held to it
            support = support_of(scan, problem.sigma, problem.grid, "disc", crew)
    material, start, misfit = _drafted(problem, air, support, crew)
    readings = scan.sinogram - air
    level = material.value if recipe.max is None else min(material.value, recipe.max)
    low, high = np.maximum(prior.low, 0), np.minimum(prior.high, level)
    if level <= np.max(low):
        raise InputError(
            f"--min and --max leave no room for air and a material of {material.value:.4g}."
        )
    notes = [_finding(material, readings, scan.unit, recipe.material is None)]
    if level < material.value:
        notes.append(f"That is above --max, so the scan was scaled to a material of {level:.4g}.")
    if misfit > DOUBTFUL:
        notes.append(
            f"One material leaves {100 * misfit:.0f} % of the readings unexplained, so the object "
            "may have several, or pores finer than a pixel; try without --single-material."
        )
    gain = level / material.value
    slope = gain * material.slope(np.nan_to_num(readings))
    scan = replace(
        scan,
        sinogram=gain * material.straightened(readings),
        tolerance=None if scan.tolerance is None else scan.tolerance * slope,
    )
    prior = replace(
        prior,
        scan=scan,
        low=low,
        high=high,
        notes=(*prior.notes, *notes),
        material=material,
        level=level,
        start=level * start,
    )
    return replace(problem, prior=prior, sigma=(problem.sigma * slope).astype(np.float32))


def _drafted(
    problem: Problem, air: float, support: Support | None, crew: Crew
) -> tuple[Material, Array, float]:
    """The material, the last draft on the problem's grid, and its misfit."""
    given = problem.recipe.material
    last: Draft | None = None
    material = None if given is None else Material(*given)
    for size, cycles, gentle in DRAFTS:
        draft = Draft(problem, air, last.support if last else support, size, crew)
        if last is not None:
            draft.image = last.image_on(draft.grid)
        material = material or draft.first_material()
        if material is None:
            raise InputError("The scan shows no object, so --single-material has nothing to find.")
        material, last = draft.settle(material, given is None, cycles, gentle), draft
        if draft.grid == problem.grid:
            break
    assert material is not None
    return material, draft.image_on(problem.grid), draft.misfit(material)


def _finding(material: Material, readings: Array, unit: str | None, found: bool) -> str:
    thickest = np.array(np.nanquantile(readings, 0.999))
    lost = 1 - thickest / material.straightened(thickest) if thickest > 0 else 0.0
    return (
        f"The material {'was found to have' if found else 'has'} the value {material.value:.4g}"
        f"{f' per {unit}' if unit else ''}; beam hardening took {100 * lost:.0f} % from the "
        "thickest rays, which was put back (--single-material)."
    )
