import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import io, sparse

from recon_app import solve

RANDOM = np.random.default_rng(0)
A = RANDOM.normal(size=(30, 8)) * (RANDOM.random((30, 8)) < 0.7)
INSIDE = RANDOM.uniform(1, 2, 8)
EXACT = A @ INSIDE
B = EXACT + 0.1


def solved(recon, *arguments, status=0):
    return json.loads(recon("solve", *arguments, "--json", status=status).stdout)


def save_version_7_3(path):
    columns = sparse.csc_array(A)
    with h5py.File(path, "w") as file:
        group = file.create_group("A")
        group.attrs["MATLAB_sparse"] = len(A)
        group["data"], group["ir"], group["jc"] = columns.data, columns.indices, columns.indptr
        file["b"] = B[None]


WAYS = {
    "a.npz": lambda name: np.savez(name, A=A, b=B),
    "sides.npz": lambda name: np.savez_compressed(name, A=A, upper=B, lower=-np.inf),
    "names.npz M b.txt": lambda name: np.savez(name, M=A, other=A.T),
    "csr.npz b.npy": lambda name: sparse.save_npz(name, sparse.csr_matrix(A)),
    "coo.npz b.txt": lambda name: sparse.save_npz(name, sparse.coo_array(A)),
    "a.mtx b.mtx": lambda name: io.mmwrite(name, sparse.coo_array(A)),
    "dense.mtx b.csv": lambda name: io.mmwrite(name, A),
    "pair.mtx": lambda name: (io.mmwrite(name, A), io.mmwrite("pair_b.mtx", B[:, None])),
    "a.mat": lambda name: io.savemat(name, {"A": sparse.csc_array(A), "b": B, "Aeq": []}),
    "struct.mat": lambda name: io.savemat(name, {"Problem": {"A": A, "b": B[:, None]}}),
    "named.mat limit": lambda name: io.savemat(name, {"A": A, "limit": B}),
    "hdf5.mat": save_version_7_3,
    "a.npy b.npy": lambda name: np.save(name, A),
    "a.csv b.txt": lambda name: np.savetxt(name, A, delimiter=","),
}


@pytest.mark.parametrize("way", WAYS)
def test_every_format_gives_the_solution_of_the_same_arrays(recon, way):
    arguments = way.replace(" M ", " --matrix M ").split()
    WAYS[way](arguments[0])
    np.save("b.npy", B)
    np.savetxt("b.txt", B)
    np.savetxt("b.csv", B[None], delimiter=",")
    io.mmwrite("b.mtx", B[:, None])
    summary = solved(recon, *arguments)
    assert (A @ summary["x"] <= B + 1e-8).all()
    np.testing.assert_allclose(summary["x"], solve(A, B).x, atol=1e-9)


def test_every_option_reaches_the_solver(recon):
    np.savez("a.npz", A=A, b=B, start=INSIDE + 1, shares=[0.2, 0.3, 0.5])
    flags = "--method parallel --blocks 3 --relaxation 1.2 --alpha 0.9 --epsilon 0.01 --threads 1"
    flags += " --max-cycles 4 --min -1 --max 2.5 --x0 start --tau shares"
    options = {"method": "parallel", "blocks": 3, "relaxation": 1.2, "alpha": 0.9, "epsilon": 0.01}
    options |= {"max_cycles": 4, "bounds": (-1, 2.5), "x0": INSIDE + 1, "tau": [0.2, 0.3, 0.5]}
    summary = solved(recon, "a.npz", *flags.split(), status=1)
    assert (summary["status"], summary["cycles"]) == ("cycle-limit", 4)
    np.testing.assert_allclose(summary["x"], solve(A, B, **options).x, atol=1e-12)


def test_equations_with_and_without_a_tolerance(recon):
    np.savez("a.npz", A=A, b=EXACT)
    np.testing.assert_allclose(solved(recon, "a.npz", "--equations")["x"], INSIDE, atol=1e-7)
    misses = abs(A @ solved(recon, "a.npz", "--tolerance", 0.5)["x"] - EXACT)
    assert 0.01 < misses.max() <= 0.5 + 1e-8
    assert "A x <= b" in recon("solve", "a.npz").stdout


def test_a_linear_programs_equations_and_bounds_count(recon):
    program = {"A": A, "b": B, "Aeq": np.ones((1, 8)), "beq": INSIDE.sum(), "lb": 1, "f": INSIDE}
    io.savemat("lp.mat", program)
    summary = solved(recon, "lp.mat")
    x = np.array(summary["x"])
    assert x.sum() == pytest.approx(INSIDE.sum()) and x.min() >= 1 and (A @ x <= B + 1e-8).all()
    assert "Did not use f (1, 8)." in summary["notes"]


def test_commas_part_a_matrixs_columns_but_are_decimal_in_a_list(recon):
    Path("a.csv").write_text("2,1\n1,3\n")
    Path("b.csv").write_text("3,5\n5,5\n")
    summary = solved(recon, "a.csv", "b.csv", "--equations")
    np.testing.assert_allclose(summary["x"], [1, 1.5], atol=1e-7)
    assert "decimal commas" in summary["notes"][0]


