"""Boxes, scales and formats, on the way from a scan to its file."""

import json
from pathlib import Path

import discs
import numpy as np
import pytest
import tifffile
import trimesh

from recon_app import InputError, ParallelBeam, reconstruct, reconstruct_to, simulate
from recon_app.formats.recipe_file import load_recipe
from recon_app.formats.result_file import open_result
from recon_app.formats.writers import tiff

HEAD = {"phantom": "shepp-logan-3d", "size": 24, "views": 20, "depth": 20}
FLAGS = [f"--{name}={value}" for name, value in HEAD.items()]
REGION, BOX = "3:6,2:,:9", np.s_[3:6, 2:, :9]


def values(path):
    return open_result(Path(path)).values[:, :, :]


@pytest.fixture(scope="module")
def head():
    return reconstruct(simulate(**HEAD), method="fbp")


@pytest.mark.parametrize("method", ["sequential", "fbp"])
@pytest.mark.parametrize("cone", [False, True])
def test_a_region_is_that_box_of_the_whole_volume(tmp_path, cone, method):
    scan, settings = simulate(**HEAD, cone=cone), {"method": method, "cycles": 6}
    whole = reconstruct(scan, **settings).image
    assert np.array_equal(reconstruct(scan, region=BOX, **settings).image, whole[BOX])
    summary = reconstruct_to(tmp_path / "box.h5", scan, region=REGION, **settings)
    assert abs(values(tmp_path / "box.h5") - whole[BOX]).max() < 1e-4 * np.ptp(whole)
    assert (summary["shape"], summary["corner"]) == ([3, 22, 9], [3, 2, 0])


@pytest.mark.parametrize("name", ["v.ome.zarr", "v.nii.gz", "v.nrrd", "v.mrc", "v/"])
def test_run_writes_a_box_on_the_stated_scale(recon, head, name):
    high = float(np.median(head.image[BOX][head.image[BOX] > 0]))
    flags = "--method=fbp", "--bits=8", f"--range=-1e-3:{high}", "--region", REGION, "--json"
    summary = json.loads(recon("run", *FLAGS, *flags, "-o", name).stdout)
    expected = head.image[BOX].clip(-1e-3, high)
    assert values(name) == pytest.approx(expected, abs=(high + 1e-3) / 500)
    assert summary["clipped"] == pytest.approx(np.mean(expected != head.image[BOX]))
    assert open_result(Path(name)).header.corner == (3, 2, 0)


def test_an_image_takes_a_region_a_scale_and_a_folder(recon):
    flags = "run", "--size=24", "--views=20", "--method=fbp"
    recon(*flags, "-o", "whole.npy")
    assert "clipped" in recon(*flags, "--region=4:9,1:", "--bits=16", "-o", "part/").stdout
    assert values("part")[0] == pytest.approx(np.load("whole.npy")[4:9, 1:], abs=1e-5)
    assert "needs a volume" in recon(*flags, "-o", "image.stl", status=2).stderr
    assert "within 0:24" in recon(*flags, "--region=0:25,:", "-o", "x.tif", status=2).stderr
    assert "scales nothing" in recon(*flags, "--range=0:1", "-o", "x.h5").stderr


def test_save_takes_the_same_and_its_recipe_gives_the_box_again(recon, head):
    written = head.save("box.tif", bits=16, range=(0, 0.05), region=BOX)
    assert written["clipped"] == pytest.approx(np.mean(abs(head.image[BOX] - 0.025) > 0.025))
    recon("run", "--recipe", "box.tif", "--bits", 16, "-o", "again.tif")
    assert np.array_equal(tifffile.imread("again.tif"), tifffile.imread("box.tif"))
    with pytest.raises(InputError, match="whole slices"):
        reconstruct(head.scan, method="fbp", region=BOX).measure(np.ones((3, 22, 9)))


def test_freeze_stores_the_range(recon, head):
    for name, bits in (("first.tif", 16), ("first.h5", 32)):
        flags = "--method=fbp", "--bits", bits, "--save-recipe=alike.toml", "--freeze"
        recon("run", *FLAGS, *flags, "-o", name)
        assert load_recipe(Path("alike.toml")).range == (head.image.min(), head.image.max())


def test_run_writes_a_surface_and_warns_of_a_large_tiff(recon, monkeypatch):
    monkeypatch.setattr(tiff, "LARGEST", 1000)
    flags = "run", "--phantom=drilled", "--size=24", "--views=30", "--depth=4", "--method=fbp"
    assert ".nrrd" in recon(*flags, "-o", "part.tif").stderr
    recon(*flags, "-o", "part.stl")
    assert trimesh.load("part.stl").is_watertight


@pytest.mark.parametrize(("flags", "spacing"), [((), 0.1), (("--slices", "::4"), 0.2)])
def test_a_binned_stack_keeps_its_height(recon, tmp_path, flags, spacing):
    np.save(tmp_path / "s.npy", discs.stack(rows=12))
    words = "--angles", "0:180", "--pitch", 0.05, "--binning", 2, "--method", "fbp", *flags
    recon("run", tmp_path / "s.npy", *words, "-o", tmp_path / "v.h5")
    header = open_result(tmp_path / "v.h5").header
    assert (header.pixel_size, header.slice_spacing) == pytest.approx((0.1, spacing))
    assert header.shape[0] * header.slice_spacing == pytest.approx(12 * 0.05)


def test_slices_that_lie_unevenly_are_warned_of():
    stack, beam = discs.stack(rows=6), ParallelBeam(discs.HALF_TURN, 64)
    for slices, warnings in (("0:2,4", 1), ("::2", 0)):
        notes = reconstruct(stack, beam, method="fbp", slices=slices).summary["notes"]
        assert sum("lie unevenly" in note for note in notes) == warnings
