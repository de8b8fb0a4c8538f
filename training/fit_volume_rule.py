"""Fit the constants of the strength rule of volumes, as fit_rules.py does for slices.

    python training/fit_volume_rule.py [--scans N]

They are printed, to be copied into recon_app/priors/strength.py.
"""

import argparse

import numpy as np
from fit_rules import Trial, fitted_rule
from volume_scans import fitting_scan

from recon_app.base.threads import ThreadPool
from recon_app.priors.strength import FOR_VOLUMES
from recon_app.projection.operators import Operators
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.metrics import psnr
from recon_app.reconstruction.problem import Problem
from recon_app.reconstruction.regularisation.loop import PILOT_CYCLES, Regularised
from recon_app.reconstruction.request import Request
from recon_app.reconstruction.starting import first_image
from recon_app.scan.scan import Scan
from recon_app.scan.slabs import slab_of

FACTORS = 0.3, 0.6, 1.2, 2.4  # of the present rule's strength


def run(slab: Scan, recipe: Recipe, cycles: int) -> Regularised:
    problem = Problem.of(slab, recipe, pool := ThreadPool(), None, Operators())
    method = Regularised(problem, first_image(problem, pool), pool)
    for _ in range(cycles):
        if method.status == "running":
            method.cycle()
    return method


def trial(scan: Scan) -> Trial:
    whole = Request.of(scan, None, {}).scan
    slab, _ = slab_of(whole, 0, whole.slices, ThreadPool())
    pilot, curve = run(slab, Recipe(min=0), PILOT_CYCLES).pilot(), []
    for strength in np.multiply(FACTORS, FOR_VOLUMES.strength(pilot)):
        method = run(slab, Recipe(strength=strength, min=0), 60)
        curve.append((strength, psnr(method.problem.cropped(method.x), scan.truth)))
    return Trial(pilot, pilot.texture, {"tgv": np.array(curve)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scans", type=int, default=40)
    trials = [trial(fitting_scan(number)) for number in range(parser.parse_args().scans)]
    for name, rule in (("Present", FOR_VOLUMES), ("Fitted", fitted_rule(trials, "tgv"))):
        losses = [x.best("tgv") - x.score("tgv", rule) for x in trials]
        print(f"{name}: {rule}, {np.mean(losses):.2f} dB below the best, at most {max(losses):.2f}")


if __name__ == "__main__":
    main()
