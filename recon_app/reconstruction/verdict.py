"""How well an image fits its scan, against what the noise predicts, in plain words."""

import numpy as np
from scipy.special import ndtr

from recon_app.base.arrays import Array
from recon_app.reconstruction.problem import Problem
from recon_app.solver.names import Status

FAR = 3  # noise levels beyond the band
FEW, MANY = 0.01, 0.15  # of the rays
AT_EDGES = "lie along sharp edges, which pixels of this size cannot follow exactly"

ENDINGS: dict[Status, str] = {
    "running": "",
    "feasible": "Every ray is within its band.",
    "infeasible": "No image within the bounds can meet all the bands: that is proved. "
    "Widen --tolerance.",
    "converged": "",
    "cycle-limit": "The cycle limit ended the run.",
    "cancelled": "The run was stopped early.",
}


def expected_outside(problem: Problem) -> float:
    """The share of rays that noise alone would put outside their bands, around the true image."""
    bands, used = problem.bands, problem.bands.used
    step = max(int(used.sum()) // 50_000, 1)
    values, lower, upper, sigma = (
        x[used][::step] for x in (problem.scan.sinogram, bands.lower, bands.upper, problem.sigma)
    )
    chances = ndtr((lower - values) / sigma) + ndtr((values - upper) / sigma)
    return float(chances.mean()) if chances.size else 0.0


def verdict(problem: Problem, status: Status, outside: Array, expected: float) -> str:
    """`outside` is each ray's distance beyond its band."""
    if status == "feasible":
        return ENDINGS[status]
    rays = problem.bands.rays
    share, far = np.count_nonzero(outside) / rays, abs(outside) > FAR * problem.sigma
    far_share = np.count_nonzero(far) / rays
    counts = (
        f"{percent(share).capitalize()} of the rays lie outside their band; "
        f"noise alone would put {percent(expected)} there."
    )
    if far_share > FEW:
        where = _where(problem, far)
        reading = f"{percent(far_share)} miss it by over {FAR} noise levels; they {where}."
        if where != AT_EDGES and far_share > MANY:
            reading += " If the image looks wrong, check the angles, --center and --layout."
    elif share > expected + 0.1 * np.sqrt(expected * (1 - expected)) + FEW:
        reading = f"That is more than noise explains; they {_where(problem, outside != 0)}."
    elif share < expected / 2:
        reading = "The image follows part of the noise, as it can when rays are few."
    else:
        reading = "The image fits the scan as well as its noise allows."
    if problem.recipe.seeks_feasible and status in ("cycle-limit", "converged"):
        reading = "Whether all bands can be met is undecided; try more --cycles."
    return " ".join(filter(None, [ENDINGS[status], counts, reading]))


def percent(share: float) -> str:
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "under 0.1 %" if share < 0.5 else "over 99.9 %"
    return f"{100 * share:.{1 if 0 < share < 0.1 or 0.99 < share < 1 else 0}f} %"


def _where(problem: Problem, marked: Array) -> str:
    geometry = problem.scan.geometry.beam
    if not geometry:
        return f"include rays {_listed(np.flatnonzero(marked))} (counted from 0)"
    at_edges = _share_at_edges(problem.scan.sinogram, marked)
    if at_edges < 0.9 and (bins := _crowded(marked.mean(axis=0))).size:
        return f"gather in bins {_listed(bins)}, as from a detector fault or a ring"
    if (views := _crowded(marked.mean(axis=1))).size:
        return f"gather in the views at {_listed(geometry.angles[views])} degrees"
    return AT_EDGES if at_edges > 0.4 else "are spread over the whole sinogram"


def _share_at_edges(sinogram: Array, marked: Array) -> float:
    """Of the marked rays, in the steepest sixth. A fault in a ray does not make that ray steep."""
    values = np.pad(np.nan_to_num(sinogram), ((0, 0), (1, 1)), mode="edge")
    steepness = abs(values[:, 2:] - values[:, :-2])
    return float(marked[steepness > np.quantile(steepness, 5 / 6)].sum() / marked.sum())


def _crowded(shares: Array) -> Array:
    """The few places, if any, that are mostly marked and hold a good part of all the marks."""
    places = np.flatnonzero(shares > max(0.6, 5 * shares.mean()))
    return places if shares[places].sum() > 0.25 * shares.sum() else places[:0]


def _listed(values: Array) -> str:
    return ", ".join(f"{value:.7g}" for value in values[:5]) + " and more" * (len(values) > 5)
