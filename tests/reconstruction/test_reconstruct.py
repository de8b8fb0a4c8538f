"""`reconstruct` gives right grey levels and true reports, whatever it is given."""

import numpy as np
import paper
import pytest
import shapes
from scipy import sparse
from scipy.optimize import linprog

from recon_app import (
    InputError,
    ParallelBeam,
    RaySet,
    iterate_reconstruct,
    reconstruct,
    system_matrix,
)
from recon_app.base.threads import ThreadPool
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.scan.scan import Scan
from recon_app.solver.names import METHODS

BEAM = ParallelBeam(np.arange(30) * 6, 24)
EXACT = shapes.disc_sinogram(BEAM, 8, 1 + 2j) + shapes.disc_sinogram(BEAM, 3, 2 - 1j)
NOISY = EXACT + np.random.default_rng(0).normal(0, 0.3, EXACT.shape)


def misses(image, tolerance):
    A = system_matrix(BEAM, 24, "linear").astype(float)
    beyond = np.maximum(abs(A @ image.ravel() - NOISY.ravel()) - tolerance, 0)
    return beyond / sparse.linalg.norm(A, axis=1)


@pytest.mark.parametrize("method", [*METHODS, "fbp"])
@pytest.mark.parametrize("kind", ["parallel", "flat"])
@pytest.mark.parametrize(("pitch", "views"), [(0.1, 90), (1, 360), (2, 90)])
def test_every_method_gives_attenuation_per_length(method, kind, pitch, views):
    arc = 180 if kind == "parallel" else 360
    beam = shapes.beams(np.arange(views) * arc / views, 32, pitch)[kind]
    image = reconstruct(
        shapes.disc_sinogram(beam, 11 * pitch, value=0.02), beam, method=method
    ).image
    assert image[abs(shapes.places((32, 32))) < 7].mean() == pytest.approx(0.02, rel=0.02)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("matrix", ["stored", "free"])
def test_without_steering_it_is_the_papers_method(method, matrix):
    options = {"blocks": 6, "relaxation": 1.7, "alpha": 1}
    A, b = system_matrix(BEAM, 24, "linear").toarray().astype(float), NOISY.ravel()
    x = np.zeros(24 * 24)
    for _ in range(3):
        x = paper.cycle(method, A, b - 0.5, b + 0.5, x, epsilon=0, bounds=(0, np.inf), **options)
    plain = {"steer": "none", "order": "natural", "tolerance": 0.5, "cycles": 3}
    result = reconstruct(NOISY, BEAM, method=method, matrix=matrix, **plain, **options)
    np.testing.assert_allclose(result.image.ravel(), x, atol=2e-3)


@pytest.mark.parametrize("kind", ["parallel", "curved"])
@pytest.mark.parametrize("settings", [{}, {"steer": "none"}, {"blocks": 500}, {"blocks": 41}])
def test_matrix_free_gives_the_stored_matrixs_image(kind, settings):
    beam = shapes.beams(BEAM.angles, 24)[kind]
    stored, free = (
        reconstruct(NOISY, beam, matrix=matrix, cycles=6, **settings)
        for matrix in ("stored", "free")
    )
    assert (stored.summary["matrix"], free.summary["matrix"]) == ("stored", "free")
    np.testing.assert_allclose(free.image, stored.image, atol=1e-4)


def test_memory_decides_the_matrix_and_refuses_what_cannot_fit():
    beam = shapes.beams(BEAM.angles, 24)["flat"]
    assert reconstruct(NOISY, beam, model="line", memory="1GB").summary["matrix"] == "stored"
    assert reconstruct(NOISY, beam, model="line", memory="200kB").summary["matrix"] == "free"
    with pytest.raises(InputError, match=r"needs about \d+ kB of memory, but only 50 kB"):
        reconstruct(NOISY, beam, memory="50kB")


@pytest.mark.parametrize("size", [12, 48])
@pytest.mark.parametrize("settings", [{}, {"steer": "none", "cycles": 30}, {"model": "line"}])
def test_noise_on_rays_that_miss_or_graze_the_grid(size, settings):
    sinogram = shapes.disc_sinogram(BEAM, 4) + NOISY - EXACT
    image = reconstruct(sinogram, BEAM, size=size, pixel_size=1, **settings).image
    assert 0.9 < image.max() < 2


@pytest.mark.parametrize("method", ["sequential", "combined", "fbp"])
@pytest.mark.parametrize(("views", "bins"), [(1, 9), (9, 1), (1, 1), (2, 2), (12, 12)])
@pytest.mark.parametrize("value", [0, 1])
def test_the_smallest_scans(method, views, bins, value):
    beam = ParallelBeam(np.arange(views) * 15, bins)
    result = reconstruct(np.full((views, bins), value), beam, method=method)
    assert result.image.shape == (bins, bins)
    assert np.isfinite(result.image).all()
    assert result.image.any() == bool(value)


@pytest.mark.parametrize(
    ("status", "tolerance", "settings"),
    [
        ("converged", 0.2, {}),
        ("converged", 0.2, {"steer": "none"}),
        ("cycle-limit", 0.2, {"cycles": 2}),
        ("cycle-limit", 0.2, {"steer": "none", "method": "parallel", "cycles": 4}),
        ("infeasible", 0.2, {"until": "feasible"}),
        ("feasible", 1.5, {"until": "feasible"}),
    ],
)
def test_the_report_is_of_the_returned_image(status, tolerance, settings):
    result = reconstruct(NOISY, BEAM, tolerance=tolerance, **settings)
    distances = misses(result.image, tolerance)
    assert (result.status, result.cycles) == (status, len(result.history))
    for report in (result.summary, result.history[-1]):
        assert report["max_violation"] == pytest.approx(distances.max(), abs=3e-5)
        assert report["outside"] == pytest.approx(np.mean(distances > 3e-5), abs=0.005)


