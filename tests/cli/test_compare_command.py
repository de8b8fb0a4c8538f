import json

import numpy as np
import pytest
from PIL import Image

from recon_app import ParallelBeam, compare, reconstruct, simulate, system_matrix
from recon_app.figures.comparison import curve_colours

SMALL = "--size", 24, "--views", 20


def compared(recon, *arguments):
    summary = json.loads(recon("compare", *arguments, "--json").stdout)
    return summary["measure"], {row["method"]: row for row in summary["methods"]}


def test_each_row_is_what_run_gives(recon):
    measure, rows = compared(recon, *SMALL, "--cycles", 5, "-o", "figure.png")
    assert measure == "truth" and Image.open("figure.png").width > 1000
    assert list(rows) == ["fbp", "basic", "sequential", "parallel", "combined", "steered"]
    recon("simulate", *SMALL, "-o", "scan.npz", "--truth", "truth.npy")
    truth = np.load("truth.npy")
    for name, flags in {"steered": "", "basic": "--method basic --steer none"}.items():
        recon("run", *SMALL, "--cycles", 5, *flags.split(), "-o", f"{name}.npy")
        error = np.linalg.norm(np.load(f"{name}.npy") - truth) / np.linalg.norm(truth)
        history = rows[name]["history"]
        assert rows[name]["error"] == history["error"][-1] == pytest.approx(error, rel=1e-3)
        assert len(history["seconds"]) == len(history["error"]) == rows[name]["cycles"]


def test_without_a_truth_the_misfit_is_compared_and_that_is_said(recon):
    recon("simulate", *SMALL, "--noise", "gaussian", "-o", "scan.npy")
    flags = "scan.npy", "--angles", "0:180", "--center", 11.5, "--methods", "FBP, steered-combined"
    measure, rows = compared(recon, *flags)
    assert measure == "misfit" and rows["fbp"]["psnr"] is None
    assert rows["steered-combined"]["history"]["misfit"][-1] == rows["steered-combined"]["misfit"]
    assert "true image is unknown" in recon("compare", *flags, "-o", "figure.pdf").stdout


def test_the_misfit_is_in_noise_levels(recon):
    flags = *SMALL, "--pixel-size", 1, "--noise", "gaussian", "--noise-level", 0.2
    _, rows = compared(recon, *flags, "--methods", "fbp")
    recon("simulate", *flags, "-o", "scan.npy")
    recon("run", *flags, "--method", "fbp", "-o", "image.npy")
    A = system_matrix(ParallelBeam(np.arange(20) * 9, 24), 24, "linear")
    residuals = A @ np.load("image.npy").ravel() - np.load("scan.npy").ravel()
    assert rows["fbp"]["misfit"] == pytest.approx(np.sqrt(np.mean(residuals**2)) / 0.2, rel=0.01)


def test_rays_without_an_axis_go_without_fbp(recon):
    flags = *SMALL, "--geometry", "crosshole", "--cycles", 1
    assert "fbp" not in compared(recon, *flags)[1]
    assert "FBP needs" in recon("compare", *flags, "--methods", "fbp", status=2).stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--methods sart", "methods must be one of"),
        ("--methods ,", "methods must be one of"),
        ("--methods steered --steer none", "leave it out"),
        ("--memory 1kB", "is allowed (--memory)"),
        ("--vary relaxation", "NAME=A,B,C"),
        ("--vary relaxaton=1", "did you mean 'relaxation'"),
        ("--vary relaxation=1,3", "below 2"),
        ("--vary alpha=0,1 --alpha 1", "both given and varied"),
        ("-o figure.npy", "must end in"),
    ],
)
def test_bad_input_gets_one_sentence(recon, flags, words):
    assert words in recon("compare", *SMALL, *flags.split(), status=2).stderr


def test_the_figure_does_not_replace_the_mask(recon):
    Image.new("L", (24, 24), 255).save("mask.png")
    refused = recon("compare", *SMALL, "--support", "mask.png", "-o", "mask.png", status=2)
    assert "also an input" in refused.stderr


def test_a_swept_setting_reaches_each_run(recon):
    summary = json.loads(
        recon("compare", *SMALL, "--vary", "relaxation=0.5,1.7", "--json", "-o", "f.png").stdout
    )
    scan = simulate(size=24, views=20)
    for row, relaxation in zip(summary["methods"], (0.5, 1.7), strict=True):
        result = reconstruct(scan, steer="none", relaxation=relaxation)
        assert row["settings"] == {"relaxation": relaxation}
        assert row["psnr"] == pytest.approx(result.summary["psnr"])
        assert row["history"]["violation"][-1] == pytest.approx(result.summary["max_violation"])


def test_a_setting_of_the_scan_is_swept_too_and_an_idle_one_is_not():
    vary = {"views": [6, 24], "alpha": [0, 1]}
    found = compare(simulate(size=24), methods=["fbp", "basic"], vary=vary, cycles=2)
    few, many = (row for row in found.rows if row["method"] == "fbp")
    assert few["psnr"] < many["psnr"] and "fbp has no use for --alpha." in found.notes
    assert len(set(curve_colours(found.trials))) == len(found.images) == 6


def test_rows_that_are_taken_one_by_one_are_stored(recon):
    flags = *SMALL, "--cycles", 1, "--methods", "sequential,relaxation"
    assert [row["matrix"] for row in compared(recon, *flags)[1].values()] == ["free", "stored"]
    assert compared(recon, *flags, "--matrix", "free")[1]["relaxation"]["matrix"] == "free"
