"""Whether a result can be trusted, and if not, the likeliest cause and what corrects it."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from recon_app.base.arrays import Array
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.bands import Bands
from recon_app.reconstruction.misfit import misfit_causes, sampled_rays
from recon_app.scan.causes import FITS, Cause
from recon_app.scan.scan import Scan
from recon_app.solver.names import Status

FAR = 3  # noise levels beyond the band

ENDINGS = {
    "feasible": "Every ray is within its band.",
    "cycle-limit": "The cycle limit ended the run.",
}


def verdict(
    bands: Bands, recipe: Recipe, status: Status, outside: Array, share: float
) -> dict[str, Any]:
    """`fit`, `suspects`, `verdict` and `cure`, with the figures behind them.

    `outside` is some rows' distance beyond their bands, and `share` how many rays have one.
    """
    scan, expected = bands.scan, _expected_outside(bands)
    causes = [
        *_unfinished(recipe, status),
        *_found_on_opening(scan, recipe),
        *misfit_causes(scan, recipe, outside, status not in ("running", "cycle-limit")),
    ]
    fit = max((cause.fit for cause in causes), key=FITS.index, default="good")
    fine = "the scan shows no fault" if recipe.method == "fbp" else "the image explains the scan"
    reason = causes[0].words if causes else fine
    detail = (
        f"{percent(share).capitalize()} of the rays lie outside their band; "
        f"noise alone would put {percent(expected)} there."
    )
    sentences = [
        f"The fit is {fit}: {reason}.",
        ENDINGS.get(status),
        detail * (status != "feasible"),
    ]
    suspects = [cause.suspect for cause in causes if cause.suspect]
    return {
        "tolerance": bands.tolerance,
        "outside": share,
        "expected_outside": expected,
        "fit": fit,
        "suspects": list(dict.fromkeys([*suspects, *scan.suspects])),
        "verdict": " ".join(filter(None, sentences)),
        "cure": causes[0].cure if causes else None,
    }


def _expected_outside(bands: Bands) -> float:
    """The share of rays that noise alone would put outside their bands, around the true image."""
    rays = sampled_rays(bands.ignored.shape)
    values, sigma = bands.scan.sinogram[rays], bands.scan.sigma[rays]
    lower, upper = bands.at(rays)
    chances = ndtr((lower - values) / sigma) + ndtr((values - upper) / sigma)
    chances = chances[np.isfinite(lower) | np.isfinite(upper)]
    return float(chances.mean()) if chances.size else 0.0


def _found_on_opening(scan: Scan, recipe: Recipe) -> list[Cause]:
    """As far as it holds for this run, whose settings may be others."""
    causes = list(scan.plan.causes)
    if recipe.single_material:  # which allows for hardening itself
        return [cause for cause in causes if cause.suspect != "hardening"]
    if "negative" in scan.suspects and recipe.min == 0:
        words = "a part of the object is negative, which the bound forbids (--min none)"
        causes.append(Cause("negative", "doubtful", words, {"min": "none"}))
    return causes


def _unfinished(recipe: Recipe, status: Status) -> list[Cause]:
    """What is wrong with the run rather than with the scan."""
    if status == "cancelled":
        return [Cause(None, "doubtful", "the run was stopped early")]
    if status == "infeasible":
        words = "no image within the bounds can meet all the bands, and that is proved"
        return [Cause(None, "doubtful", f"{words}; widen --tolerance")]
    if recipe.seeks_feasible and status in ("cycle-limit", "converged"):
        words = "whether all bands can be met is undecided; try more --cycles"
        return [Cause(None, "doubtful", words)]
    return []


def percent(share: float) -> str:
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "under 0.1 %" if share < 0.5 else "over 99.9 %"
    return f"{100 * share:.{1 if 0 < share < 0.1 or 0.99 < share < 1 else 0}f} %"
