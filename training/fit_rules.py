"""Fit the constants of the strength rules, and check the choice between the two priors.

    python training/fit_rules.py [--scans N]

Each scan of scans.py is reconstructed with both priors at several strengths. The constants are
those with the best mean PSNR, read off these curves. That peak is flat, and its weaker side keeps
more texture, so the learned prior's are then lowered as far as LEEWAY allows. They are printed, to
be copied into recon_app/priors/strength.py. Run this again after any training.
"""

import argparse
from typing import NamedTuple

import numpy as np
from scans import KINDS, fitting_scan
from scipy import interpolate, optimize

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.priors.pilot import Pilot
from recon_app.priors.strength import (
    FOR_LEARNED,
    FOR_TGV,
    TEXTURED,
    StrengthRule,
    may_be_streaked,
)
from recon_app.projection.operators import Operators
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.metrics import psnr
from recon_app.reconstruction.problem import Problem
from recon_app.reconstruction.regularisation.loop import PILOT_CYCLES, Regularised
from recon_app.reconstruction.starting import first_image
from recon_app.scan.scan import Scan

RULES = {"tgv": FOR_TGV, "learned": FOR_LEARNED}
# Of the present rule's strength.
FACTORS = {"tgv": (0.3, 0.6, 1.2, 2.4), "learned": (0.55, 0.9, 1.5, 2.5)}
LEEWAY = 0.05  # dB


class Trial(NamedTuple):
    pilot: Pilot
    texture: float  # that the choice of prior goes by
    curves: dict[str, Array]  # for each prior, rows of strength and PSNR

    def score(self, prior: str, rule: StrengthRule) -> float:
        """Beyond the strengths that were tried, it is taken to fall by 2 dB for a factor of e."""
        strengths, scores = self.curves[prior].T
        known, wanted = np.log(strengths), np.log(rule.strength(self.pilot))
        within = np.clip(wanted, known[0], known[-1])
        return float(interpolate.CubicSpline(known, scores)(within) - 2 * abs(wanted - within))

    def best(self, prior: str) -> float:
        strengths, scores = self.curves[prior].T
        curve = interpolate.CubicSpline(np.log(strengths), scores)
        return float(curve(np.linspace(curve.x[0], curve.x[-1])).max())


def run(scan: Scan, recipe: Recipe) -> Regularised:
    pool = ThreadPool()
    problem = Problem.of(scan, recipe, pool, None, Operators())
    method = Regularised(problem, first_image(problem, pool), pool)
    for _ in range(recipe.cycles or method.cycle_limit):
        method.cycle()
        if method.status != "running":
            break
    return method


def final_texture(scan: Scan, pilot: Pilot) -> float:
    """The pilot's, or that of the settled TGV image if the pilot may be streaked."""
    if pilot.texture <= TEXTURED or not may_be_streaked(pilot):
        return pilot.texture
    method = run(scan, Recipe(steer="tgv"))
    return method.pilot().texture


def pilot_of(scan: Scan) -> Pilot:
    return run(scan, Recipe(steer="tgv", cycles=PILOT_CYCLES)).pilot()


def curve(scan: Scan, pilot: Pilot, prior: str) -> Array:
    def score(strength: float) -> float | None:
        method = run(scan, Recipe(steer=prior, strength=strength))
        return psnr(method.problem.cropped(method.x), scan.truth)

    strengths = np.multiply(FACTORS[prior], RULES[prior].strength(pilot))
    return np.array([(strength, score(strength)) for strength in strengths])


def trial(number: int) -> Trial:
    pilot = pilot_of(scan := fitting_scan(number))
    curves = {prior: curve(scan, pilot, prior) for prior in RULES}
    return Trial(pilot, final_texture(scan, pilot), curves)


def fitted_rule(trials: list[Trial], prior: str, leeway: float = 0) -> StrengthRule:
    def loss(constants: Array) -> float:
        return -float(np.mean([x.score(prior, StrengthRule(*constants)) for x in trials]))

    found = optimize.minimize(
        loss,
        RULES[prior],
        method="Powell",
        bounds=[(0.1, 3), (0, 0.3), (0, 12), (0, 5), (0, 1)],
        options={"xtol": 1e-4, "ftol": 1e-5},
    )
    weaker = (found.x * [share, share, 1, 1, 1] for share in np.linspace(0.5, 1, 51))
    chosen = next(constants for constants in weaker if loss(constants) <= loss(found.x) + leeway)
    return StrengthRule(*(round(float(f"{constant:.2g}"), 4) for constant in chosen))


def good_thresholds(trials: list[Trial]) -> Array:
    """The textures at which a change of prior gains within 0.02 dB of the most, on average."""
    gains = np.array([x.best("learned") - x.best("tgv") for x in trials])
    textures = np.array([x.texture for x in trials])
    tried = np.geomspace(0.003, 0.3, 200)
    gained = (textures > tried[:, None]) @ gains / len(trials)
    return tried[gained > gained.max() - 0.02]


def report(trials: list[Trial]) -> None:
    good = good_thresholds(trials)
    print(f"TEXTURED may be from {good[0]:.2g} to {good[-1]:.2g}, and is {TEXTURED}")
    textured = [x for x in trials if x.texture > TEXTURED]
    # TGV also serves slow methods and loose rays, whatever the object.
    rules = {"tgv": fitted_rule(trials, "tgv"), "learned": fitted_rule(textured, "learned", LEEWAY)}
    print(f"FOR_TGV = {rules['tgv']}\nFOR_LEARNED = {rules['learned']}")
    priors = ["learned" if x.texture > TEXTURED else "tgv" for x in trials]
    losses = [
        max(map(x.best, RULES)) - x.score(prior, rules[prior])
        for x, prior in zip(trials, priors, strict=True)
    ]
    print(f"Below the best prior and strength: {np.mean(losses):.2f} dB, at most {max(losses):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scans", type=int, default=len(KINDS))
    report([trial(number) for number in range(parser.parse_args().scans)])


if __name__ == "__main__":
    main()
