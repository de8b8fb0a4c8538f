"""What a system's file states is used, or else warned of."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import io

PROGRAM = """Minimize
 cost: x + y
Subject To
 tumour_1: x + y >= 6
 tumour_2: x - y = 0
 cord: x + 2 y <= {}
Bounds
 1 <= x <= 4
 y free
{}End
"""


def solved(recon, *arguments, status=0):
    return json.loads(recon("solve", *arguments, "--json", status=status).stdout)


@pytest.mark.parametrize(
    "bounds", [[[2, 3], [np.nan, -1], [5, np.inf]], [[2, 3], [-4, -1]], (2, 3)], ids=str
)
def test_bounds_are_read_as_linprog_reads_them(recon, bounds):
    unknowns = len(bounds)
    np.savez("a.npz", A_ub=np.ones((1, unknowns)), b_ub=[100], bounds=bounds)
    x, (low, high) = solved(recon, "a.npz")["x"], np.transpose(bounds)
    assert not (x < low).any() and not (x > high).any()
    assert solved(recon, "a.npz", "--min", "none", "--max", -7)["x"] == [-7] * unknowns


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(
    "header", ["row,col,value\n", "i,j,a_ij\n", "Row,Column,Coefficient\n", ""]
)
def test_a_table_of_entries_is_a_sparse_matrix(recon, header, first):
    entries = [(0, 0, 2), (0, 1, 1), (1, 1, 4)]
    Path("a.csv").write_text(
        header + "".join(f"{i + first},{j + first},{a}\n" for i, j, a in entries)
    )
    np.save("a_b.npy", [4, 8])
    summary = solved(recon, "a.csv", "a_b.npy", "--equations")
    np.testing.assert_allclose(summary["x"], [1, 2], atol=1e-7)
    assert f"indices that start at {first}" in summary["notes"][0]


def test_three_bare_columns_that_could_be_either_are_warned_of(recon):
    Path("a.csv").write_text("0,0,2\n0,1,1\n1,1,4\n")
    assert "row,col,value" in solved(recon, "a.csv", 1)["warnings"][0]
    np.save("b.npy", [1, 2, 3])
    summary = solved(recon, "a.csv", "b.npy")
    assert (summary["columns"], summary["warnings"]) == (3, [])


def test_a_table_holds_its_own_sides_and_names(recon):
    Path("a.csv").write_text("name,x,y,lower,upper\nsum,1,1,4,5\nleft,1,0,-inf,1\nright,0,1,0,1\n")
    summary = solved(recon, "a.csv", status=1)
    assert summary["columns"] == 2 and summary["conflict"]["names"][0] == "sum"
    assert summary["conflict"]["sides"] == ["lower", "upper", "upper"]


def test_columns_that_are_headed_like_sides_are_warned_of(recon):
    Path("a.csv").write_text("x1,x2,min,max\n1,1,2,3\n1,0,0,1\n")
    assert "column min of a.csv for an unknown" in solved(recon, "a.csv", 1)["warnings"][0]


def test_what_may_be_a_constraint_is_warned_of_before_the_answer(recon):
    cell = np.array([[1, 2], "x"], object)
    io.savemat("a.mat", {"A": np.eye(2), "b": [1, 1], "f": [1, 1], "G": np.eye(2), "more": cell})
    first, second, status, *_ = recon("solve", "a.mat").output.splitlines()
    assert first.startswith("Warning: Did not use G") and "more" in second and "warning" in status


@pytest.mark.parametrize("hard", ["cord", "c*", "2", "2:", "marks.txt", None])
def test_hard_rows_by_name_number_or_mark(recon, hard):
    names = np.array(["tumour 1", "tumour 2", "cord"], object)
    system = {"A": [[-1], [-1], [1]], "b": [-5, -4, 1], "row_names": names}
    io.savemat("a.mat", system | ({} if hard else {"hard": [0, 0, 1]}))
    Path("marks.txt").write_text("0\n0\n1\n")
    summary = solved(recon, "a.mat", *(["--hard", hard] if hard else []), status=1)
    assert summary["conflict"]["widening"] == pytest.approx([4, 4])
    assert summary["widened_x"] == pytest.approx([1])
    assert sorted(summary["conflict"]["names"]) == ["cord", "tumour 1"]


@pytest.mark.parametrize("ending", [".lp", ".mps"])
@pytest.mark.parametrize("limit", [8, 10])
def test_a_linear_programs_verdict_is_that_of_highs(recon, ending, limit):
    highspy = pytest.importorskip("highspy")
    Path("a.lp").write_text(PROGRAM.format(limit, ""))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel("a.lp")
    highs.writeModel(f"b{ending}")
    highs.run()
    infeasible = highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
    summary = solved(recon, f"b{ending}", status=int(infeasible))
    assert "Ignored the objective" in summary["notes"][0] and infeasible == (limit == 8)
    if infeasible:
        assert sorted(summary["conflict"]["names"]) == ["cord", "tumour_1", "tumour_2"]
    else:
        assert summary["x"][0] == pytest.approx(summary["x"][1]) and 3 <= summary["x"][0] <= 3.34


def test_a_program_that_is_more_than_inequalities(recon, monkeypatch):
    pytest.importorskip("highspy")
    Path("a.lp").write_text(PROGRAM.format(10, "General\n x\n"))
    assert "whole numbers" in solved(recon, "a.lp")["warnings"][0]
    Path("a.mps").write_text("nothing of the kind\n")
    assert "cannot be read as a linear program" in recon("solve", "a.mps", status=2).stderr
    monkeypatch.setitem(sys.modules, "highspy", None)
    assert "pip install highspy" in recon("solve", "a.lp", status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("wide.npz", "bounds has the shape (2, 3)"),
        ("a.npz --hard 3", "rows 0 to 2"),
        ("a.npz --hard b", "a 0 or a 1 for each"),
        ("half.csv 1", "Line 3 of half.csv"),
        ("a.npz --plot a.txt", "must end in"),
    ],
)
def test_bad_input_gets_one_sentence(recon, arguments, words):
    np.savez("a.npz", A=np.eye(3), b=[1, 2, 3])
    np.savez("wide.npz", A=np.eye(3), b=1, bounds=np.zeros((2, 3)))
    Path("half.csv").write_text("row,col,value\n0,0,1\n0.5,1,1\n")
    assert words in recon("solve", *arguments.split(), status=2).stderr
