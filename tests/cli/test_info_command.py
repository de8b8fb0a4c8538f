import json

import numpy as np
from discs import counts, saved, sinogram, stack
from PIL import Image


def test_info_shows_what_was_guessed_and_writes_nothing(recon, tmp_path):
    file = saved(tmp_path, counts(stack(shift=3)))
    text = recon("info", file, "--angles", "0:180").stdout
    assert "90 views of 64 bins" in text and "counts" in text and "axis at bin 34.5" in text
    assert list(tmp_path.iterdir()) == [file]


def test_the_centre_is_in_the_detectors_own_bins(recon, tmp_path):
    file = saved(tmp_path, sinogram(shift=3))
    facts = json.loads(recon("info", file, "--angles", "0:180", "--binning", 2, "--json").stdout)
    assert abs(facts["center"] - 34.5) < 0.1 and facts["bins"] == 32 and facts["size"] == [32, 32]


def test_the_contact_sheet_surrounds_the_given_centre(recon, tmp_path):
    flags = "--angles", "0:180", "--center", 30, "--center-step", 0.5, "--centers", "sheet.png"
    facts = json.loads(recon("info", saved(tmp_path, sinogram()), *flags, "--json").stdout)
    assert facts["centers"] == np.arange(28, 32.1, 0.5).tolist()
    with Image.open("sheet.png") as sheet:
        assert np.array(sheet.convert("L")).std() > 50


def test_info_of_rays(recon, tmp_path):
    (tmp_path / "rays.csv").write_text("x0,y0,x1,y1,value\n0,0,4,1,2\n0,2,4,0,3\n")
    assert "2 rays" in recon("info", "rays.csv").stdout
    assert "axis" in recon("info", "rays.csv", "--centers", "a.png", status=2).stderr


def test_info_needs_a_scan(recon):
    assert "file or folder" in recon("info", status=2).stderr
    assert "nowhere.h5 does not exist" in recon("info", "nowhere.h5", status=2).stderr
