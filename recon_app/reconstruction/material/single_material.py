"""`--single-material`: the scan corrected for hardening, and the material's value as a bound."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.threads import ThreadPool
from recon_app.geometry.turning import TurningBeam
from recon_app.projection.operators import Operators
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.bounds import Bounds
from recon_app.reconstruction.material.coarse_level import CoarseLevel
from recon_app.reconstruction.material.hardening import Material
from recon_app.reconstruction.problem import Problem, SingleMaterial
from recon_app.reconstruction.support import Support, support_of
from recon_app.scan.scan import Scan
from recon_app.scan.shadow import Shadow

# Pixels across, cycles, and how many of those the pull takes to grow.
LEVELS = ((128, 200, 180), (256, 80, 30))
DOUBTFUL = 0.04  # of the readings, left unexplained


class _Found(NamedTuple):
    material: Material
    air: float = 0.0  # what a ray beside the object reads
    start: Array | None = None  # the last coarse image, on the problem's grid
    misfit: float = 0.0  # of that


def with_material(problem: Problem, pool: ThreadPool) -> Problem:
    scan, recipe, bounds = problem.scan, problem.recipe, problem.bounds
    material, air, start, misfit = (_of_cone if scan.is_volumetric else _of_slice)(problem, pool)
    readings = scan.sinogram - air
    level = min(material.value, recipe.max) if isinstance(recipe.max, float) else material.value
    low, high = np.maximum(bounds.low, 0), np.minimum(bounds.high, level)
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
        sigma=(scan.sigma * slope).astype(np.float32),
        tolerance=None if scan.tolerance is None else scan.tolerance * slope,
    )
    bounds = Bounds(low, high, bounds.support, (*bounds.notes, *notes))
    found = SingleMaterial(level, tuple(material), None if start is None else level * start)
    return replace(problem, scan=scan, bounds=bounds, material=found)


def _of_slice(problem: Problem, pool: ThreadPool, less_air: bool = True) -> _Found:
    scan, air, support = problem.scan, 0.0, problem.bounds.support
    if beam := scan.geometry.beam:
        shadow = Shadow.of(scan.sinogram, scan.sigma, beam)
        air = shadow.air * less_air
        if support is None and shadow.is_round:  # only the coarse images are held to it
            support = support_of(scan, problem.grid, "disc", pool)
    return _coarse_to_fine(problem, air, support, pool)


def _of_cone(cone: Problem, pool: ThreadPool) -> _Found:
    """From the row that is most nearly a slice, of those that show the object clearly."""
    scan, geometry = cone.scan, cone.scan.geometry
    if not isinstance(geometry, TurningBeam) or geometry.tilt:
        raise InputError("--single-material needs a beam that circles the axis, with no tilt.")
    if cone.recipe.material:
        return _Found(Material(*cone.recipe.material))
    means = np.nan_to_num(scan.sinogram[::8]).mean(axis=(0, 2))
    clear = np.flatnonzero(means >= means.max() - abs(means.max()) / 4)
    row = clear[abs(clear - geometry.center_row).argmin()]
    fan = Scan(
        scan.sinogram[:, row], geometry.one_row, sigma=scan.sigma[:, row], grid=cone.grid.flat
    )
    problem = Problem.of(fan, Recipe(single_material=True), pool, None, Operators())
    # One row's air must not be taken from a slab, since the next slab's would differ.
    return _of_slice(problem, pool, less_air=False)._replace(start=None)


def _coarse_to_fine(
    problem: Problem, air: float, support: Support | None, pool: ThreadPool
) -> _Found:
    given = problem.recipe.material
    last: CoarseLevel | None = None
    material = None if given is None else Material(*given)
    for size, cycles, gentle in LEVELS:
        coarse = CoarseLevel(problem, air, last.support if last else support, size, pool)
        if last is not None:
            coarse.image = last.image_on(coarse.grid)
        material = material or coarse.first_material()
        if material is None:
            raise InputError("The scan shows no object, so --single-material has nothing to find.")
        # A mean of guesses is grey where they differ, so it needs a finer level to follow.
        solve = coarse.hedge if last is None and coarse.grid != problem.grid else coarse.iterate
        material, last = solve(material, given is None, cycles, gentle), coarse
        if coarse.grid == problem.grid:
            break
    assert material is not None
    return _Found(material, air, coarse.image_on(problem.grid), coarse.misfit(material))


def _finding(material: Material, readings: Array, unit: str | None, found: bool) -> str:
    thickest = np.array(np.nanquantile(readings, 0.999))
    lost = 1 - thickest / material.straightened(thickest) if thickest > 0 else 0.0
    return (
        f"The material {'was found to have' if found else 'has'} the value {material.value:.4g}"
        f"{f' per {unit}' if unit else ''}; beam hardening took {100 * lost:.0f} % from the "
        "thickest rays, which was put back (--single-material)."
    )
