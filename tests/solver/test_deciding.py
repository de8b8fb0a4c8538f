"""`solve` ends with a solution or a proof, and neither is false."""

import pickle
import runpy
from fractions import Fraction
from pathlib import Path

import numpy as np
import paper
import pytest
from scipy import sparse
from scipy.linalg import hilbert

from recon_app import iterate_solve, solve
from recon_app.solver.names import METHODS

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "systems.py"))
System, small_system = BENCHMARK["System"], BENCHMARK["small_system"]
TRIANGLE = [[1, 1], [-1, 0], [0, -1]], [1, -1, -1]


def free(A, lower, upper):
    far = np.full(A.shape[1], np.inf)
    return System(A, np.broadcast_to(lower, A.shape[0]), np.array(upper, float), -far, far)


def wedge(angle):
    """Its solutions begin at about 1 / angle."""
    return free(np.array([[1, -1], [-1, 1 - angle]]), -np.inf, [-1, 0])


def test_the_verdict_is_that_of_highs():
    seen = set()
    for system in map(small_system, range(60)):
        result = system.solve()
        assert system.checked_verdict(result) == system.highs()
        seen.add((result.status, result.found_by))
    assert len(seen) == 4


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bounds", [None, (None, 5), (-1e20, 1e20)])
def test_three_rows_that_add_up_to_a_contradiction(method, bounds):
    result = solve(*TRIANGLE, method=method, bounds=bounds)
    assert result.status == "infeasible"
    assert result.radius > 1e12
    if bounds is None:
        np.testing.assert_allclose(result.certificate / result.certificate[0], 1, rtol=1e-13)


@pytest.mark.parametrize("seed", range(12))
def test_the_units_of_rows_and_columns_do_not_matter(seed):
    system, rng = small_system(seed), np.random.default_rng(seed)
    A, lower, upper, low, high = system
    rows, columns = 10 ** rng.uniform(-100, 100, len(A)), 10 ** rng.uniform(-3, 3, len(low))
    scaled = System(A * columns, lower, upper, low / columns, high / columns)
    result = System(scaled.A * rows[:, None], lower * rows, upper * rows, *scaled[3:]).solve(
        shortcut=True
    )
    assert result.status == system.highs()
    feasible = result.status == "feasible"
    assert scaled.met_by(result.x) if feasible else scaled.refuted_by(result.certificate * rows)


@pytest.mark.parametrize("seed", range(12))
def test_the_radius_holds_in_exact_arithmetic(seed):
    system = small_system(seed).widened(-1e-3)
    result = system.solve(shortcut=True)
    if result.status == "feasible":
        assert (result.radius, result.certificate, result.conflict) == (None, None, None)
        return
    exact, y = np.vectorize(Fraction), result.certificate
    c = exact(system.A).T @ exact(y)
    corner = np.where(c > 0, system.low, system.high).clip(-result.radius, result.radius)
    sides = np.where(y > 0, system.upper, system.lower)
    assert c[c != 0] @ exact(corner[c != 0]) > exact(y[y != 0]) @ exact(sides[y != 0])
    assert result.radius > 1e7


def test_a_proof_within_finite_bounds_covers_them_all():
    assert solve(*TRIANGLE, bounds=(-5, 5)).radius == np.inf


@pytest.mark.parametrize(
    "system",
    [
        *map(wedge, [1e-3, 1e-8, 1e-13]),
        *(free(np.array([[1, a], [-1, 0], [0, 1]]), -np.inf, [-1, 0, 5]) for a in (1e-20, 1e-200)),
        free(10 * np.eye(30, k=-1) - np.eye(30), -np.inf, -np.eye(30)[0]),  # x grows tenfold
        free(hilbert(14), np.cos(np.arange(14)), np.cos(np.arange(14))),
    ],
)
def test_solutions_far_away_are_not_denied(system):
    result = system.solve(max_cycles=400, shortcut=True)
    assert system.checked_verdict(result) in ("feasible", "undecided")


def test_a_conflict_within_epsilon_leaves_the_cycles_to_arrive():
    A, upper = [[1, -1], [-1, 0.9], [0, -1], [0, 1]], [-1, 0, -9, 10 - 1e-3]
    assert solve(A, upper).status == "infeasible"
    result = solve(A, upper, epsilon=1e-3)
    assert (result.status, result.found_by) == ("feasible", "cycles")


def test_the_descent_leaves_the_iterates_alone():
    system, x = wedge(1e-3), np.zeros(2)
    options = {"blocks": 2, "relaxation": 1.7, "alpha": 0.2, "epsilon": 1e-9}
    steps = list(iterate_solve(system.A, system.upper, max_cycles=200, **options))
    for step in steps:
        x = paper.cycle("sequential", *system[:3], x, bounds=(-np.inf, np.inf), **options)
        np.testing.assert_allclose(step.x, x, rtol=1e-9)
    result = system.solve(max_cycles=200)
    assert (result.status, result.found_by) == ("cycle-limit", None)
    assert result.x.tolist() == steps[-1].x.tolist()
    untimed = [[row | {"seconds": 0} for row in run.history] for run in (result, steps[-1])]
    assert untimed[0] == untimed[1]


def test_the_descents_solution_waits_for_the_cycles_unless_asked_for():
    system = wedge(1e-3)
    patient, quick = system.solve(), system.solve(shortcut=True)
    assert (patient.cycles, patient.found_by) == (10_000, "descent")
    assert quick.cycles < 100 and system.met_by(quick.x) and system.met_by(patient.x)
    assert wedge(0.05).solve().found_by == "cycles"


@pytest.mark.parametrize("seed", range(12))
def test_the_conflict_brackets_the_least_widening(seed):
    system = small_system(seed)
    system = system._replace(
        lower=np.minimum(system.lower, system.upper - 1), upper=system.upper - 1
    )
    conflict = system.solve().conflict
    too_little, enough = conflict.widening
    least = system.least_widening(np.ones(len(system.A)))
    assert too_little - 1e-7 <= least <= enough + 1e-7 and enough <= 1.01 * too_little
    assert system.widened(enough).met_by(conflict.x)
    assert system.widened(0.999 * too_little).refuted_by(conflict.certificate)
    assert (
        System(*(part[conflict.rows] for part in system[:3]), *system[3:]).highs() == "infeasible"
    )
    assert conflict.shares.sum() == pytest.approx(1) and np.all(np.diff(conflict.shares) <= 0)


@pytest.mark.parametrize("half_band", [0, 0.01])
def test_a_wrong_row_among_thousands_is_named(half_band):
    rng = np.random.default_rng(0)
    A = sparse.csr_array(rng.normal(size=(2000, 300)) * (rng.random((2000, 300)) < 0.02))
    b = A @ rng.normal(size=300) + 5 * (np.arange(2000) == 77)
    system = free(A, b - half_band, b + half_band)
    result = system.solve()
    assert system.checked_verdict(result) == "infeasible"
    assert result.conflict.rows[0] == 77


def test_the_conflict_is_of_the_system_as_it_was():
    A, upper = sparse.csr_array(TRIANGLE[0], dtype=float), np.array(TRIANGLE[1], float)
    result = solve(A, upper)
    A.data[:], upper[:] = 1, 0
    assert pickle.loads(pickle.dumps(result)).conflict.widening == pytest.approx([1 / 3] * 2, 0.01)
