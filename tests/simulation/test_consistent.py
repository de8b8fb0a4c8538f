"""`--consistent`: the true image meets every band, so the paper's method must end."""

import json

import numpy as np
import pytest

from recon_app import inequalities, iterate_solve, simulate


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"noise": "none"},
        {"noise": "gaussian", "geometry": "fan", "model": "line"},
        {"photons": 5},
        {"noise": "uniform", "noise_level": 0, "geometry": "crosshole"},
        {"cone": True, "size": 12},
    ],
    ids=str,
)
def test_the_true_image_meets_every_band(settings):
    scan = simulate(**{"size": 20, "views": 12} | settings, consistent=True)
    system = inequalities(scan)
    beyond = np.subtract(system.shape, scan.truth.shape) // 2  # a cone's slices above and below
    values = system.A @ np.pad(scan.truth, np.c_[beyond, beyond]).ravel()
    assert (system.lower <= values).all() and (values <= system.upper).all()
    assert np.isfinite(system.upper).mean() > 0.5


def test_algorithm_2_never_moves_away_from_the_true_image_and_ends():
    scan = simulate(size=20, views=30, consistent=True)
    steps = list(iterate_solve(inequalities(scan), descent=False, epsilon=1e-4))
    distances = [np.linalg.norm(step.x - scan.truth.ravel()) for step in steps]
    assert steps[-1].status == "feasible" and (np.diff(distances) <= 0).all()


def test_the_summary_says_that_it_flatters(recon):
    flags = "--size", 24, "--views", 30, "--noise", "none", "--until", "feasible", "-o", "x.npy"
    summary = json.loads(recon("run", *flags, "--consistent", "--json").stdout)
    assert summary["status"] == "feasible" and "flatters" in " ".join(summary["notes"])
    recon("simulate", *flags[:6], "--consistent", "-o", "scan.h5")
    assert "flatters" in recon("run", "scan.h5", *flags[6:]).output
