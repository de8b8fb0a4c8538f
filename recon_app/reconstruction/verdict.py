"""Whether a result can be trusted, and if not, the likeliest cause and what corrects it."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from recon_app.base.arrays import Array
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.bands import Bands
from recon_app.reconstruction.misfit import NEAR, Misfit, is_empty, sampled_rays
from recon_app.scan.causes import FITS, Cause
from recon_app.scan.scan import Scan
from recon_app.solver.names import Status

FAR = 3  # noise levels beyond the band

ENDINGS = {
    "feasible": "Every ray is within its band.",
    "cycle-limit": "The cycle limit ended the run.",
}


def verdict(
    bands: Bands, recipe: Recipe, status: Status, projected: Array, outside: Array, share: float
) -> dict[str, Any]:
    """`fit`, `suspects`, `verdict` and `cure`, with the figures behind them.

    `projected` is the image's projection on `some_rows`, and `outside` those rays' distance beyond
    their bands. `share` is how many of all the rays have one.
    """
    scan, misfit = bands.scan, Misfit(bands, recipe, projected, outside)
    causes = [  # a fault of the scan comes before the misfit that it leaves, and a doubt after it
        *_unfinished(recipe, status),
        *[Cause(None, "doubtful", "the slice is empty, as its rays are dead")] * is_empty(scan),
        *_found_on_opening(scan, recipe),
        *misfit.causes(is_cut_short=status in ("running", "cycle-limit")),
        *scan.plan.doubts,
    ]
    causes.sort(key=lambda cause: cause.fit == "good")
    fit = max((cause.fit for cause in causes), key=FITS.index, default="good")
    suspects = list(dict.fromkeys([*(x.suspect for x in causes if x.suspect), *scan.suspects]))
    reason = _all_is_well(recipe, suspects) if fit == "good" else causes[0].words
    caveats = [x.words for x in causes[fit != "good" :] if fit == "good" or x in scan.plan.doubts]
    sentences = [f"The fit is {fit}: {reason}.", *(f"{x[0].upper()}{x[1:]}." for x in caveats)]
    if recipe.method != "fbp" and misfit.used.any():
        sentences += [ENDINGS.get(status, ""), _against_the_noise(misfit.in_noise, fit)]
    return {
        "tolerance": bands.tolerance,
        "outside": share,
        "expected_outside": _expected_outside(bands),
        "misfit": misfit.in_noise,
        "fit": fit,
        "suspects": suspects,
        "verdict": " ".join(filter(None, sentences)),
        "cure": causes[0].cure if causes else None,
    }


def _all_is_well(recipe: Recipe, suspects: list[str]) -> str:
    if recipe.method != "fbp":
        return "the image explains the scan" + ", with its suspects allowed for" * bool(suspects)
    return "the scan's suspects have been allowed for" if suspects else "the scan shows no fault"


def _against_the_noise(times: float, fit: str) -> str:
    excuse = ", which is slight beside the scan's contrast" * (fit == "good" and times > NEAR)
    return f"The misfit is {times:.{0 if times >= 10 else 1}f} times the noise{excuse}."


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
