"""The command, from a user's file to a result."""

import numpy as np
import pytest
import tifffile
from discs import HALF_TURN, counts, error, image, saved, sinogram
from scipy.io import savemat

from recon_app.formats.readers.scans import read_picture


@pytest.mark.parametrize("recipe", ["run.toml", "first.tif"])
def test_a_recipe_replays_to_the_same_image_from_another_folder(
    recon, tmp_path, monkeypatch, recipe
):
    tifffile.imwrite("scan.tif", counts(sinogram(shift=2.5)))
    np.savetxt("list.txt", HALF_TURN)
    before = (tmp_path / "scan.tif").read_bytes()
    recon("run", "scan.tif", "--angles", "list.txt", "-o", "first.tif", "--save-recipe", "run.toml")
    (tmp_path / "other").mkdir()
    monkeypatch.chdir("other")
    recon("run", "--recipe", f"../{recipe}", "-o", "again.npy")
    assert np.array_equal(np.load("again.npy"), read_picture(tmp_path / "first.tif"))
    assert error(np.load("again.npy"), image()) < 0.08
    assert (tmp_path / "scan.tif").read_bytes() == before


def test_no_input_is_overwritten(recon, tmp_path):
    saved(tmp_path, counts(sinogram()))
    saved(tmp_path, np.full(64, 20_000), "flat.npy")
    saved(tmp_path, HALF_TURN, "angles.npy")
    for name in ("scan.npy", "flat.npy", "angles.npy"):
        result = recon("run", "scan.npy", "--flats", "flat.npy", "-o", name, status=2)
        assert "also an input" in result.stderr


def test_a_matrix_with_its_measurements_is_solved(recon):
    truth = np.triu(np.ones((5, 5))) * np.arange(1, 6)
    matrix = np.random.default_rng(0).normal(size=(200, 25))
    savemat("problem.mat", {"A": matrix, "b": matrix @ truth.ravel("F")})
    plain = "--steer", "none", "--tolerance", 0, "--cycles", 100
    recon("run", "problem.mat", *plain, "-o", "x.npy")
    assert error(np.load("x.npy"), truth) < 0.01
