import threading

import numpy as np
import paper
import pytest
from scipy import sparse
from scipy.optimize import linprog

from recon_app import InputError, iterate_solve, solve
from recon_app.solver import surrogate
from recon_app.solver.names import METHODS

every_method = pytest.mark.parametrize("method", METHODS)


def random_system(seed, rows=41, columns=17, density=0.4, shift=0.0):
    """Bands around a known point in the unit box, moved off it by `shift`."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < density)
    A[np.arange(rows), rng.integers(columns, size=rows)] = 1
    A *= 10 ** rng.uniform(-2, 2, (rows, 1))
    point, norms = rng.random(columns), np.linalg.norm(A, axis=1)
    middle = A @ point + shift * norms * rng.normal(size=rows)
    lower, upper = middle + norms * rng.uniform(0.02, 0.2, (2, rows)) * [[-1], [1]]
    lower[::3], upper[1::7] = -np.inf, np.inf
    return A, lower, upper, point


def distances(A, lower, upper, x):
    return np.maximum(np.maximum(A @ x - upper, lower - A @ x), 0) / np.linalg.norm(A, axis=1)


def proves(A, lower, upper, y, low, high):
    normal = A.T @ y
    least = np.where(normal > 0, low * normal, high * normal).sum()
    return least > y[y > 0] @ upper[y > 0] + y[y < 0] @ lower[y < 0]


@every_method
@pytest.mark.parametrize(("relaxation", "alpha"), [(1.7, 0.2), (1.0, 1.0), (0.4, 0.0)])
@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0, 1), (0, np.linspace(1, 2, 300))])
@pytest.mark.parametrize("density", [0.005, 0.5])
def test_iterates_are_the_papers(method, relaxation, alpha, bounds, density):
    A, lower, upper, point = random_system(1, columns=300, density=density)
    lower[5] = upper[5] = A[5] @ point
    options = {"blocks": 6, "relaxation": relaxation, "alpha": alpha, "epsilon": 1e-7}
    x = np.zeros(300)
    for step in iterate_solve(
        A, upper, lower, method=method, bounds=bounds, max_cycles=8, **options
    ):
        x = paper.cycle(method, A, lower, upper, x, bounds=bounds, **options)
        np.testing.assert_allclose(step.x, x, rtol=0, atol=1e-9)
        assert step.max_violation == pytest.approx(distances(A, lower, upper, x).max(), abs=1e-9)


@every_method
@pytest.mark.parametrize("seed", range(4))
def test_the_distance_to_a_feasible_point_never_grows(method, seed):
    A, lower, upper, point = random_system(seed)
    relaxation, alpha = np.random.default_rng(seed).uniform([0.5, 0], [1.99, 1])
    options = {"method": method, "relaxation": relaxation, "alpha": alpha, "max_cycles": 60}
    steps = iterate_solve(sparse.coo_array(A), upper, lower, bounds=(0, 1), **options)
    gaps = [np.linalg.norm(point), *(np.linalg.norm(step.x - point) for step in steps)]
    assert np.all(np.diff(gaps) <= 1e-12)
    assert gaps[-1] < gaps[0] / 2


@every_method
def test_the_status_agrees_with_linprog(method):
    statuses = []
    for seed in range(12):
        A, lower, upper, _ = random_system(seed, rows=60, columns=8, shift=seed % 2 * 0.3)
        result = solve(A, upper, lower, method=method, bounds=(0, 1), max_cycles=3000)
        b = np.concatenate([upper, -lower])
        both = np.vstack([A, -A])[np.isfinite(b)]
        has_solution = linprog(np.zeros(8), both, b[np.isfinite(b)], bounds=(0, 1)).status == 0
        assert result.status == ("feasible" if has_solution else "infeasible")
        if has_solution:
            assert distances(A, lower, upper, result.x).max() <= 1.001e-9
        else:
            assert proves(A, lower, upper, result.certificate, 0, 1)
        statuses.append(result.status)
    assert set(statuses) == {"feasible", "infeasible"}


def test_positive_entries_need_only_a_low_bound_for_the_proof():
    rng = np.random.default_rng(0)
    A = rng.random((200, 20)) * (rng.random((200, 20)) < 0.4)
    b = A @ rng.random(20) + rng.normal(0, 0.2, 200)
    result = solve(A, b + 0.05, b - 0.05, bounds=(0, None))
    assert result.status == "infeasible"
    assert proves(A, b - 0.05, b + 0.05, result.certificate, 0, 1e30)


@every_method
def test_equations(method):
    A = np.array([[4.0, 1, 0], [1, -3, 1], [0, 2, 5]])
    b = np.array([1.0, 2, 3])
    result = solve(A, b, b, method=method)
    assert result.status == "feasible"
    np.testing.assert_allclose(result.x, np.linalg.solve(A, b), atol=1e-7)


@every_method
def test_empty_rows(method):
    A = [[1, 1], [0, 0]]
    assert solve(A, [-1, 0], method=method).status == "feasible"
    result = solve(A, [-1, -1], method=method)
    assert (result.status, result.max_violation) == ("infeasible", 1)
    assert result.certificate.tolist() == [0, 1]
    assert solve(np.zeros((0, 2)), [], method=method).status == "feasible"


@every_method
@pytest.mark.parametrize("blocks", [1, 2])
def test_a_vanishing_normal_is_a_proof(method, blocks):
    result = solve([[1, 2], [-2, -4]], [-1, -2], method=method, blocks=blocks, relaxation=1)
    assert result.status == "infeasible"
    assert np.isfinite(result.x).all()
    assert result.certificate[0] == pytest.approx(2 * result.certificate[1])


@every_method
def test_an_inconsistent_system_without_bounds_is_never_feasible(method):
    A, lower, upper, _ = random_system(3, rows=80, columns=5, shift=1)
    result = solve(A, upper, lower, method=method, max_cycles=300)
    assert result.status != "feasible"
    assert result.max_violation == pytest.approx(distances(A, lower, upper, result.x).max())


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_scale_of_a_row_does_not_matter(scale):
    A, lower, upper, _ = random_system(2)
    scaled = solve(A * scale, upper * scale, lower * scale)
    np.testing.assert_allclose(scaled.x, solve(A, upper, lower).x, atol=1e-8)


@every_method
def test_five_and_five_cycles_are_ten(method):
    A, lower, upper, _ = random_system(4, shift=0.3)
    five = solve(A, upper, lower, method=method, max_cycles=5)
    more = solve(A, upper, lower, method=method, max_cycles=5, x0=five.x)
    np.testing.assert_array_equal(more.x, solve(A, upper, lower, method=method, max_cycles=10).x)
    assert (five.status, five.cycles, len(five.history)) == ("cycle-limit", 5, 5)


def test_tau_weighs_the_blocks():
    options = {"method": "parallel", "blocks": 2, "relaxation": 1, "max_cycles": 1}
    assert solve(np.eye(2), -1, tau=[0.25, 0.75], **options).x.tolist() == [-0.25, -0.75]


@pytest.mark.parametrize("method", ["parallel", "combined"])
def test_blocks_run_on_threads_at_once(method, monkeypatch):
    A, lower, upper, _ = random_system(5)
    alone = solve(A, upper, lower, method=method, max_cycles=3, threads=1)
    meeting, gather = threading.Barrier(3, timeout=60), surrogate.gather_steps

    def meet_then_gather(*arguments):
        meeting.wait()
        return gather(*arguments)

    monkeypatch.setattr(surrogate, "gather_steps", meet_then_gather)
    together = solve(A, upper, lower, method=method, max_cycles=3, threads=3)
    np.testing.assert_allclose(together.x, alone.x, atol=1e-12)


def test_the_callers_arrays_are_left_alone():
    A = sparse.csr_array(([1.0, 2.0, 1.0], [1, 0, 1], [0, 3]), shape=(1, 2))
    x0 = np.ones(2)
    assert solve(A, [0], x0=x0, relaxation=1).x == pytest.approx([0, 0])
    assert (A.indices.tolist(), x0.tolist()) == ([1, 0, 1], [1, 1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"relaxation": 2.5}, "relaxation must be a number above 0 and below 2, not 2.5"),
        ({"upper": [1, 2, 3]}, r"upper has the shape \(3,\), but A has 2 rows"),
        ({"A": [[1, 0], [np.nan, 1]]}, "A is NaN or infinite in row 1, column 0"),
        ({"A": [[1j, 0], [0, 1]]}, "real numbers"),
        ({"lower": [0, 3]}, r"lower \(3\) is above upper \(2\) in row 1"),
        ({"upper": [1, np.nan]}, "upper is NaN in row 1"),
        ({"upper": [1, -np.inf]}, "No number lies"),
        ({"bounds": (1, 0)}, "low bound"),
        ({"bounds": 1}, "pair"),
        ({"method": "art"}, "method must be one of"),
        ({"blocks": 0}, "blocks must be"),
        ({"x0": [0, np.inf]}, "x0"),
        ({"tau": [1, 1]}, "add up to 1"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        iterate_solve(**{"A": np.eye(2), "upper": [1, 2]} | change)


def test_one_row_out_of_reach_of_the_bounds_is_proof_at_once():
    A = np.random.default_rng(0).random((50, 20))
    upper = np.where(np.arange(50) == 7, -1e-6, 5.0)
    result = solve(A, upper, upper - 1, bounds=(0, None))
    assert (result.status, result.cycles) == ("infeasible", 1)
    assert proves(A, upper - 1, upper, result.certificate, 0, 1e30)