def test_fbp_reports_its_share_outside_but_has_no_system():
    result = reconstruct(NOISY, BEAM, tolerance=0.2, method="fbp")
    assert (result.status, result.cycles, len(result.history)) == ("converged", 1, 1)
    for report in (result.summary, result.history[-1]):
        assert report["outside"] == pytest.approx(np.mean(misses(result.image, 0.2) > 0), abs=0.02)
    assert [result.summary[x] for x in ("max_violation", "matrix", "relaxation")] == [None] * 3


def test_a_cancelled_run_reports_the_image_that_it_has():
    stop = []
    pool = ThreadPool(1, lambda: bool(stop))
    reconstructor = Reconstructor(Scan(NOISY, BEAM), Recipe(tolerance=0.2), pool)
    last = reconstructor.cycle()
    stop.append(True)
    stopped = reconstructor.run()
    assert (stopped.status, stopped.cycles) == ("cancelled", 1)
    np.testing.assert_array_equal(stopped.image, last.image)
    assert stopped.summary()["max_violation"] == pytest.approx(misses(last.image, 0.2).max(), 1e-4)


@pytest.mark.parametrize("steer", ["auto", "none"])
def test_five_and_five_cycles_are_ten(steer):
    def start(cycles):
        return Reconstructor(Scan(NOISY, BEAM), Recipe(cycles=cycles, until="limit", steer=steer))

    resumed = start(5)
    assert resumed.run().status == "cycle-limit"
    for _ in range(5 * 30):
        snapshot = resumed.block().snapshot
    assert snapshot.cycles == 10
    np.testing.assert_array_equal(snapshot.image, start(10).run().image)


def test_the_iterator_yields_each_cycle():
    steps = list(iterate_reconstruct(NOISY, BEAM))
    assert [step.cycles for step in steps] == list(range(1, len(steps) + 1))
    assert [step.status for step in steps] == ["running"] * (len(steps) - 1) + ["converged"]
    np.testing.assert_array_equal(steps[-1].image, reconstruct(NOISY, BEAM).image)
    assert not np.array_equal(steps[0].image, steps[-1].image)


def test_tightest_brackets_the_linear_programs_answer():
    A, b = system_matrix(BEAM, 24, "linear").astype(float), NOISY.ravel()
    slack = -np.ones((len(b), 1))
    rows = sparse.block_array([[A, slack], [-A, slack]])
    least = linprog(np.append(np.zeros(24 * 24), 1), rows, np.concatenate([b, -b])).fun
    result = reconstruct(NOISY, BEAM, tolerance="tightest")
    unmet, met = result.summary["tightest"]
    assert unmet <= least <= met < 1.05 * unmet
    assert result.status == "feasible"
    assert misses(result.image, met).max() < 1e-5


def test_tightest_sees_at_once_that_no_image_reaches_a_negative_ray():
    sinogram = NOISY.copy()
    sinogram[0, 1] = -3
    result = reconstruct(sinogram, BEAM, tolerance="tightest", min=0, cycles=1)
    assert result.summary["tightest"][0] == pytest.approx(3, rel=1e-4)


def test_bounds_hold_and_negative_objects_are_allowed():
    image = reconstruct(NOISY, BEAM, min=0.1, max=1.5).image
    assert (image.min(), image.max()) == (np.float32(0.1), 1.5)
    result = reconstruct(-NOISY, BEAM)
    assert result.image.min() < -1.7
    assert any("negative" in note for note in result.summary["notes"])


def test_dead_rays_constrain_nothing():
    sinogram = NOISY.copy()
    sinogram[3], sinogram[10:14, 12] = np.nan, np.inf
    result = reconstruct(sinogram, BEAM)
    assert result.summary["unused_rays"] == 28
    np.testing.assert_allclose(result.image, reconstruct(NOISY, BEAM).image, atol=0.15)


def test_a_uniform_medium_from_crosshole_rays():
    segments = np.array([(0, a, 10, b) for a in range(11) for b in range(11)], float)
    result = reconstruct(np.hypot(10, segments[:, 3] - segments[:, 1]) / 2, RaySet(segments))
    np.testing.assert_allclose(result.image, 0.5, rtol=1e-3)
    assert result.status in ("converged", "feasible")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"relaxation": 2.5}, "relaxation must be a number above 0 and below 2"),
        ({"tolerance": "wide"}, "tolerance must be"),
        ({"min": 2, "max": 1}, r"min \(2\) is above max \(1\)"),
        ({"cylces": 3}, "did you mean 'cycles'"),
        ({"center": 500}, "No ray crosses the image"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        reconstruct(NOISY, BEAM, **settings)


def test_settings_that_cannot_apply_are_not_passed_over(recon):
    with pytest.raises(InputError, match="pitch does not apply"):
        reconstruct(NOISY, BEAM, pitch=2)
    recon("simulate", "--size", 24, "--views", 20, "--noise", "gaussian", "-o", "scan.h5")
    result = recon("run", "scan.h5", "--views", 10, "-o", "image.npy")
    assert "only a simulation uses --views; --keep-views" in result.stderr
    assert "known for each ray" in result.stdout