def test_flags_replace_what_the_file_holds(recon):
    np.savez("a.npz", A=np.eye(2), upper=[1, 1], lower=[-1, -1], min=-0.5)
    flags = "--upper", -3, "--lower", "none", "--min", "-inf"
    assert max(solved(recon, "a.npz", *flags)["x"]) <= -3


def test_the_certificate_proves_that_there_is_no_solution(recon):
    upper, lower = EXACT + 0.1, EXACT - 0.1
    upper[::2], lower[::2] = upper[::2] + 1, lower[::2] + 1
    np.savez("a.npz", A=A, upper=upper, lower=lower)
    flags = "--min", 0, "--max", 3, "-o", "x.npz", "--certificate", "y.txt"
    assert "infeasible" in recon("solve", "a.npz", *flags, status=1).stdout
    y = np.loadtxt("y.txt")
    assert np.minimum(3 * A.T @ y, 0).sum() > y @ np.where(y > 0, upper, lower)
    np.testing.assert_array_equal(np.load("x.npz")["certificate"], y)


def test_an_infeasible_system_is_explained(recon):
    np.savez("a.npz", A=[[1, 0], [1, 1], [-1, 0], [0, -1]], b=[9, 1, -1, -1])
    summary = solved(recon, "a.npz", status=1)
    assert sorted(summary["conflict"]["rows"]) == [1, 2, 3] and summary["radius"] > 1e12
    assert summary["conflict"]["widening"] == pytest.approx([1 / 3, 1 / 3], rel=0.01)
    assert solved(recon, "a.npz", "--min", -9, "--max", 9, status=1)["radius"] is None
    text = recon("solve", "a.npz", status=1).stdout
    assert "row 1  upper side   41.4 %" in text and "out by 0.33" in text


def test_the_shortcut_ends_stalled_cycles(recon):
    np.savez("a.npz", A=[[1, -1], [-1, 0.999]], b=[-1, 0])
    summary = solved(recon, "a.npz", "--shortcut")
    assert summary["found_by"] == "descent" and summary["cycles"] < 100


@pytest.mark.parametrize("ending", [".npy", ".npz", ".mat", ".mtx", ".csv", ".txt"])
def test_a_saved_solution_is_exact_and_serves_as_a_start(recon, ending):
    np.savez("a.npz", A=A, b=B)
    recon("solve", "a.npz", "-o", f"x{ending}")
    again = solved(recon, "a.npz", "--x0", f"x{ending}")
    assert (again["projections"], again["x"]) == (0, solve(A, B).x.tolist())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("a.npz --relaxation 2.5", "below 2"),
        ("a.npz --method fbp", "method must be"),
        ("a.npz short.npy", "(3,), but A has 30 rows"),
        ("a.npz --lower 100", "is above upper"),
        ("a.npz --tolerance -1", "tolerance must be"),
        ("a.npz 1 --upper 2", "not both"),
        ("a.npz --upper missing.txt", "missing.txt"),
        ("a.npz -o a.npz", "also an input"),
        ("a.npz -o x.png", "must end in"),
        ("nan.npz", "NaN or infinite in row 0"),
        ("bare.npz", "no right side"),
        ("bare.npz --upper 1 --lower 0 --equations", "one right side"),
        ("short.npy 1", "holds no matrix"),
        ("two.npz", "--matrix"),
        ("pickled.npz", "pickled"),
        ("wild.npz 1", "cannot be read"),
        ("later.npz", "later release"),
        ("cut.mtx 1", "cannot be read as Matrix Market"),
        ("vast.mtx 1", "GB"),
        ("wide.mtx 1", "memory"),
        ("complex.mtx 1", "real numbers"),
        ("absent.mtx", "does not exist"),
        (".", "folder"),
    ],
)
def test_bad_input_gets_one_sentence(recon, arguments, words):
    np.savez("a.npz", A=A, b=B)
    np.save("short.npy", np.ones(3))
    np.savez("nan.npz", A=A * np.nan, b=B)
    np.savez("bare.npz", A=A)
    np.savez("two.npz", P=A, Q=A)
    np.savez("pickled.npz", A=np.array([None]), b=B)
    np.savez("wild.npz", format="csc", shape=(2, 1), data=[1.0], indices=[10**8], indptr=[0, 1])
    np.savez("later.npz", recon_system_version=2)
    banner = "%%MatrixMarket matrix coordinate real general\n"
    Path("cut.mtx").write_text(banner + "3 3 5\n1 1 1\n")
    Path("vast.mtx").write_text(banner + f"{10**7} {10**7} {10**13}\n1 1 1\n")
    Path("wide.mtx").write_text(banner + f"{10**12} 2 1\n1 1 1\n")
    io.mmwrite("complex.mtx", sparse.coo_array(A * 1j))
    message = recon("solve", *arguments.split(), status=2).stderr
    assert words in message and message.count("\n") == 1
