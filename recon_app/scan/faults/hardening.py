"""Beam hardening: thick rays read too little. The cure is `b + c b^2`."""

from dataclasses import replace
from functools import partial

import numpy as np

from recon_app.recipe.recipe import Recipe
from recon_app.scan.causes import Cause, graded
from recon_app.scan.faults.consistency import Consistency
from recon_app.scan.faults.finding import Finding
from recon_app.scan.intensities import Readings

SLIGHT, MOST = 0.04, 1.5  # times itself that the thickest ray may gain


def hardening(test: Consistency, recipe: Recipe) -> Finding | None:
    """Choose c so that the views agree best, for the noise that it amplifies."""
    from scipy.optimize import minimize_scalar

    sketch = test.sketch
    if (thickest := np.sqrt(np.quantile(sketch.squares, 0.995))) <= 0:
        return None

    def misfit(gained: float) -> float:
        c = gained / thickest
        return test.fit(sketch.values + c * sketch.squares, gain=1 + 2 * c * sketch.values).misfit

    # The views differ so little that only this one pattern shows it, and not their whole misfit.
    if test.plain.misfit - misfit(SLIGHT) < 4 * test.plain.misfit / max(test.conditions, 1):
        return None
    best = minimize_scalar(misfit, bounds=(0, MOST), options={"xatol": 1e-3})
    if best.x > 0.95 * MOST:
        return None
    c, lost = float(best.x / thickest), f"{100 * best.x / (1 + best.x):.0f} %"
    words = f"the thickest rays read {lost} too little, as when a beam hardens (--hardening auto)"
    return Finding(
        float(best.fun),
        Cause("hardening", graded(best.x, SLIGHT, 0.1), words, {"hardening": "auto"}),
        partial(_straightened, c=c),
        f"Corrected beam hardening, which took {lost} off the thickest rays, by "
        f"b + {c:.4g} b^2 (--hardening).",
    )


def _straightened(rays: Readings, c: float) -> Readings:
    thickness = np.nan_to_num(rays.values).clip(min=0)
    widths = {name: x for name, x in rays.per_ray.items() if x.dtype != bool}
    steeper = {name: x * (1 + 2 * c * thickness) for name, x in widths.items()}
    return replace(rays, values=rays.values + c * thickness**2, per_ray=rays.per_ray | steeper)
