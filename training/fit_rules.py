"""Fit the constants of the strength rules, and of the choice between the two priors.

    python training/fit_rules.py [--scans 96]

Each scan of scans.py is reconstructed with both priors at several strengths. The constants are
those with the best mean PSNR, read off these curves. They are printed, to be copied into
recon_app/reconstruction/steering/. Run this again after training the prior.
"""

import argparse
from typing import NamedTuple

import numpy as np
from scans import fitting_scan
from scipy import interpolate, optimize, special

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.projection.operators import Operators
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.metrics import psnr
from recon_app.reconstruction.problem import Problem
from recon_app.reconstruction.starting import first_image
from recon_app.reconstruction.steering.choice import features
from recon_app.reconstruction.steering.pilot import Pilot
from recon_app.reconstruction.steering.steered import PILOT_CYCLES, Steered
from recon_app.reconstruction.steering.strength import (
    FOR_LEARNED,
    FOR_TGV,
    StrengthRule,
    pixel_noise,
    ray_weights,
)
from recon_app.scan.scan import Scan

RULES = {"tgv": FOR_TGV, "learned": FOR_LEARNED}
FACTORS = {
    "tgv": (0.3, 0.6, 1.2, 2.4),
    "learned": (0.6, 1.0, 1.7),
}  # of the present rule's strength


class Trial(NamedTuple):
    pilot: Pilot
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


def run(scan: Scan, recipe: Recipe) -> Steered:
    pool = ThreadPool()
    problem = Problem.of(scan, recipe, pool, None, Operators())
    method = Steered(problem, first_image(problem, pool), pool)
    for _ in range(recipe.cycles or method.cycle_limit):
        method.cycle()
        if method.status != "running":
            break
    return method


def pilot_of(scan: Scan) -> Pilot:
    method = run(scan, Recipe(steer="tgv", cycles=PILOT_CYCLES))
    problem = method.problem
    noise = pixel_noise(problem, ray_weights(problem))
    return Pilot.of(problem, problem.cropped(method.x), noise)


def curve(scan: Scan, pilot: Pilot, prior: str) -> Array:
    def score(strength: float) -> float | None:
        method = run(scan, Recipe(steer=prior, strength=strength))
        return psnr(method.problem.cropped(method.x), scan.truth)

    strengths = np.multiply(FACTORS[prior], RULES[prior].strength(pilot))
    return np.array([(strength, score(strength)) for strength in strengths])


def trial(number: int) -> Trial:
    pilot = pilot_of(scan := fitting_scan(number))
    return Trial(pilot, {prior: curve(scan, pilot, prior) for prior in RULES})


def fitted_rule(trials: list[Trial], prior: str) -> StrengthRule:
    found = optimize.minimize(
        lambda constants: -np.mean([x.score(prior, StrengthRule(*constants)) for x in trials]),
        RULES[prior],
        method="Nelder-Mead",
        bounds=[(0.1, 3), (0, 0.3), (0, 12), (0, 5)],
        options={"xatol": 0.01, "fatol": 0.001},
    )
    return StrengthRule(*(float(f"{constant:.2g}") for constant in found.x))


def fitted_choice(trials: list[Trial], gains: Array) -> Array:
    """Logistic regression, in which a scan counts by what the wrong choice would cost."""
    signed = np.sign(gains)[:, None] * np.array([features(x.pilot) for x in trials])

    def loss(weights: Array) -> float:
        return -np.mean(abs(gains) * special.log_expit(signed @ weights)) + 1e-4 * weights @ weights

    return optimize.minimize(loss, np.zeros(signed.shape[1])).x.round(2)


def report(trials: list[Trial]) -> None:
    scores = {}
    for prior in RULES:
        rule = fitted_rule(trials, prior)
        scores[prior] = np.array([x.score(prior, rule) for x in trials])
        _print_losses(f"{prior}: {rule}", [x.best(prior) for x in trials] - scores[prior])
    gains = scores["learned"] - scores["tgv"]
    weights = fitted_choice(trials, gains)
    learned = np.array([features(x.pilot) for x in trials]) @ weights > 0
    _print_losses(f"choice: {weights.tolist()}", abs(gains) * (learned != (gains > 0)))


def _print_losses(what: str, losses: Array) -> None:
    print(f"{what} is {losses.mean():.2f} dB below the best, and at most {losses.max():.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scans", type=int, default=96)
    report([trial(number) for number in range(parser.parse_args().scans)])


if __name__ == "__main__":
    main()
