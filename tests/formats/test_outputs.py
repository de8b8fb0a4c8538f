import csv
import json
import os
import tracemalloc
from dataclasses import replace

import h5py
import numpy as np
import pytest
import tifffile
from discs import HALF_TURN, opened, scan_of, sinogram
from PIL import Image

from recon_app.base.errors import InputError
from recon_app.formats.readers.scans import read_picture
from recon_app.formats.writers.gif import write_gif
from recon_app.formats.writers.history import write_history
from recon_app.formats.writers.output import check_output, written_whole
from recon_app.formats.writers.results import RESULT_ENDINGS, write_result
from recon_app.formats.writers.scans import write_scan
from recon_app.geometry.fan import FanBeam
from recon_app.geometry.grid import Grid
from recon_app.geometry.ray_set import RaySet
from recon_app.scan.scan import Scan

RAMP = np.linspace(0, 1, 20, dtype=np.float32).reshape(4, 5)
VOLUME = np.stack([0 * RAMP, RAMP, 2 * RAMP])
ABOUT = {"pixel_size": 0.25, "unit": "µm", "recipe": "cycles = 3", "summary": {"cycles": 3}}


@pytest.mark.parametrize("values", [RAMP, VOLUME], ids=["image", "volume"])
def test_results_open_in_other_programs(tmp_path, values):
    for ending in (".npy", ".tif", ".h5", ".png"):
        write_result(tmp_path / f"a{ending}", values.reshape(-1, 4, 5), values.shape, **ABOUT)
    assert np.array_equal(np.load(tmp_path / "a.npy"), values)
    assert np.abs(read_picture(tmp_path / "a.png") - 255 * RAMP).max() <= 0.5
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert np.array_equal(tiff.asarray(), values) and tiff.pages.first.resolution == (4, 4)
        assert tiff.imagej_metadata["unit"] == "\\u00B5m"
    with h5py.File(tmp_path / "a.h5") as file:
        assert np.array_equal(file["image"], values) and file.attrs["format_version"] == 1
        assert file["image"].attrs["pixel_size"] == 0.25
        assert json.loads(file["summary"][()]) == {"cycles": 3}


@pytest.mark.parametrize("values", [VOLUME, VOLUME * 1e-7 - 3e-8, 0 * VOLUME])
def test_sixteen_bits_have_one_stored_scale(tmp_path, values):
    write_result(tmp_path / "a.tif", iter(values), values.shape, bits=16, **ABOUT)
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        levels, about = tiff.asarray(), tiff.imagej_metadata
    assert levels.dtype == np.uint16
    assert np.abs(about["c0"] + about["c1"] * levels - values).max() <= np.ptp(values) / 65535


@pytest.mark.parametrize(
    ("name", "bits"), [("a.npy", 32), ("a.h5", 32), ("a.tif", 32), ("a.tif", 16)]
)
def test_a_volume_is_never_whole_in_memory(tmp_path, name, bits):
    slices = (np.full((128, 128), index, np.float32) for index in range(200))
    tracemalloc.start()
    write_result(tmp_path / name, slices, (200, 128, 128), bits=bits, **ABOUT)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * 128 * 128


@pytest.mark.parametrize("ending", [".npy", ".tif", ".h5", ".png"])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, ending):
    def interrupted():
        yield from VOLUME[:2]
        raise KeyboardInterrupt

    (path := tmp_path / f"a{ending}").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_result(path, interrupted(), VOLUME.shape, **ABOUT)
    with pytest.raises(ValueError, match="shorter"):
        write_result(path, VOLUME[:2], VOLUME.shape, **ABOUT)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_writing_goes_through_a_link(tmp_path):
    (tmp_path / "link.txt").symlink_to("real.txt")
    with written_whole(tmp_path / "link.txt") as temporary:
        temporary.write_text("new")
    assert (tmp_path / "real.txt").read_text() == "new"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("nowhere/a.npy", "does not exist"),
        ("a.jpg", "must end in"),
        ("folder.tif", "is a folder"),
        ("scan.npy", "also an input"),
        ("folder.tif/../scan.npy", "also an input"),
        ("link.npy", "also an input"),
    ],
)
def test_bad_outputs_are_refused_beforehand(tmp_path, name, message):
    (tmp_path / "folder.tif").mkdir()
    (tmp_path / "scan.npy").touch()
    (tmp_path / "link.npy").symlink_to("scan.npy")
    with pytest.raises(InputError, match=message):
        check_output(tmp_path / name, [tmp_path / "scan.npy"], RESULT_ENDINGS)


