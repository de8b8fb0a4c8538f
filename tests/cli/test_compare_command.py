import json

import numpy as np
import pytest
from PIL import Image

from recon_app import ParallelBeam, system_matrix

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
        ("-o figure.npy", "must end in"),
    ],
)
def test_bad_input_gets_one_sentence(recon, flags, words):
    assert words in recon("compare", *SMALL, *flags.split(), status=2).stderr


def test_the_figure_does_not_replace_the_mask(recon):
    Image.new("L", (24, 24), 255).save("mask.png")
    refused = recon("compare", *SMALL, "--support", "mask.png", "-o", "mask.png", status=2)
    assert "also an input" in refused.stderr
