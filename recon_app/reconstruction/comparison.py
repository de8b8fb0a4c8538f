"""Several methods on one scan, each run as `recon run` would run it."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.compiled import on_compile
from recon_app.base.errors import InputError
from recon_app.base.settings import checked, choice
from recon_app.base.threads import ThreadPool
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.scan.scan import Scan
from recon_app.solver.names import METHODS

DEFAULT_METHODS = ("fbp", "basic", "sequential", "parallel", "combined", "steered")
SWEPT_METHODS = ("sequential", "steered", "fbp")
WARM_UP_CYCLES = 2

_NAME = choice("fbp", *METHODS, "steered", *(f"steered-{method}" for method in METHODS))


class Run(NamedTuple):
    """One method with one value of each setting that is varied."""

    method: str
    label: str
    scan: Scan
    recipe: Recipe
    varied: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Trial:
    """How a run went. `errors`, `violations` and `seconds` have an entry for each cycle."""

    run: Run
    image: Array
    summary: dict[str, Any]
    misfit: float
    measure: str  # of `errors`: "truth" for the relative error of the image, or "misfit"
    errors: list[float]
    violations: list[float]  # the largest distance from the image to a band
    seconds: list[float]  # since set-up began

    def row(self) -> dict[str, Any]:
        """Plain values only, ready for JSON."""
        known, run = self.measure == "truth", self.run
        history = {"error" if known else "misfit": self.errors, "violation": self.violations}
        return {
            "method": run.method,
            "label": run.label,
            "settings": {name: getattr(run.recipe, name) for name in run.varied},
            "matrix": self.summary["matrix"],
            "status": self.summary["status"],
            "cycles": self.summary["cycles"],
            "seconds": self.seconds[-1],
            "violation": self.violations[-1],
            "misfit": self.misfit,
            "error": self.errors[-1] if known else None,
            "psnr": self.summary.get("psnr"),
            "ssim": self.summary.get("ssim"),
            "history": history | {"seconds": self.seconds},
        }


def method_names(
    listed: str | Iterable[str] | None, scan: Scan, recipe: Recipe, varied: Collection[str]
) -> list[str]:
    """The listed methods; by default those that suit the scan, or one that uses what is varied."""
    suits_fbp = bool(scan.geometry.one_row.beam)
    if listed is None and not varied:
        suits = {"fbp": suits_fbp, "steered": recipe.regularised}
        return [name for name in DEFAULT_METHODS if suits.get(name, True)]
    if listed is None:
        idle = {name: idle_settings(name, Recipe()) for name in SWEPT_METHODS}
        listed = min(idle, key=lambda name: len(set(varied) & set(idle[name])))
    words = listed.replace(",", " ").split() if isinstance(listed, str) else list(listed)
    names = [checked("methods", name, _NAME) for name in words or [""]]
    if "fbp" in names and not suits_fbp:
        raise InputError("FBP needs a parallel or a fan beam; leave it out of --methods.")
    return list(dict.fromkeys(names))


def idle_settings(name: str, recipe: Recipe) -> list[str]:
    """Those that make no difference to the method of this name."""
    return recipe_for(name, recipe).idle_settings() + ["steer"] * (not name.startswith("steered"))


def recipe_for(name: str, recipe: Recipe) -> Recipe:
    if not name.startswith("steered"):
        return replace(recipe, method=name, steer="none")
    return replace(recipe, method=name.partition("-")[2] or "sequential")


def run_trial(
    run: Run, pool: ThreadPool, memory: int | None = None, on_cycle: Callable[[], object] = bool
) -> Trial:
    """Its seconds include set-up, but not compiling, loading or scoring."""
    scan, recipe = run.scan, _with_best_operator(run, pool, memory)
    Reconstructor(scan, replace(recipe, cycles=WARM_UP_CYCLES), pool, memory).run()
    compiled: list[bool] = []
    with on_compile(lambda: compiled.append(True)):
        trial = _timed(run, Reconstructor(scan, recipe, pool, memory), on_cycle)
    if compiled:  # a kernel that only the later cycles need
        trial = _timed(run, Reconstructor(scan, recipe, pool, memory), on_cycle)
    return trial


def _with_best_operator(run: Run, pool: ThreadPool, memory: int | None) -> Recipe:
    """The matrix-free operator is quick on whole views only; smaller blocks want stored rows."""
    recipe = run.recipe
    splits_views = recipe.method == "relaxation" or (recipe.blocks or 0) > len(run.scan.sinogram)
    if recipe.matrix != "auto" or recipe.method == "fbp" or not splits_views:
        return recipe
    stored = replace(recipe, matrix="stored")
    try:
        Reconstructor(run.scan, stored, pool, memory)
    except InputError:  # it does not fit in memory
        return recipe
    return stored


def relative_error(snapshot: Snapshot) -> float | None:
    """|image - truth| / |truth|, where the truth is known."""
    truth, image = snapshot.problem.scan.truth, snapshot.attenuation
    if truth is None or truth.shape != image.shape or not truth.any():
        return None
    return float(np.linalg.norm(image - truth.astype(float)) / np.linalg.norm(truth.astype(float)))


def _timed(run: Run, reconstructor: Reconstructor, on_cycle: Callable[[], object]) -> Trial:
    errors, violations = [], []
    for snapshot in reconstructor:
        error = relative_error(snapshot)
        errors.append(snapshot.misfit if error is None else error)
        violations.append(snapshot.fit()["max_violation"])
        on_cycle()
    measure = "misfit" if error is None else "truth"
    seconds = [row["seconds"] for row in snapshot.history]
    image, summary = snapshot.image, snapshot.summary()
    return Trial(run, image, summary, snapshot.misfit, measure, errors, violations, seconds)
