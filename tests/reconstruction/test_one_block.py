"""Many views as one block with filtered weights, against the same run with a view to a block."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapes

from recon_app import ParallelBeam, projector, reconstruct, simulate
from recon_app.base.threads import ThreadPool
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.scan.scan import Scan

VIEWS = 200
DISCS = [(20, 0j, 0.5), (7, 8 + 6j, 0.5), (4, -9 - 3j, -0.4)]
HALF_TURN = np.arange(VIEWS) * 180 / VIEWS
GRID = {"size": 48, "pixel_size": 1}


def noisy(beam):
    exact = sum(shapes.disc_sinogram(beam, *disc) for disc in DISCS)
    counts = np.random.default_rng(0).poisson(1e4 * np.exp(-0.1 * exact))
    return Scan(-10 * np.log(counts / 1e4), beam, sigma=10 / np.sqrt(counts))


@cache
def plain():
    return noisy(ParallelBeam(HALF_TURN, 48))


def with_dead_rays():
    sinogram = plain().sinogram.copy()
    sinogram[:, [9, 30, 31]] = sinogram[50:54] = sinogram[120:160, 14:22] = np.nan
    return replace(plain(), sinogram=sinogram)


def starved():
    limit = np.quantile(plain().sinogram, 0.9)
    values = np.minimum(plain().sinogram, limit)
    return replace(plain(), sinogram=values, starved=values == limit)


def with_wild_noise():
    rng, scan = np.random.default_rng(1), plain()
    more = 30 * (rng.random(scan.sigma.shape) < 0.05)
    wild = scan.sinogram + rng.normal(0, more)
    return replace(scan, sinogram=wild, sigma=np.hypot(scan.sigma, more))


def at_random_angles():
    return noisy(ParallelBeam(np.random.default_rng(2).uniform(0, 360, VIEWS), 48))


CASES = {
    "plain": (plain, {}),
    "dead rays": (with_dead_rays, {}),
    "starved rays": (starved, {}),
    "a few wild rays": (with_wild_noise, {}),
    "random angles": (at_random_angles, {}),
    "axis off the middle": (lambda: noisy(ParallelBeam(HALF_TURN, 70, center=24.2)), {}),
    "wide bands": (plain, {"tolerance": "3sigma"}),
    "no bands": (plain, {"tolerance": 0}),
    "bounds": (plain, {"min": -0.01, "max": 0.95}),
    "no bounds": (plain, {"min": "none"}),
    "support": (plain, {"support": abs(shapes.places((48, 48))) < 22}),
    "coarse pixels": (plain, {"size": 20, "pixel_size": 2.4}),
    "fine pixels": (plain, {"size": 80, "pixel_size": 0.6}),
    "learned": (plain, {"steer": "learned"}),
    "tv": (plain, {"steer": "tv"}),
}


@pytest.mark.parametrize("name", CASES)
def test_it_finds_as_good_an_image_as_a_view_to_a_block(name):
    scan, settings = CASES[name][0](), GRID | CASES[name][1]
    size, pixel = settings["size"], settings["pixel_size"]
    fine = shapes.places((4 * size,) * 2, pixel / 4)
    truth = sum(value * (abs(fine - centre) < radius) for radius, centre, value in DISCS)
    truth = truth.reshape(size, 4, size, 4).mean(axis=(1, 3))
    one, many = (reconstruct(scan, blocks=blocks, **settings) for blocks in (None, VIEWS))
    errors = [np.sqrt(np.mean((result.image - truth) ** 2)) for result in (one, many)]
    assert one.summary["status"] == "converged"
    # Wide bands leave the prior much room, and each run ends before it has taken it all.
    assert errors[0] < (1.2 if name == "wide bands" else 1.06) * errors[1]
    assert 0 < np.std(one.image - many.image) < 0.01


@pytest.mark.parametrize("make", [plain, with_dead_rays, starved, with_wild_noise])
def test_the_steps_add_up_to_a_true_surrogate(make):
    """No ray pulls on a side that it does not have, and x has moved along the normal."""
    recipe = Recipe(min="none", **GRID)
    cycler = Reconstructor(make(), recipe, ThreadPool(1))._method.cycler
    system, state = cycler.system, cycler.state
    for _ in range(4):
        cycler.cycle()
        y = state.multipliers
        assert np.isfinite(np.where(y > 0, system.upper, np.where(y < 0, system.lower, 0))).all()
        normal = projector(plain().geometry, **GRID).T @ y
        assert np.std(state.x + normal) < 0.03 * np.std(normal)  # the ray models differ by 2 %


@pytest.mark.parametrize(
    "beam",
    [
        ParallelBeam(HALF_TURN[::2], 48),
        ParallelBeam(0.7 * HALF_TURN, 48),
        ParallelBeam(2 * HALF_TURN, 32, center=6.2),
    ],
    ids=["few views", "short arc", "offset detector"],
)
def test_an_incomplete_scan_keeps_a_view_to_a_block(beam):
    assert Reconstructor(noisy(beam), Recipe()).block().blocks == len(beam.angles)


def test_a_block_can_be_stepped_through():
    stepped, whole = (Reconstructor(plain(), Recipe()) for _ in "ab")
    step = stepped.block()
    assert (step.blocks, len(step.rays)) == (1, plain().sinogram.size)
    np.testing.assert_array_equal(step.snapshot.image, whole.cycle().image)


@pytest.mark.parametrize("beam", [{}, {"cone": True, "source_distance": 100}], ids=str)
def test_volumes_of_many_views(beam):
    scan = simulate("shepp-logan-3d", size=24, depth=10, views=VIEWS, photons=300, **beam)
    quick, slow = (
        reconstruct(scan, blocks=x, across="auto" if beam else "on") for x in (None, VIEWS)
    )
    assert quick.summary["psnr"] > slow.summary["psnr"] - 0.2
    np.testing.assert_array_equal(
        quick.image, reconstruct(scan, workers=1, across="auto" if beam else "on").image
    )
