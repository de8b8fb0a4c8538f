"""A scan checks the choices that were made for it: three views in four must predict the fourth.

The rules for the prior, its strength and the floor were fitted on simulations. Where a scan departs
from those, other choices are tried, and one is kept if it predicts clearly better. Nearly all of
that error is noise, so this finds large mistakes and leaves small ones.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.threads import ThreadPool
from recon_app.priors.registry import RIVALS
from recon_app.projection.fbp import fbp, reprojected
from recon_app.projection.slices import parallel_slices
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.bounds import lowest_value
from recon_app.reconstruction.many_views import MANY_VIEWS
from recon_app.reconstruction.problem import Checked
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.scan.causes import OF_TUBE
from recon_app.scan.field_of_view import continued
from recon_app.scan.projections import LIMITS
from recon_app.scan.scan import Scan, Typical

WORK = 2**25  # voxels times views, to which the sample is binned
GLANCE = 5  # cycles
BINNED_CYCLES = 10  # its noise is low, so it would be slow to settle
FEWEST_BINS, FEWEST_VIEWS, FEWEST_CYCLES = 64, 32, 20
EXPECTED = 0.8, 1.25  # times the noise: the least misfit, and the most error, of a usual scan
OVERFITTED = 1.5  # times the misfit of the views that were used
# The least gains, as shares of the error. A weak or soft prior predicts better than its image
# deserves, since it can follow what square pixels get wrong.
GAIN_OF_FLOOR, GAIN_OF_PRIOR, GAIN_OF_STEP = 0.1, 0.18, 0.04
MOST_STEPS = 3  # of a factor 2 in the strength
FLOOR_LIFTED = "the image go below zero (--min 0)"

Solve = Callable[[Scan, Recipe], Snapshot]


class _Trial(NamedTuple):
    settings: dict[str, Any]
    choices: dict[str, Any]
    error: float  # of the views that were held out
    misfit: float  # of the others


def checked_choices(scan: Scan, recipe: Recipe, solve: Solve, pool: ThreadPool) -> Checked:
    """`solve` reconstructs without this check."""
    if not _can_be_checked(scan, recipe):
        return Checked()

    def is_usual(trial: _Trial) -> bool:
        """Fine texture passes for noise."""
        return low <= trial.misfit and trial.error <= high and trial.choices["prior"] != "spectral"

    try:
        sample = _Sample(scan, recipe, solve, pool)
        low, high = np.multiply(EXPECTED, sample.noise)
        first = sample.glance()
        first = best = first if first and is_usual(first) else sample.trial({})
        errors = {"fbp": sample.error_of_fbp()}
    except InputError:  # too few of the rays are left, or they allow no FBP
        return Checked()
    # An image would only learn to follow a wrong axis or a moving sample.
    is_misplaced = any(x.suspect not in (*OF_TUBE, "phase") for x in scan.plan.causes)
    # What no view sees hides its faults.
    is_hidden = scan.geometry.missing_directions or scan.plan.is_interior
    if not (is_usual(first) or is_misplaced or is_hidden):
        if recipe.min == "auto" and sample.has_floor and first.misfit > high:
            best = sample.better(best, GAIN_OF_FLOOR, min="none")
        if sample.is_whole and not recipe.strength:
            best = _with_best_prior(sample, best, recipe)
    found, gain = best.settings, 1 - best.error / (first.error or 1)
    return Checked(
        {"result": best.error} | errors,
        found.get("min") == "none",
        found.get("steer"),
        found.get("smoothing", 1.0),
        (f"{_in_words(found)}, which predicts views that were left out {gain:.0%} better.",)
        * bool(found),
    )


def _with_best_prior(sample: "_Sample", start: _Trial, recipe: Recipe) -> _Trial:
    factor, best = 2 if start.error > OVERFITTED * start.misfit else 0.5, start
    for step in range(1, MOST_STEPS + 1):
        last, best = best, sample.better(best, GAIN_OF_STEP, smoothing=factor**step)
        if best is last:
            break
    if best.error > (1 - GAIN_OF_PRIOR) * start.error:
        return start
    if recipe.steer != "auto":
        return best
    return sample.better(best, GAIN_OF_PRIOR, steer=RIVALS[best.choices["prior"]], smoothing=1.0)


def _can_be_checked(scan: Scan, recipe: Recipe) -> bool:
    """Whether it is a usual run, with a choice left open and enough rays to spare some."""
    views, *_, bins = scan.geometry.shape
    is_large = scan.geometry.one_row.beam and views >= FEWEST_VIEWS and bins >= FEWEST_BINS
    is_open = recipe.regularised and (recipe.min == "auto" or not recipe.strength)
    is_usual = recipe.method == "sequential" and (recipe.cycles or math.inf) >= FEWEST_CYCLES
    has_maps = any(
        isinstance(x, str) and x not in ("auto", "none") for x in (recipe.min, recipe.max)
    )
    knows_more = has_maps or recipe.single_material or recipe.support != "none"
    is_usual &= scan.plan.ceiling == math.inf  # else the edges of metal would set the strength
    return bool(is_large and is_open and is_usual) and not (
        knows_more or recipe.from_script or scan.support is not None or scan.start is not None
    )


class _Sample:
    """The scan, binned if it is large, with every fourth view set aside."""

    def __init__(self, scan: Scan, recipe: Recipe, solve: Solve, pool: ThreadPool) -> None:
        self._solve, self._pool, floor = solve, pool, lowest_value(scan, recipe)
        self._recipe = Recipe(min=floor, max=recipe.max, steer=recipe.steer)
        self.has_floor, views = floor == 0, scan.geometry.shape[0]
        self.is_whole, factor = scan.solved_grid(recipe).pixels * views <= WORK, 1
        scan = scan if self.is_whole else _one_slice(scan, recipe)
        self._recipe = replace(self._recipe, cycles=None if self.is_whole else BINNED_CYCLES)
        work, rows = scan.solved_grid(recipe).pixels * views, list(scan.geometry.shape[1:-1])
        while work > WORK * factor ** (len(rows) + 2) * _thinning(scan, factor):
            if rows and rows[0] < 2 * (factor + 1):
                break
            factor += 1
        order = np.argsort(scan.geometry.one_row.beam.angles, kind="stable")  # type: ignore[union-attr]
        is_alive = np.isfinite(scan.sinogram[..., ::7]).reshape(views, -1).any(axis=1)
        order = order[np.take(is_alive, order)][:: _thinning(scan, factor)]
        aside = np.arange(len(order)) % 4 == 2
        self._used, self._aside = (_binned(scan, recipe, order[x], factor) for x in (~aside, aside))
        self._grid = self._used.solved_grid(self._recipe)
        self.noise = _rms(self._aside.sigma, self._aside)

    def trial(self, settings: dict[str, Any]) -> _Trial:
        last = self._solve(self._used, replace(self._recipe, **settings))
        misfit = _rms(last.projection - self._used.sinogram, self._used)
        return _Trial(settings, last.choices, self._error(last.x.reshape(self._grid.shape)), misfit)

    def glance(self) -> _Trial | None:
        """A slice's first few cycles, which tell most scans to be usual."""
        is_quick = self.is_whole and not self._used.is_volumetric
        return self.trial({"cycles": GLANCE})._replace(settings={}) if is_quick else None

    def better(self, best: _Trial, gain: float, **changes: Any) -> _Trial:
        other = self.trial(best.settings | changes)
        return other if other.error < (1 - gain) * best.error else best

    def error_of_fbp(self) -> float:
        return self._error(fbp(*continued(self._used), self._grid, self._pool))

    def _error(self, image: Array) -> float:
        predicted = reprojected(image, self._aside.geometry, self._grid, self._pool)
        return _rms(predicted - self._aside.sinogram, self._aside)


