"""What a script can hand over in place of files and flags."""

import numpy as np
import pytest
from bubbles import rod, saved
from scipy import ndimage

from recon_app import InputError, ParallelBeam, open_scan, reconstruct

ANGLES = np.arange(40) * 4.5
VALUES = rod(ANGLES, rows=24)
COUNTS = np.rint(5000 * np.exp(-VALUES) + 100).astype(np.uint16)
PLAIN = {"angles": ANGLES, "stripes": "keep", "outliers": "keep", "air": "none", "align": "off"}


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("flats", [5100, np.full((24, 40), 5100), np.full((3, 24, 40), 5100.0)])
def test_an_array_is_opened_as_its_file_would_be(flats):
    scan = open_scan(COUNTS, angles="0:180", flats=flats, darks=100, slices=slice(2, 8, 3))
    assert np.array(scan.sinogram) == pytest.approx(VALUES[:, 2:8:3], abs=0.002)
    assert scan.detector_center == pytest.approx(20.75, abs=0.15)
    binned = reconstruct(scan, method="fbp", slices=np.s_[:4], binning=2)
    assert binned.image.shape == (2, 20, 20)


def test_a_file_takes_flats_as_an_array_or_a_number(recon):
    saved("scan.npz", COUNTS[:, 0], ANGLES)
    result = reconstruct(open_scan("scan.npz", flats=np.full(40, 5100), darks=100), method="fbp")
    recon("run", "scan.npz", "--flats=5100", "--darks=100", "--method=fbp", "-o", "x.npy")
    assert result.image == pytest.approx(np.load("x.npy"))
    result.save("x.tif")
    assert "supplied its flats" in recon("run", "--recipe=x.tif", "-o", "y.npy", status=2).stderr
    with pytest.raises(InputError, match="angles"):
        open_scan(COUNTS)


def test_reconstruct_takes_a_recipe():
    first = reconstruct(open_scan(saved("a.npz", VALUES[:, 0], ANGLES), pitch=2), cycles=6)
    first.save_recipe("alike.toml", freeze=True)
    assert reconstruct(recipe="alike.toml").image == pytest.approx(first.image, abs=1e-6)
    other = reconstruct(open_scan(VALUES[:, 1], angles=ANGLES, pitch=3), recipe="alike.toml")
    assert [other.summary[x] for x in ("strength", "center", "cycles", "pixel_size")] == [
        *(first.summary[x] for x in ("strength", "center", "cycles")),
        3,
    ]
    assert "Did not use the recipe's pitch, as this scan has its own." in other.summary["notes"]
    given = reconstruct(VALUES[:, 1], ParallelBeam(ANGLES, 40), recipe="alike.toml", cycles=2)
    assert (given.cycles, given.summary["center"]) == (2, first.summary["center"])


def test_a_function_corrects_each_chunk_as_it_is_read():
    chunks = []

    def undo_gains(values, rows):
        chunks.append(rows)
        return values / (1 + np.array(rows)[:, None])

    scan = open_scan(VALUES * (1 + np.arange(24)[:, None]), correction=undo_gains, **PLAIN)
    chunks.clear()
    assert scan.sinogram[:, 5:7] == pytest.approx(VALUES[:, 5:7], abs=1e-5)
    assert chunks == [[5, 6]] and "function" in str(scan.plan)
    assert not any("Warning" in note for note in scan.notes)


def test_a_function_that_needs_neighbouring_rows_must_say_so():
    def smooth(values):
        return ndimage.uniform_filter1d(values, 3, axis=1)

    assert any("halo" in note for note in open_scan(VALUES, correction=smooth, **PLAIN).notes)
    smooth.halo = 1
    scan = open_scan(VALUES, correction=smooth, **PLAIN)
    assert scan.sinogram[:, [0, 9]] == pytest.approx(smooth(VALUES)[:, [0, 9]], abs=1e-5)
    with pytest.raises(InputError, match="must return the same"):
        open_scan(VALUES, correction=lambda values: values[0], **PLAIN)