def test_a_read_only_folder_is_refused(tmp_path):
    (folder := tmp_path / "locked").mkdir(mode=0o500)
    if os.access(folder, os.W_OK):
        pytest.skip("this user can write anywhere")
    with pytest.raises(InputError, match="cannot be written"):
        check_output(folder / "a.npy", [], RESULT_ENDINGS)


def test_a_gif_has_every_cycle_on_one_scale(tmp_path):
    write_gif(tmp_path / "a.gif", VOLUME)
    with Image.open(tmp_path / "a.gif") as gif:
        brightest = [gif.seek(i) or np.array(gif.convert("L")).max() for i in range(gif.n_frames)]
    assert brightest == [0, 128, 255]


def test_text_in_a_history_is_no_formula(tmp_path):
    write_history(tmp_path / "a.csv", [{"cycle": 1, "change": -0.5}, {"cycle": 2, "name": "=A1"}])
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert rows == [["cycle", "change", "name"], ["1", "-0.5", ""], ["2", "", "'=A1"]]


def fan_scan():
    values = sinogram().astype(np.float32)
    beam = FanBeam(HALF_TURN, 64, 100, 150, pitch=0.5, center=30.25, curved=True)
    known = {"sigma": values + 1, "starved": values > 1.4, "truth": np.eye(80, dtype=np.float32)}
    return Scan(values, beam, "mm", grid=Grid((80, 80), 0.3), **known)


@pytest.mark.parametrize("slices", [1, 3])
@pytest.mark.parametrize("ending", [".h5", ".npz"])
def test_a_written_scan_is_read_back_whole(tmp_path, ending, slices):
    first = fan_scan()
    scans = [
        replace(first, sinogram=first.sinogram * (i + 1), truth=first.truth + i)
        for i in range(slices)
    ]
    write_scan(tmp_path / f"a{ending}", iter(scans), first)
    source = opened(tmp_path / f"a{ending}")
    (scan,) = source.read([slices - 1])
    assert source.is_stack == (slices > 1) and (scan.unit, scan.grid) == ("mm", first.grid)
    for name in ("sinogram", "sigma", "starved", "truth"):
        assert np.array_equal(getattr(scan, name), getattr(scans[-1], name))
    assert repr(scan.geometry) == repr(first.geometry)
    smaller = scan_of(tmp_path / f"a{ending}", size=40)
    assert smaller.truth is None and smaller.grid == Grid((40, 40), 0.6)


@pytest.mark.parametrize("ending", [".npy", ".tif"])
def test_plain_formats_hold_the_values(tmp_path, ending):
    write_scan(tmp_path / f"a{ending}", [fan_scan()] * 3, fan_scan())
    assert np.array_equal(
        scan_of(tmp_path / f"a{ending}", 2, angles="0:180").sinogram, fan_scan().sinogram
    )


@pytest.mark.parametrize("ending", [".csv", ".h5", ".npz"])
def test_rays_are_read_back(tmp_path, ending):
    rng = np.random.default_rng(0)
    scan = Scan(rng.random((9, 1)), RaySet(rng.random((9, 4))), tolerance=rng.random((9, 1)))
    write_scan(tmp_path / f"a{ending}", [scan], scan)
    back = scan_of(tmp_path / f"a{ending}")
    assert np.allclose(back.geometry.segments, scan.geometry.segments)
    assert np.allclose(back.sinogram, scan.sinogram) and np.allclose(back.tolerance, scan.tolerance)