def _thinning(scan: Scan, factor: int) -> int:
    """Of the views, while that leaves one for every two binned bins, and the same way to solve."""
    (views, *_, bins), beam = scan.geometry.shape, scan.geometry.beam
    is_one_block = beam and not beam.source and views >= MANY_VIEWS
    most = 3 * views // (4 * MANY_VIEWS) if is_one_block else factor
    return max(min(most, factor, 2 * views * factor // bins), 1)


def _one_slice(scan: Scan, recipe: Recipe) -> Scan:
    """The middle one of parallel slices. Other scans stay as they are."""
    if not (slices := parallel_slices(scan.geometry, scan.solved_grid(recipe))):
        return scan
    row, grid = len(slices.leans) // 2, scan.image_grid(recipe).flat
    beam = replace(slices.beam, center=slices.beam.center + slices.leans[row])
    return scan.holding(scan.projections([row]), beam, grid=grid, truth=None)


def _binned(scan: Scan, recipe: Recipe, views: Array, factor: int) -> Scan:
    """These views. All the slices that are solved for become its own."""
    some = scan.of_views(views)
    rays = some.projections(range(some.detector().slices))
    fine, slices = scan.image_grid(recipe), scan.solved_grid(recipe)
    shape = [max(n // factor, 1) for n in slices.shape[:-2]]
    spare = sum(slices.shape[:-2]) - factor * sum(shape)  # dropped at the bottom, as rows are
    grid = replace(
        slices,
        shape=(*shape, *(math.ceil(n / factor) for n in fine.shape[-2:])),
        pixel=fine.pixel * factor,
        height=slices.height + spare * fine.pixel / 2,
    )
    changes: dict[str, Any] = {"grid": grid, "overhang": (0, 0), "truth": None}
    changes |= {"margin": math.ceil(scan.margin / factor), "typical": Typical()}
    geometry = some.geometry.binned(factor)
    return scan.holding(rays.binned(factor, min(factor, len(rays.rows))), geometry, **changes)


def _rms(errors: Array, scan: Scan) -> float:
    """Over the rays that hold a value, and not only a limit."""
    known = np.isfinite(scan.sinogram)
    for limits in (x for name in LIMITS if (x := getattr(scan, name)) is not None):
        known &= ~limits
    return float(np.sqrt(np.mean(np.square(errors[known], dtype=float)))) if known.any() else 0.0


def lifted_floor(notes: Iterable[str]) -> bool:
    """Whether a run's notes say that this check let the image go below zero."""
    return any(FLOOR_LIFTED in note for note in notes)


def _in_words(found: dict[str, Any]) -> str:
    parts = [f"let {FLOOR_LIFTED}"] * ("min" in found)
    parts += [f"took the prior {found.get('steer')} (--steer)"] * ("steer" in found)
    if (factor := found.get("smoothing", 1)) != 1:
        parts.append(f"took {factor:g} times the usual strength (--strength)")
    text = " and ".join(parts)
    return text[:1].upper() + text[1:]
