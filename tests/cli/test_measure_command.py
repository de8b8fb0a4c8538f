import json
import shutil

import discs
import numpy as np
import pytest
import tifffile
from PIL import Image

SCAN = "scan.npy", "--angles", "0:180"
DISC = "--disc", "41,25,4"
MASK = np.hypot(*np.ogrid[-25:39, -41:23]) <= 4
TRUE = discs.image()[MASK].mean()


@pytest.fixture
def measured(recon, tmp_path):
    discs.saved(tmp_path, discs.noisy(discs.sinogram()))
    return lambda *arguments: json.loads(recon("measure", *arguments, "--json").stdout)


@pytest.mark.parametrize("output", [["a.h5"], ["a.tif"], ["a.tif", "--bits", 16]], ids=str)
def test_a_disc_and_a_mask_give_the_true_mean(recon, measured, output):
    recon("run", *SCAN, "-o", *output)
    Image.fromarray(MASK.astype(np.uint8) * 255).save("mask.png")
    found = measured(output[0], *DISC)
    assert found == measured(output[0], "--mask", "mask.png")
    assert found["low"] < TRUE < found["high"] < 1.1 * found["low"]
    assert found["pixels"] == MASK.sum() and found["value"] == pytest.approx(TRUE, rel=0.05)


def test_a_simulation_is_made_again(recon):
    recon("run", "--size", 32, "--views", 30, "--seed", 3, "--unit", "mm", "-o", "a.tif")
    text = recon("measure", "a.tif", "--disc", "16,12,3").stdout
    assert "(95 %: " in text and "per mm" in text and "29 pixels" in text


def test_a_volume_needs_its_slices_or_a_mask_of_its_shape(recon, measured, tmp_path):
    discs.saved(tmp_path, discs.noisy(discs.stack(5)))
    recon("run", *SCAN, "--slices", "2:", "--workers", 1, "-o", "a.h5")
    assert "--slices" in recon("measure", "a.h5", *DISC, status=2).stderr
    last = measured("a.h5", *DISC, "--slices", 2)
    assert last["low"] < TRUE < last["high"] < 1.1 * last["low"]
    np.save("mask.npy", MASK & np.array([1, 0, 1], bool)[:, None, None])
    both = measured("a.h5", "--mask", "mask.npy")
    assert both == measured("a.h5", *DISC, "--slices", "0,2")
    assert both["low"] < 0.875 * TRUE < both["high"] < last["low"]


@pytest.mark.parametrize("output", ["a.h5", "a.tif"])
def test_the_scan_must_be_the_same_but_may_move(recon, measured, tmp_path, output):
    recon("run", *SCAN, "-o", output)
    before = measured(output, *DISC)
    shutil.move("scan.npy", "moved.npy")
    assert "--scan" in recon("measure", output, *DISC, status=2).stderr
    assert measured(output, *DISC, "--scan", "moved.npy") == before
    discs.saved(tmp_path, discs.noisy(discs.sinogram(), seed=1))
    assert "scan.npy has changed" in recon("measure", output, *DISC, status=2).stderr


def test_without_digests_the_scan_must_give_the_image_again(recon, measured, tmp_path):
    recon("run", *SCAN, "-o", "a.tif")
    (tmp_path / "a.tif").write_bytes(
        (tmp_path / "a.tif").read_bytes().replace("# inputs".encode("utf-16-le"), b"#\0" * 8)
    )
    assert tifffile.imread("a.tif").shape == (64, 64) and measured("a.tif", *DISC)["low"] < TRUE
    discs.saved(tmp_path, discs.noisy(discs.sinogram())[::-1])
    assert "another image" in recon("measure", "a.tif", *DISC, status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["a.h5"], "either --mask"),
        (["a.h5", *DISC, "--mask", "scan.npy"], "either --mask"),
        (["a.h5", "--disc", "3,4"], "COLUMN,ROW,RADIUS"),
        (["a.h5", "--disc", "300,4,2"], "holds none"),
        (["a.h5", "--mask", "scan.npy"], "(90, 64), but the result has (64, 64)"),
        (["a.h5", "--mask", "none.png"], "does not exist"),
        (["a.h5", *DISC, "--slices", "1"], "selects none"),
        (["scan.npy", *DISC], ".tif or .h5"),
        (["none.h5", *DISC], "does not exist"),
    ],
)
def test_mistakes_are_named(recon, measured, arguments, words):
    recon("run", *SCAN, "--cycles", 1, "-o", "a.h5")
    assert words in recon("measure", *arguments, status=2).stderr


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_mask_may_be_a_tiff_stack(recon, measured, tmp_path, compression):
    discs.saved(tmp_path, discs.noisy(discs.stack(2)))
    recon("run", *SCAN, "--workers", 1, "-o", "a.h5")
    np.save("mask.npy", mask := MASK * np.array([0, 1], np.uint8)[:, None, None])
    tifffile.imwrite("mask.tif", mask, compression=compression)
    assert measured("a.h5", "--mask", "mask.tif") == measured("a.h5", "--mask", "mask.npy")


def test_a_region_that_was_clipped_is_refused(recon):
    recon("run", "--size", 32, "--views", 20, "--bits", 8, "--range", "0:0.1", "-o", "a.tif")
    assert "clipped" in recon("measure", "a.tif", "--disc", "16,16,3", status=2).stderr
