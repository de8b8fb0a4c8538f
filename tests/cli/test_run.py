import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import discs
import h5py
import numba
import numpy as np
import pytest
import scipy.sparse
import tifffile
from PIL import Image
from stacks import stack_file

from recon_app.formats.writers.output import written_whole
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.reconstruction.summary_text import summary_text

SMALL = ("run", "--size", 32, "--views", 30)
THREE_CYCLES = ("--cycles", 3, "--until", "limit")


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_the_summary_is_on_stdout_and_each_note_once_on_stderr(recon):
    result = recon(*SMALL, *THREE_CYCLES, "-o", "out.npy")
    for words in (
        "cycle-limit after 3 cycles",
        "32 x 32",
        "the noise",
        "PSNR",
        "SSIM",
        "Algorithm 2",
    ):
        assert words in result.stdout
    assert result.output.count("Simulated 30 parallel-beam views") == 1
    assert "Simulated" in result.stderr
    assert "Cycle 3" in result.stderr


def test_what_another_run_left_of_the_same_output_is_named_and_kept(recon):
    with written_whole(Path("out.npy")) as temporary:
        assert temporary.name in recon(*SMALL, "-o", "out.npy").stderr
        assert ".recon-" not in recon(*SMALL, "-o", "other.npy").stderr
        assert temporary.exists()


def test_json_is_one_strict_object(recon):
    summary = strict(recon(*SMALL, *THREE_CYCLES, "-o", "out.npy", "--json").stdout)
    assert (summary["status"], summary["cycles"], summary["center"]) == ("cycle-limit", 3, 15.5)
    assert summary["seconds"] > 0
    np.save("zero.npy", np.zeros((30, 32)))
    empty = strict(recon("run", "zero.npy", "--angles", "0:180", "-o", "o.h5", "--json").stdout)
    assert empty["outside"] == 0


def test_the_center_counts_the_detectors_own_bins(recon):
    np.save("scan.npy", discs.sinogram(shift=3.25))
    result = recon("run", "scan.npy", "--angles", "0:180", "--binning", 2, "-o", "o.npy", "--json")
    assert strict(result.stdout)["center"] == pytest.approx(31.5 + 3.25, abs=0.25)
    assert np.load("o.npy").shape == (32, 32)


def test_the_text_shows_new_choices_and_the_tightest_bracket(recon):
    summary = strict(recon(*SMALL, "--cycles", 1, "-o", "out.npy", "--json").stdout)
    more = {"beam_hardening": [1.0, 0.123456], "shape_prior": "disc", "tightest": [0.25, 0.5]}
    text = summary_text(summary | more | {"psnr": None})
    assert "beam hardening (1, 0.1235), shape prior disc" in text
    assert "0.5 can be met, and 0.25 cannot" in text
    assert "PSNR" not in text


def test_every_extra_output(recon):
    extras = ("--gif", "a.gif", "--history", "a.csv", "--report", "a.png", "--bits", 16)
    recon(*SMALL, *THREE_CYCLES, "-o", "a.tif", *extras, "--save-system", "a.npz")
    assert tifffile.imread("a.tif").dtype == np.uint16
    with Image.open("a.gif") as gif, Image.open("a.png") as report:
        assert gif.n_frames == 3
        assert report.height > report.width > 500
    rows = csv.DictReader(Path("a.csv").read_text().splitlines())
    assert [row["cycle"] for row in rows] == ["1", "2", "3"]
    assert scipy.sparse.load_npz("a.npz").shape == (30 * 32, 32 * 32)


def test_a_long_run_makes_a_short_gif_that_ends_on_the_result(recon):
    run = (*SMALL, "--steer", "none", "--cycles", 300)
    recon(*run, "-o", "out.gif")
    recon(*run, "-o", "out.png")
    with Image.open("out.gif") as gif, Image.open("out.png") as last:
        assert 10 < gif.n_frames <= 128
        gif.seek(gif.n_frames - 1)
        np.testing.assert_array_equal(gif.convert("L"), last)


def test_a_saved_recipe_and_a_result_replay_to_the_same_image(recon):
    recon(*SMALL, "--seed", 5, "--smoothing", 2, "-o", "first.tif", "--save-recipe", "r.toml")
    for recipe in ("r.toml", "first.tif"):
        recon("run", "--recipe", recipe, "-o", "again.npy")
        np.testing.assert_array_equal(np.load("again.npy"), tifffile.imread("first.tif"))


