"""Beam hardening: thick rays read too little. The correction is `b + square b^2 + cube b^3`."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.recipe.recipe import Recipe
from recon_app.scan.causes import Cause, graded
from recon_app.scan.consistency.conditions import Consistency
from recon_app.scan.consistency.finding import Finding
from recon_app.scan.correction import Correction
from recon_app.scan.profiles import covered_arc
from recon_app.scan.projections import Projections

MOST = 1.5  # times itself that the thickest ray may gain
GRADES = 0.04, 0.1  # of that gain, from which the fit is doubtful and poor
SURE = 6  # standard errors
SMOOTH = 6.0  # degrees


class Cubic(NamedTuple):
    """It leaves thin layers as they are."""

    square: float = 0.0
    cube: float = 0.0

    def straightened(self, readings: Array) -> Array:
        """What a beam of one energy would have read."""
        bent = self._bent(readings)
        cubic = bent * (1 + bent * (self.square + bent * self.cube))
        return cubic + (readings - bent) * self.slope(readings)

    def slope(self, readings: Array) -> Array:
        bent = self._bent(readings)
        return 1 + bent * (2 * self.square + 3 * bent * self.cube)

    def _bent(self, readings: Array) -> Array:
        """Below zero, and where the cubic would begin to turn back, the curve runs straight on."""
        turn = max(-self.square / (3 * self.cube), 0) if self.cube < 0 else np.inf
        return np.fmin(np.fmax(readings, 0), turn)


@dataclass(frozen=True)
class Hardening(Correction):
    cubic: Cubic

    name, moves_axis = "beam hardening", True

    @property
    def settings(self) -> dict[str, Any]:
        return {"hardening": tuple(self.cubic)}

    def apply(self, projections: Projections) -> None:
        projections.widen(self.cubic.slope(projections.values))
        projections.values[:] = self.cubic.straightened(projections.values)


def hardening(test: Consistency, recipe: Recipe) -> Finding | None:
    """From the views alone: the c of `b + c b^2 + c^2 b^3` that makes them agree.

    The last term lies between those of a skewed spectrum and a symmetric one. The terms share
    their noise, which would bias c. But noise does not carry over to the next views.
    """
    binned, order = test.binned, np.argsort(test.binned.beam.angles, kind="stable")
    powers = test.fit(shared=[binned.edges, binned.values, binned.squares, binned.cubes]).patterns
    edges, *terms = powers.reshape(4, *test.plain.residual.shape)[:, order]
    span = min(SMOOTH / covered_arc(binned.beam.angles), 1 / 8) * len(order)
    soft = ndimage.gaussian_filter1d(edges, span, axis=0)  # only what no blur explains may count
    soft /= np.vdot(soft, edges) or 1
    plain, squares, cubes = (x - edges * np.vdot(soft, x) for x in terms)
    lasting = ndimage.gaussian_filter1d(squares, span, axis=0)
    first, second, third = (float(np.sum(lasting * x)) for x in (plain, squares, cubes))
    if first >= 0 or second <= 0:
        return None
    c = -2 * first / (second + max(second**2 - 4 * first * third, 0) ** 0.5)
    left = plain + c * squares + c**2 * cubes
    error = np.linalg.norm(np.sum(lasting * left, axis=1))
    cubic, thickest = Cubic(c, c**2), np.sqrt(np.quantile(binned.squares, 0.995))
    gained = cubic.straightened(thickest) / thickest - 1
    if -first <= SURE * error or gained > MOST:
        return None
    straight = binned.values + c * binned.squares + c**2 * binned.cubes
    fit = test.fit(straight, shared=[binned.edges], gain=cubic.slope(binned.values))
    grade = graded(float(gained), *GRADES)
    cause = Cause("hardening", grade, too_little(gained), {"hardening": "auto"})
    return Finding(fit.misfit, cause, Hardening(cubic), straightened_by(cubic, gained))


def too_little(gained: float, why: str = "a beam hardens (--hardening auto)") -> str:
    return f"the thickest rays read {100 * gained / (1 + gained):.0f} % too little, as when {why}"


def straightened_by(cubic: Cubic, gained: float) -> str:
    return (
        f"Corrected beam hardening, which took {100 * gained / (1 + gained):.0f} % off the "
        f"thickest rays (--hardening {cubic.square:.4g},{cubic.cube:.4g})."
    )
