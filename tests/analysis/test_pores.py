import json
from pathlib import Path

import numpy as np
import pytest
from balls import BODY, PORES, SHAPE, ball, ball_volume, casting, saved
from PIL import Image
from scipy import ndimage

from recon_app.analysis import pores
from recon_app.analysis.phases import find_phases

RADII = np.array(PORES)[:, 3]


def found(volume, voxel=(1, 1, 1), threshold=None):
    return pores.find_pores(volume, voxel, find_phases(volume, threshold))[1]


def test_the_command_gives_each_pore_in_the_result_s_unit(recon):
    saved(Path("v.h5"), casting())
    summary = json.loads(recon("pores", "v.h5", "-o", "pores.csv", "--json").stdout)
    table = np.genfromtxt("pores.csv", delimiter=",", names=True)
    assert (summary["count"], summary["small"], summary["unit"]) == (3, 1, "mm")
    assert "under two voxels" in summary["notes"][-1] and Image.open("pores.png").width > 500
    assert summary["porosity"] == pytest.approx((RADII**3).sum() / BODY[3] ** 3, rel=0.02)
    assert table["diameter"] == pytest.approx(2 * RADII * 0.25, abs=0.03)
    assert table["volume"][:2] == pytest.approx(ball_volume(RADII[:2] * 0.25), rel=0.03)
    places = np.c_[table["z"], table["y"], table["x"]]
    assert places == pytest.approx(np.array(PORES)[:, :3] * 0.25, abs=0.03)
    lower, higher = summary["sensitivity"]
    assert lower["threshold"] < summary["threshold"] < higher["threshold"]
    assert lower["porosity"] < higher["porosity"] < 1.05 * lower["porosity"]

    said = recon("pores", "v.h5", "-o", "box.csv", "--region=13:22,19:29,23:34").stdout
    box = np.genfromtxt("box.csv", delimiter=",", names=True)
    assert "1 closed" in said and box.tolist()[1:6] == pytest.approx(table[1].tolist()[1:6], 0.02)


def test_slabs_change_nothing_and_agree_with_labelling_the_whole(monkeypatch):
    noise = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=SHAPE), 1)
    foam = np.clip(1 + 15 * (noise + 0.15), 0, 1).astype(np.float32)
    whole = found(foam, threshold=0.5)
    monkeypatch.setattr(pores, "SLAB_VOXELS", 1)
    parts = found(foam, threshold=0.5)
    count = ndimage.label(np.pad(foam, 1) < 0.5, np.ones((3, 3, 3)))[1] - 1
    assert len(whole.volumes) == len(parts.volumes) == count > 20 and whole.body == parts.body
    for name in ("volumes", "centres", "sphericities"):
        assert np.allclose(*(np.sort(getattr(x, name), axis=0) for x in (whole, parts)))


def test_a_pore_with_a_way_out_is_open():
    volume = casting()
    volume[:10, 15, 20] = 0
    assert found(volume).diameters == pytest.approx(2 * RADII[1:], abs=0.15)


def test_sphericity_follows_the_shape_and_the_voxel_s_sides():
    volume = 1 - ball(14, 20, 24, 9)
    assert found(volume).sphericities == pytest.approx([1], abs=0.02)
    stretched, e = found(volume, (2, 1, 1)), np.sqrt(3 / 4)
    spheroid = 2 * 2 ** (2 / 3) / (1 + 2 / e * np.arcsin(e))
    assert stretched.sphericities == pytest.approx([spheroid], abs=0.04)
    assert stretched.volumes == pytest.approx([2 * ball_volume(9)], rel=0.01)


@pytest.mark.parametrize("flaw", ["offset", "cupping", "blur"])
def test_sizes_survive_a_flawed_volume(flaw):
    volume = casting()
    cupping = 0.85 + 0.15 * (np.hypot(*np.mgrid[-19:21, -24:24]) / 13) ** 2
    blurred = ndimage.gaussian_filter(volume, 0.6)
    flawed = {"offset": volume + 0.05, "cupping": volume * cupping, "blur": blurred}[flaw]
    assert found(flawed).volumes[:2] == pytest.approx(ball_volume(RADII[:2]), rel=0.04)


def test_a_box_of_sound_material_has_no_pores(recon):
    saved(Path("v.npy"), np.random.default_rng(0).normal(1, 0.03, SHAPE))
    summary = json.loads(recon("pores", "v.npy", "-o", "p.csv", "--json").stdout)
    assert (summary["count"], summary["porosity"]) == (0, 0)
    assert len(Path("p.csv").read_text().splitlines()) == 1


def test_noise_and_a_second_material_are_warned_of():
    assert len(find_phases(casting()).notes) == 1
    assert "false pores" in find_phases(casting(noise=0.2)).notes[1]
    mixed = 0.3 * ball(*BODY) + 0.7 * ball(*BODY[:3], 7)
    assert "second material" in find_phases(mixed, 0.65).notes[-1]


@pytest.mark.parametrize(
    ("volume", "flags", "message"),
    [
        (np.ones((8, 8)), [], "three slices"),
        (np.zeros((8, 8, 8)), [], "no material"),
        (np.full((8, 8, 8), np.nan), [], "not finite"),
        (np.ones((8, 8, 8)), ["--threshold=2"], "no material above 2"),
        (np.ones((8, 8, 8)), ["--threshold=-1"], "no air below -1"),
        (np.ones((8, 8, 8)), ["--threshold=nan"], "finite number"),
    ],
)
def test_what_has_no_pores_to_count_is_refused(recon, volume, flags, message):
    saved(Path("v.h5"), volume)
    assert message in recon("pores", "v.h5", "-o", "p.csv", *flags, status=2).stderr
    assert not Path("p.csv").exists()