def test_pictures_of_a_stack_show_its_middle_slice(recon, tmp_path):
    run = (*stack_file(tmp_path), *THREE_CYCLES, "--slices", "2:7")
    said = recon(*run, "-o", "out.npy", "--history", "out.csv").stderr
    assert "Only the middle slice, detector row 4, is in out.csv" in said
    recon(*run, "-o", "out.png")
    middle = np.load("out.npy")[2]
    with Image.open("out.png") as picture:
        levels = 255 * (middle - middle.min()) / np.ptp(middle)
        np.testing.assert_allclose(picture, levels, atol=0.51)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("-o", "out.jpg"), "must end in"),
        (("-o", "nowhere/out.tif"), "does not exist"),
        (("-o", "scan.npy"), "also an input"),
        (("--history", "angles.csv"), "also an input"),
        (("--support", "mask.png", "--report", "mask.png"), "also an input"),
        (("--recipe", "r.toml", "--save-recipe", "r.toml"), "also an input"),
        (("-o", "a.png", "--report", "./a.png"), "both name"),
        (("--gif", "a.png"), "must end in"),
        (("--save-system", "nowhere/a.mtx"), "does not exist"),
        (("--bits", 16), "--bits 16 needs"),
        (("--workers", 0), "workers must be"),
        (("--memory", "lots"), "memory must be"),
        (("--relaxation", 2.5), "relaxation must be"),
    ],
)
def test_refusals_come_before_any_work(recon, tmp_path, monkeypatch, flags, words):
    np.save("scan.npy", discs.sinogram())
    np.savetxt("angles.csv", discs.HALF_TURN)
    Image.new("L", (64, 64), 255).save("mask.png")
    Path("r.toml").write_text("cycles = 2")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(Reconstructor, "__init__", pytest.fail)
    result = recon("run", "scan.npy", "--angles", "angles.csv", "-o", "out.npy", *flags, status=2)
    assert words in result.stderr
    assert result.stderr.count("\n") == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_what_cannot_fit_is_refused_with_both_numbers(recon):
    said = recon(*SMALL, "--memory", "10kB", "-o", "out.npy", status=2).stderr
    assert "needs about" in said
    assert "10 kB" in said


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_saves_the_current_image(recon, monkeypatch):
    recon(*SMALL, "--steer", "none", "--cycles", 2, "-o", "two.npy")
    cycle = Reconstructor.cycle

    def press_after_two(self):
        if (snapshot := cycle(self)).cycles == 2 and snapshot.status == "running":
            signal.raise_signal(signal.SIGINT)
        return snapshot

    monkeypatch.setattr(Reconstructor, "cycle", press_after_two)
    run = (*SMALL, "--steer", "none", "--cycles", 50, "--json")
    assert strict(recon(*run, "-o", "out.h5", status=130).stdout)["status"] == "cancelled"
    with h5py.File("out.h5") as file:
        np.testing.assert_array_equal(file["image"], np.load("two.npy"))
        assert json.loads(file["summary"][()])["status"] == "cancelled"
    recon(*run, "-o", "out.tif", status=130)
    with tifffile.TiffFile("out.tif") as tiff:
        assert tiff.imagej_metadata["Info"].startswith("# cancelled")
    monkeypatch.setattr(Reconstructor, "cycle", cycle)
    assert strict(recon(*run, "-o", "out.h5", "--resume").stdout)["cycles"] == 50


def test_compiling_is_announced_only_when_it_happens(recon, monkeypatch):
    recon(*SMALL, "-o", "out.npy")
    assert "ompiling" not in recon(*SMALL, "-o", "out.npy").stderr
    cycle, new_kernel = Reconstructor.cycle, numba.njit(lambda: 1)
    monkeypatch.setattr(Reconstructor, "cycle", lambda self: new_kernel() and cycle(self))
    assert recon(*SMALL, "-o", "out.npy").stderr.count("compiling") == 1


def test_a_plain_run_loads_no_slow_library_and_compiles_nothing_twice(recon):
    recon(*SMALL, "-o", "out.npy")
    command = [sys.executable, "-X", "importtime", "-m", "recon_app", *map(str, SMALL)]
    said = subprocess.run([*command, "-o", "out.npy"], capture_output=True, text=True).stderr
    assert "Simulated" in said
    assert "compiling" not in said
    loaded = {line.split("|")[-1].strip() for line in said.splitlines()}
    assert not loaded & {"matplotlib", "h5py", "dask", "PyQt6", "scipy.stats", "scipy.signal"}
