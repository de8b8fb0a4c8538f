"""Several methods on one scan, each run as `recon run` would run it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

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
WARM_UP_CYCLES = 2

_NAME = choice("fbp", *METHODS, "steered", *(f"steered-{method}" for method in METHODS))


@dataclass(frozen=True, eq=False)
class Trial:
    """One method's run. `errors` and `seconds` have an entry for each cycle."""

    name: str
    image: Array
    summary: dict[str, Any]
    misfit: float
    measure: str  # of `errors`: "truth" for the relative error of the image, or "misfit"
    errors: list[float]
    seconds: list[float]  # since set-up began

    def row(self) -> dict[str, Any]:
        """Plain values only, ready for JSON."""
        known = self.measure == "truth"
        return {
            "method": self.name,
            "status": self.summary["status"],
            "cycles": self.summary["cycles"],
            "seconds": self.seconds[-1],
            "misfit": self.misfit,
            "error": self.errors[-1] if known else None,
            "psnr": self.summary.get("psnr"),
            "ssim": self.summary.get("ssim"),
            "history": {"error" if known else "misfit": self.errors, "seconds": self.seconds},
        }


def method_names(listed: str | None, scan: Scan) -> list[str]:
    """The methods in a list with commas, or by default those that suit the scan."""
    suits_fbp = bool(scan.geometry.beam)
    if listed is None:
        return [name for name in DEFAULT_METHODS if suits_fbp or name != "fbp"]
    names = [checked("methods", name, _NAME) for name in listed.replace(",", " ").split() or [""]]
    if "fbp" in names and not suits_fbp:
        raise InputError("FBP needs a parallel or a fan beam; leave it out of --methods.")
    return list(dict.fromkeys(names))


def recipe_for(name: str, recipe: Recipe) -> Recipe:
    if not name.startswith("steered"):
        return replace(recipe, method=name, steer="none")
    recipe = replace(recipe, method=name.partition("-")[2] or "sequential")
    if not recipe.steered:
        raise InputError(
            f"{name} cannot run with --steer none, --until feasible or --tolerance tightest; "
            "leave it out of --methods."
        )
    return recipe


def run_trial(
    name: str,
    scan: Scan,
    recipe: Recipe,
    pool: ThreadPool,
    memory: int | None = None,
    on_cycle: Callable[[], object] = lambda: None,
) -> Trial:
    """Run the recipe. Its seconds include set-up, but not compiling, loading or scoring."""
    Reconstructor(scan, replace(recipe, cycles=WARM_UP_CYCLES), pool, memory).run()
    compiled: list[bool] = []
    with on_compile(lambda: compiled.append(True)):
        trial = _timed(name, Reconstructor(scan, recipe, pool, memory), on_cycle)
    if compiled:  # a kernel that only the later cycles need
        trial = _timed(name, Reconstructor(scan, recipe, pool, memory), on_cycle)
    return trial


def relative_error(snapshot: Snapshot) -> float | None:
    """|image - truth| / |truth|, where the truth is known."""
    truth, image = snapshot.problem.scan.truth, snapshot.attenuation
    if truth is None or truth.shape != image.shape or not truth.any():
        return None
    return float(np.linalg.norm(image - truth.astype(float)) / np.linalg.norm(truth.astype(float)))


def misfit(snapshot: Snapshot) -> float:
    """The root mean square of (A x - b) / noise level, over the rays that have a value."""
    problem = snapshot.problem
    measured = np.isfinite(problem.bands.lower) & np.isfinite(problem.bands.upper)
    residuals = ((snapshot.projection - problem.scan.sinogram) / problem.sigma)[measured]
    return float(np.sqrt(np.sum(np.square(residuals, dtype=float)) / max(residuals.size, 1)))


def _timed(name: str, reconstructor: Reconstructor, on_cycle: Callable[[], object]) -> Trial:
    errors = []
    for snapshot in reconstructor:
        error = relative_error(snapshot)
        errors.append(misfit(snapshot) if error is None else error)
        on_cycle()
    measure = "misfit" if error is None else "truth"
    seconds = [row["seconds"] for row in snapshot.history]
    image, summary = snapshot.image, snapshot.summary()
    return Trial(name, image, summary, misfit(snapshot), measure, errors, seconds)
