"""What each lesson says must be true of what it computes."""

import numpy as np
import pytest
from discs import picture
from scipy.optimize import linprog

from recon_app import simulate, solve
from recon_app.base.threads import ThreadPool
from recon_app.teaching import artefacts, experiment, rays, sinogram, surrogate_step, table_6_1
from recon_app.teaching.catalog import LESSONS


def scene(name, **settings):
    return LESSONS[name].scene(ThreadPool(1), **LESSONS[name].defaults | settings)


def test_a_points_curve_is_a_cosine_of_its_distance_and_direction():
    lesson = scene("sinogram", point=(0.0, -0.5))
    centres = lesson.sinogram @ sinogram.PLACES / lesson.sinogram.sum(axis=1)
    np.testing.assert_allclose(centres, 0.5 * np.cos(np.radians(np.arange(180) - 270)), atol=0.005)
    assert "0.50 from the axis, in the direction of 270°" in lesson.findings
    assert np.hypot(*lesson.pick("object", 1.5, 1.5)["point"]) < 1


def test_filtered_smears_add_up_to_fbp_and_plain_ones_stay_blurred():
    lesson = scene("back-projection", views=180)
    fbp = picture(simulate(size=128, views=180, photons=1e5))
    *_, sharp = lesson.images["Filtered, then smeared back"]
    np.testing.assert_allclose(sharp[24:-24, 24:-24], fbp[24:-24, 24:-24], atol=1e-3)
    few, dim = scene("back-projection", views=32), scene("back-projection", views=180, photons=100)
    assert lesson.errors[0] == pytest.approx(few.errors[0], abs=1)
    assert dim.errors[0] - lesson.errors[0] < 1 and dim.errors[1] > 2 * lesson.errors[1]


def test_each_prior_has_its_part_and_smoothing_takes_the_faint_first():
    usual, smooth = scene("priors").errors, scene("priors", smoothing=4).errors
    assert usual["slope"]["TGV"] < usual["slope"]["TV"] < usual["slope"]["No prior"]
    assert usual["texture"]["Learned"] < usual["texture"]["TV"]
    assert all(smooth[part]["TV"] > 1.2 * usual[part]["TV"] for part in ("spots", "texture"))


@pytest.mark.parametrize("fault", artefacts.FAULTS)
def test_each_fault_leaves_a_mark_that_its_cure_lessens(fault):
    marked, cured = scene("artefacts", fault=fault).errors
    assert cured < 0.75 * marked


@pytest.mark.parametrize(("alpha", "relaxation"), [(0.0, 0.5), (0.2, 1.0), (1.0, 1.9)])
def test_the_step_drawn_is_equation_3_1_with_the_weights_shown(alpha, relaxation):
    step = scene("surrogate-step", alpha=alpha, relaxation=relaxation, start=(-4, -1))
    A, b = surrogate_step.A, surrogate_step.B
    normal, side = step.weights @ A[step.violated], step.weights @ b[step.violated]
    expected = step.start - relaxation * (normal @ step.start - side) * normal / (normal @ normal)
    assert len(step.violated) == 3
    np.testing.assert_allclose(step.paths["Surrogate"][1], expected)
    for path in step.paths.values():
        worst = (path @ A.T - b).max(axis=1)
        assert worst[-1] <= surrogate_step.EPSILON < worst[:-1].min()


def test_a_feasible_start_takes_no_step():
    step = scene("surrogate-step", start=(2.5, 0))
    assert step.frames == 0 and "no method takes a step" in step.findings


def test_a_rays_row_and_inequalities():
    ray = scene("rays", view=0, bin=3)
    column = np.zeros((rays.SIZE, rays.SIZE))
    column[:, 3] = 1
    np.testing.assert_allclose(ray.A[3], column.ravel())
    upper, lower = ray.inequalities(3)
    assert upper.startswith("1.00 x₃ + 1.00 x₁₅") and f"≤  {ray.b[3]:.2f}" in upper and "≥" in lower
    assert abs(ray.A @ ray.object.ravel() - ray.b).max() <= rays.TOLERANCE
    assert ((ray.images[-1] > 0.5) == ray.object).all()


@pytest.mark.parametrize("noise", [2, 4, 8])
def test_narrow_bands_are_proved_infeasible_and_wide_ones_wash_out(noise):
    lesson = scene("tolerance", noise=noise)
    narrow, middle, wide = lesson.attempts
    A, y = lesson.system.A, narrow.solution.certificate
    assert np.minimum(A.T @ y, 0).sum() > y @ np.where(y > 0, *lesson.system.sides(narrow.width))
    for attempt in (middle, wide):
        misses = abs(A @ attempt.solution.x - lesson.system.b) / lesson.system.bound
        assert attempt.verdict[0] == "feasible" and misses.max() < attempt.width + 0.01
    assert wide.error > 2 * middle.error and wide.solution.x.std() < middle.solution.x.std()


def test_with_one_block_the_methods_agree_and_with_many_only_one_minds_the_order():
    golden, natural = scene("blocks"), scene("blocks", order="natural")
    assert np.ptp([errors[0] for errors in golden.by_count.values()]) < 0.01
    for method, errors in golden.errors.items():
        assert (abs(natural.errors[method][0] - errors[0]) > 1) == (method == "sequential")


@pytest.mark.parametrize("relaxation", [0.3, 1.0, 1.9])
def test_every_step_keeps_inequality_3_3(relaxation):
    lesson = scene("convergence", relaxation=relaxation)
    steps = len(lesson.promised)
    assert steps > 50 and (lesson.promised > 0).all()
    assert (-np.diff(lesson.squares) >= lesson.promised).all()
    assert f"{steps} of {steps} steps" in lesson.findings
    assert lesson.proved and lesson.errors[-1] > 1.1 * min(lesson.errors)


def test_the_surrogate_methods_beat_fbp_where_data_are_missing():
    for fbp, plain, steered in np.reshape(list(scene("missing-data").errors.values()), (2, 3)):
        assert max(plain, steered) < fbp and steered < 1.05 * plain


def test_steering_finds_the_layers():
    lesson = scene("seismic")
    featureless = 100 * lesson.truth.std() / np.sqrt(np.mean(lesson.truth**2))
    assert lesson.errors["Regularised"] < lesson.errors["Plain"] < featureless


@pytest.mark.parametrize("entries", experiment.LOWEST_ENTRY)
def test_the_experiment_runs_solve_on_systems_with_an_interior(entries):
    size = experiment.Size(200, 100, 20.0, 2)
    A, b = experiment.random_system(size, entries, 0)
    assert A.nnz == 4000 and (A.data.min() < 0) == (entries == "signed")
    assert linprog(np.zeros(100), A, b - 1e-6, bounds=(None, None)).status == 0
    result, unsolved = experiment.measure(size, entries, 1, 1, ThreadPool(1))
    by_row, by_block = solve(A, b, method="relaxation"), solve(A, b, blocks=2)
    assert (result.projections, result.sweeps) == (by_row.projections, by_row.cycles)
    assert (result.cycles, unsolved) == (by_block.cycles, 0)


def test_findings_follow_the_numbers():
    printed = list(experiment.PRINTED.values())
    slow = [x._replace(cycles=20, surrogate_seconds=2 * x.relaxation_seconds) for x in printed]
    for finding in table_6_1.FINDINGS:
        assert finding.verdict(printed).startswith("holds")
        assert finding.verdict(slow).startswith("does not hold")
