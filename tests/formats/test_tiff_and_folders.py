import numpy as np
import pytest
import tifffile
from discs import counts, opened, said, scan_of, sinogram, stack
from PIL import Image

from recon_app.base.errors import InputError
from recon_app.formats.readers.scans import read_picture
from recon_app.formats.result_file import open_result

ANGLES = np.arange(12) * 15.0
VALUES = stack(rows=5, angles=ANGLES).astype(np.float32)
GIVEN = {"angles": "0:180", "center": 31.5}


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("u2", {}),
        ("f4", {}),
        ("i2", {}),
        ("i4", {"bigtiff": True}),
        (">u2", {"byteorder": ">"}),
        ("u1", {"compression": "lzw"}),
        ("u2", {"compression": "zlib", "predictor": True, "tile": (16, 16)}),
        ("u2", {"imagej": True}),
        ("u2", {"imagej": True, "truncate": True}),
    ],
)
@pytest.mark.parametrize("values", [sinogram(), VALUES], ids=["sinogram", "stack"])
def test_the_same_numbers_in_any_encoding(tmp_path, values, dtype, options):
    numbers = counts(values, 250)
    np.save(tmp_path / "plain.npy", numbers.astype(np.uint8))
    tifffile.imwrite(tmp_path / "scan.tif", numbers.astype(dtype), **options)
    plain, other = (scan_of(tmp_path / x, -1, **GIVEN) for x in ("plain.npy", "scan.tif"))
    assert np.array_equal(plain.sinogram, other.sinogram) and said(other, "counts")


@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA", "P", "I;16"])
@pytest.mark.parametrize("ending", ["png", "tif"])
def test_a_sinogram_as_a_picture(tmp_path, mode, ending):
    levels = np.rint(150 * sinogram()).astype(np.uint8)
    Image.fromarray(levels).convert(mode).save(tmp_path / f"scan.{ending}")
    assert np.array_equal(scan_of(tmp_path / f"scan.{ending}", **GIVEN).sinogram, levels)


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "projections").mkdir()
    for number, frame in enumerate(VALUES, start=1):
        tifffile.imwrite(folder / f"p{number}.{'TIF' if number > 9 else 'tif'}", frame)
    for name in ("Thumbs.db", "._p1.tif"):
        (folder / name).write_bytes(b"\0\5\26\7")
    return folder


def test_files_are_taken_in_numeric_order(folder):
    source = opened(folder, **GIVEN)
    assert np.array_equal(source.read([2])[0].sinogram, VALUES[:, 2])
    assert len(source.files) == 12 and not said(source, "Warning")


@pytest.mark.parametrize(
    "angles",
    ["0:180", ANGLES, np.delete(ANGLES, 6), np.pad(ANGLES, 3, "edge")],
    ids=["range", "12", "11", "12 and those of the flats"],
)
def test_a_gap_is_reported_and_the_other_views_keep_their_angles(folder, angles):
    (folder / "p7.tif").unlink()
    scan = scan_of(folder, angles=angles)
    assert said(scan, "missing: 7") and np.array_equal(scan.geometry.angles, np.delete(ANGLES, 6))


@pytest.mark.parametrize("name", ["p1.tif", "p5.tif"])
def test_a_file_of_another_size_is_named(folder, name):
    tifffile.imwrite(folder / name, np.ones((5, 60), np.float32))
    with pytest.raises(InputError, match=f"{name} has 5 x 60 pixels, but the others have 5 x 64"):
        opened(folder, **GIVEN)


def test_a_stray_is_left_out_and_two_series_need_a_pattern(folder):
    tifffile.imwrite(folder / "result.tif", np.ones((64, 64), np.float32))
    assert said(opened(folder, **GIVEN), "result.tif")
    for number, frame in enumerate(VALUES):
        tifffile.imwrite(folder / f"second_{number}.tif", 2 * frame)
    with pytest.raises(InputError, match="several series"):
        opened(folder, **GIVEN)
    assert np.array_equal(scan_of(folder / "second_*.tif", **GIVEN).sinogram, 2 * VALUES[:, 0])


@pytest.mark.parametrize(
    ("flat", "dark", "flags"),
    [
        ("white_oak/flat_{}.tif", "white_oak/dark_{}.tif", {}),
        ("white_oak/white_oak_OB_{}.tif", "white_oak/white_oak_DarkField{}.tif", {}),
        ("white_oak/Flats/{}.tif", "white_oak/Darks/{}.tif", {}),
        ("flat{}.tiff", "dark{}.tiff", {}),
        ("open_beam/a{}.tif", "dark/a{}.tif", {}),
        ("white_oak/a{}.tif", "b/{}.tif", {"flats": "white_oak/a*.tif", "darks": "b"}),
    ],
)
def test_flats_and_darks_are_found_or_given(tmp_path, monkeypatch, flat, dark, flags):
    monkeypatch.chdir(tmp_path)
    gain = np.random.default_rng(0).uniform(4000, 5000, (5, 64))
    frames = {f"white_oak/white_oak_{i}.tif": 100 + gain * np.exp(-x) for i, x in enumerate(VALUES)}
    for number, change in enumerate((-10, 10)):
        frames[flat.format(number)] = 100 + gain + change
        frames[dark.format(number)] = np.full((5, 64), 100.0 + change)
    for name, frame in frames.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        tifffile.imwrite(name, frame)
    source = opened("white_oak", **flags, **GIVEN)
    assert np.allclose(source.read([3])[0].sinogram, VALUES[:, 3], atol=1e-6)
    assert len(source.files) == 16


def test_a_folder_of_folders_points_to_the_projections(folder):
    with pytest.raises(InputError, match=r"no TIFF.* files.*projections"):
        opened(folder.parent)


def test_a_compressed_stack_is_a_volume_and_no_single_picture(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", VALUES, compression="zlib")
    assert np.array_equal(open_result(path).values[:, :, :], VALUES)
    with pytest.raises(InputError, match="holds 12 pictures, not one"):
        read_picture(path)
