"""A caller's own blocks, weights and hard rows, and the cycles without the descent."""

import time

import numpy as np
import paper
import pytest
from scipy.optimize import linprog

from recon_app import InputError, inequalities, iterate_solve, simulate, solve

RANDOM = np.random.default_rng(0)
A = RANDOM.normal(size=(40, 9)) * 10 ** RANDOM.uniform(-1, 1, (40, 1))
EXACT = A @ RANDOM.random(9)
LOWER, UPPER = EXACT - 0.1, EXACT + 0.1
WEDGE = [[1, -1], [-1, 0.999]], [-1, 0]


@pytest.mark.parametrize("method", ["sequential", "parallel", "combined", "relaxation"])
def test_own_blocks_are_the_papers(method):
    blocks = [range(n, 40, 4) for n in (2, 0, 3, 1)]
    order, x = np.concatenate(blocks), np.zeros(9)
    for _ in range(3):
        x = paper.cycle(method, A[order], LOWER[order], UPPER[order], x, 4, 1.7, 0.2, 1e-9, (0, 1))
    result = solve(A, UPPER, LOWER, method=method, blocks=blocks, bounds=(0, 1), max_cycles=3)
    np.testing.assert_allclose(result.x, x, atol=1e-10)


def test_a_proof_counts_rows_as_the_caller_does_though_blocks_overlap():
    rows, upper = np.array([[1, 0], [1, 1], [-1, 0], [0, -1]]), [9, 1, -1, -1]
    result = solve(rows, upper, blocks=[[3, 2], [1], [0, 3]])
    np.testing.assert_allclose(result.certificate / result.certificate[1], [0, 1, 1, 1])
    assert sorted(result.conflict.rows) == [1, 2, 3]


@pytest.mark.parametrize("method", ["basic", "sequential", "parallel", "combined"])
def test_own_weights_take_the_papers_steps(method):
    def remark_3_2(violations):
        assert violations.min() > 0
        return 7 * (0.6 * violations / violations.sum() + 0.4 / len(violations))

    options = {"method": method, "blocks": 5, "bounds": (0, 1), "max_cycles": 4}
    own, x = solve(A, UPPER, LOWER, weights=remark_3_2, **options), np.zeros(9)
    for _ in range(4):
        x = paper.cycle(method, A, LOWER, UPPER, x, 5, 1.7, 0.6, 1e-9, (0, 1))
    np.testing.assert_allclose(own.x, x, atol=1e-10)
    built_in = solve(A, UPPER, LOWER, alpha=0.6, **options)
    for ours, theirs in zip(own.history, built_in.history, strict=True):
        assert ours | {"seconds": 0} == pytest.approx(theirs | {"seconds": 0})


def test_own_weights_end_in_a_solution_or_a_proof():
    def worst(violations):
        return violations == violations.max()

    values = A @ solve(A, UPPER, LOWER, weights=worst).x
    assert (values > LOWER - 1e-7).all() and (values < UPPER + 1e-7).all()
    assert solve([[1], [-1]], [0, -1], blocks=1, x0=0.5, weights=np.sqrt).found_by == "cycles"


def test_without_the_descent_only_the_cycles_decide():
    assert solve(*WEDGE).found_by == "descent"
    alone = solve(*WEDGE, descent=False)
    assert (alone.status, alone.found_by) == ("cycle-limit", None)


def test_seconds_are_the_runs_own(monkeypatch):
    clock = iter(range(10**6))
    monkeypatch.setattr(time, "perf_counter", lambda: next(clock))
    for step in iterate_solve(*WEDGE, max_cycles=3):
        [next(clock) for _ in range(50)]  # the caller's own time
        assert step.history[-1]["seconds"] == step.cycles
    assert np.all(np.diff([row["seconds"] for row in solve(*WEDGE).history]) > 0)


def test_solve_takes_a_scans_system_whole():
    system = inequalities(simulate("shepp-logan", size=12, views=8), tolerance="10%", max=0.8)
    parts = solve(system.A, system.upper, system.lower, bounds=(0, 0.8), max_cycles=5)
    np.testing.assert_allclose(solve(system, max_cycles=5).x, parts.x, atol=1e-6)
    with pytest.raises(InputError, match="its own sides"):
        solve(system, 1)


def dose_limits():
    """Beamlets over a line of tissue: a tumour that wants 60, beside a cord that bears 10."""
    places = np.linspace(0, 1, 120)
    dose = np.exp(-(((places[:, None] - np.linspace(0, 1, 25)) / 0.08) ** 2))
    tumour, cord = abs(places - 0.4) < 0.15, abs(places - 0.62) < 0.04
    return dose, np.where(tumour, 60, -np.inf), np.where(cord, 10, 66.0), tumour, cord


@pytest.mark.parametrize("by_simplex", [True, False])
@pytest.mark.parametrize("protected", [False, True])
def test_only_the_other_rows_widen(protected, by_simplex, monkeypatch):
    if not by_simplex:
        monkeypatch.setattr("recon_app.solver.conflict.MOST_ENTRIES", 0)
    dose, lower, upper, tumour, cord = dose_limits()
    soft = ~(cord & protected)
    conflict = solve(dose, upper, lower, bounds=(0, None), hard=~soft).conflict
    rows = np.r_[np.c_[dose, -1.0 * soft], np.c_[-dose, -1.0 * soft][tumour]]
    least = linprog(np.eye(26)[25], rows, np.r_[upper, -lower[tumour]]).fun
    too_little, enough = conflict.widening
    assert too_little - 1e-5 <= least <= enough + 1e-5 and enough <= 1.01 * too_little
    given, margin = dose @ conflict.x, enough * soft + 1e-8
    assert (given <= upper + margin).all() and (given >= lower - margin).all()
    assert len(conflict.leading) < 9 and (len(conflict.rows) <= 26 or not by_simplex)


def test_hard_rows_that_conflict_are_named_alone():
    conflict = solve([[1], [-1], [1]], [0, -1, -50], hard=[0, 1]).conflict
    assert (sorted(conflict.rows), conflict.widening) == ([0, 1], (np.inf, np.inf))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blocks": [[0]]}, "Row 1 is in no block"),
        ({"blocks": [[0, 1], []]}, "Block 1 has no rows"),
        ({"blocks": [[0, 1, -1]]}, "Block 0 names row -1"),
        ({"blocks": [0, 1]}, "Block 0 must be a list of row numbers"),
        ({"blocks": [[0.5, 1]]}, "row numbers"),
        ({"hard": [2]}, "hard names row 2"),
        ({"weights": [1, 1]}, "a function"),
        ({"weights": lambda r: -r}, "0 or more"),
        ({"weights": lambda r: 0 * r}, "not only zeros"),
        ({"weights": lambda r: 1}, "one weight for each"),
        ({"weights": np.sqrt, "alpha": 1}, "not both"),
        ({"weights": np.sqrt, "method": "cimmino"}, "takes no weights"),
        ({"descent": False, "shortcut": True}, "needs the descent"),
    ],
)
def test_bad_choices_are_named(options, message):
    with pytest.raises(InputError, match=message):
        solve(np.eye(2), [-1, -2], **options)
