"""Beam hardening: thick rays read too little. The correction is `b + c b^2 + c^2 b^3`.

The last term lies between those of a skewed spectrum (2/3 c^2 for a gamma distribution of the
attenuation) and a symmetric one (2 c^2). Without it, c would make thin rays read too much.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.recipe.recipe import Recipe
from recon_app.scan.causes import Cause, graded
from recon_app.scan.consistency.conditions import Consistency
from recon_app.scan.consistency.finding import Finding
from recon_app.scan.correction import Correction
from recon_app.scan.profiles import covered_arc
from recon_app.scan.projections import LIMITS, Projections

MOST = 1.5  # times itself that the thickest ray may gain
SURE = 6  # standard errors
SMOOTH = 6.0  # degrees


@dataclass(frozen=True)
class Hardening(Correction):
    c: float

    name, moves_axis = "beam hardening", True

    def apply(self, projections: Projections) -> None:
        bent = self.c * np.fmax(projections.values, 0)
        projections.values *= 1 + _gained(bent)
        for name in projections.per_ray.keys() - set(LIMITS):
            projections.per_ray[name] *= _slope(bent)


def hardening(test: Consistency, recipe: Recipe) -> Finding | None:
    """Choose c so that what no object explains of the three terms cancels.

    They share their noise, which would bias c. But noise does not carry over to the next views.
    """
    binned, order = test.binned, np.argsort(test.binned.beam.angles, kind="stable")
    plain = test.plain.residual[order]
    powers = test.fit(shared=[binned.squares, binned.cubes]).patterns
    squares, cubes = powers.reshape(2, *plain.shape)[:, order]
    step = covered_arc(binned.beam.angles) / len(order)
    lasting = ndimage.gaussian_filter1d(squares, min(SMOOTH / step, len(order) / 8), axis=0)
    first, second, third = (float(np.sum(lasting * x)) for x in (plain, squares, cubes))
    if first >= 0 or second <= 0:
        return None
    c = -2 * first / (second + max(second**2 - 4 * first * third, 0) ** 0.5)
    left = plain + c * squares + c**2 * cubes
    error = np.linalg.norm(np.sum(lasting * left, axis=1))
    gained = _gained(c * np.sqrt(np.quantile(binned.squares, 0.995)))
    if -first <= SURE * error or gained > MOST:
        return None
    straight = binned.values + c * binned.squares + c**2 * binned.cubes
    fit = test.fit(straight, gain=_slope(c * binned.values))
    lost = f"{100 * gained / (1 + gained):.0f} %"
    words = f"the thickest rays read {lost} too little, as when a beam hardens (--hardening auto)"
    return Finding(
        fit.misfit,
        Cause("hardening", graded(float(gained), 0.04, 0.1), words, {"hardening": "auto"}),
        Hardening(c),
        f"Corrected beam hardening, which took {lost} off the thickest rays, by "
        f"b + c b^2 + c^2 b^3 with c = {c:.4g} (--hardening).",
    )


def _gained(cb: Array) -> Array:
    return cb + cb**2


def _slope(cb: Array) -> Array:
    return 1 + 2 * cb + 3 * cb**2
