"""Volumes for other programs, each read back by a library that did not write it."""

import io
import json
import sys
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import SimpleITK
import tifffile
import zarr
from balls import saved

from recon_app.base.errors import InputError
from recon_app.formats.recipe_file import load_recipe
from recon_app.formats.result_file import is_result, open_result
from recon_app.formats.writers import ome_zarr, tiff
from recon_app.formats.writers.results import write_result
from recon_app.recipe.recipe import Recipe

VOLUME = np.random.default_rng(0).uniform(-1, 3, (5, 6, 7)).astype(np.float32)
SCALED = ["v.tif", "v.ome.zarr", "v.nii", "v.nii.gz", "v.nrrd", "v.mrc", "slices"]
FOLDERS = ["v.ome.zarr", "slices"]


def whole(path):
    return open_result(Path(path)).values[:, :, :]


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("name", ["v.nii", "v.nii.gz", "v.nrrd"])
def test_itk_reads_the_voxels_their_size_and_their_place(tmp_path, name):
    image = SimpleITK.ReadImage(saved(tmp_path / name, VOLUME, slice_spacing=2, corner=(1, 2, 3)))
    assert np.array_equal(SimpleITK.GetArrayFromImage(image), VOLUME)
    assert image.GetSpacing() == (0.25, 0.25, 2) and image.GetOrigin() == (0.75, 0.5, 2)
    assert image.GetDirection() == tuple(np.eye(3).ravel())


@pytest.mark.parametrize(("unit", "millimetres"), [("µm", 1e-3), ("cm", 10), ("nm", 1e-6)])
def test_nifti_has_the_true_size_and_values_in_any_unit(tmp_path, unit, millimetres):
    image = SimpleITK.ReadImage(saved(tmp_path / "v.nii", VOLUME, unit=unit, bits=16))
    assert image.GetSpacing() == pytest.approx([0.25 * millimetres] * 3)
    assert SimpleITK.GetArrayFromImage(image) == pytest.approx(VOLUME, abs=4 / 65535)


@pytest.mark.parametrize("bits", [8, 16, 32])
def test_mrc_is_valid_and_in_angstroms(tmp_path, bits):
    path = saved(tmp_path / "v.mrc", VOLUME, unit="µm", slice_spacing=2, bits=bits)
    assert mrcfile.validate(path, complaints := io.StringIO()), complaints.getvalue()
    with mrcfile.open(path) as mrc:
        assert mrc.voxel_size.item() == (2500, 2500, 20000) and mrc.is_volume()
        assert np.corrcoef(mrc.data.ravel(), VOLUME.ravel())[0, 1] > 0.9999


def test_ome_zarr_has_the_array_and_a_pyramid_that_lies_on_it(tmp_path, monkeypatch):
    monkeypatch.setattr(ome_zarr, "CHUNK", (2, 4, 4))
    monkeypatch.setattr(ome_zarr, "SMALLEST", 2)
    group = zarr.open_group(saved(tmp_path / "v.ome.zarr", VOLUME, slice_spacing=2), mode="r")
    (pyramid,) = group.attrs["multiscales"]
    assert [(x["name"], x["unit"]) for x in pyramid["axes"]] == [(x, "millimeter") for x in "zyx"]
    full, half, quarter = (group[level["path"]][:] for level in pyramid["datasets"])
    assert np.array_equal(full, VOLUME) and (half.shape, quarter.shape) == ((3, 3, 4), (2, 2, 2))
    assert half[1, 2, 0] == pytest.approx(VOLUME[2:4, 4:6, :2].mean())
    assert half[2, 0, 3] == pytest.approx(VOLUME[4, :2, 6].mean())
    scale, shift = pyramid["datasets"][1]["coordinateTransformations"]
    assert scale["scale"] == [4, 0.5, 0.5] and shift["translation"] == [1, 0.125, 0.125]
    assert np.array_equal(whole(tmp_path / "v.ome.zarr"), VOLUME)


def test_a_folder_has_a_tiff_for_each_slice_in_order(tmp_path):
    files = sorted(saved(tmp_path / "slices", VOLUME).iterdir())
    assert np.array_equal([tifffile.imread(file) for file in files], VOLUME)
    with tifffile.TiffFile(files[3]) as file:
        assert file.pages.first.resolution == (4, 4) and file.imagej_metadata["unit"] == "mm"
    files[2].unlink()
    with pytest.raises(InputError, match="slice 2 is missing"):
        open_result(tmp_path / "slices")


def test_imagej_is_given_the_range_of_all_slices(tmp_path):
    with tifffile.TiffFile(saved(tmp_path / "v.tif", VOLUME * np.arange(5)[:, None, None])) as file:
        about, values = file.imagej_metadata, file.asarray()
    assert (about["min"], about["max"]) == (values.min(), values.max())


@pytest.mark.parametrize("values", [VOLUME, VOLUME[0]], ids=["volume", "image"])
@pytest.mark.parametrize("bits", [8, 32])
@pytest.mark.parametrize("name", SCALED)
def test_recon_opens_all_that_it_writes(tmp_path, name, bits, values):
    recipe = 'unit = "µm"\ndataset = "a\\\\n"\n'
    about = {"unit": "µm", "slice_spacing": 2, "corner": (0, 2, 3), "recipe": recipe}
    path = saved(tmp_path / name, values, bits=bits, range=(0, 2.55), **about)
    header = open_result(path).header
    assert (header.voxel, header.unit, header.corner) == ((2, 0.25, 0.25), "µm", (0, 2, 3))
    expected = values if bits == 32 else np.round(values.clip(0, 2.55), 2)
    assert np.allclose(whole(path), expected, atol=1e-6) and is_result(path)
    assert name == "v.mrc" or load_recipe(path) == Recipe(unit="µm", dataset="a\\n")


@pytest.mark.parametrize("name", ["v.nii", "v.nii.gz", "v.nrrd", "v.mrc", "v.ome.zarr"])
def test_a_volume_that_lacks_a_part_is_refused(tmp_path, name):
    path = saved(tmp_path / name, VOLUME)
    if path.is_dir():
        (path / "0/0/0/0").unlink()
    else:
        path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match=name):
        whole(path)


def test_a_volume_that_another_program_has_changed_is_not_taken_for_ours(tmp_path):
    image = SimpleITK.ReadImage(path := saved(tmp_path / "v.nrrd", VOLUME))
    image.SetSpacing((1, 1, 1))
    SimpleITK.WriteImage(image, path)
    with pytest.raises(InputError, match="not a result as recon writes it"):
        open_result(path)


@pytest.mark.parametrize("name", [*SCALED, "v.stl"])
def test_a_failed_write_leaves_the_earlier_result(tmp_path, name):
    def interrupted():
        yield from VOLUME[:2]
        raise KeyboardInterrupt

    path = saved(tmp_path / name, VOLUME)
    before = contents(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        write_result(path, interrupted(), VOLUME.shape, pixel_size=1, unit=None, recipe="")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", FOLDERS)
def test_a_folder_replaces_an_earlier_result_and_nothing_else(tmp_path, name):
    def meanwhile():
        (path / "notes.txt").write_text("mine")
        yield from VOLUME[:2]

    path = saved(tmp_path / name, VOLUME)
    write_result(path, meanwhile(), (2, 6, 7), pixel_size=1, unit=None, recipe="")
    assert np.array_equal(whole(path), VOLUME[:2]) and list(tmp_path.iterdir()) == [path]
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"holds notes\.txt"):
        saved(path, VOLUME)
    assert contents(tmp_path) == before and before[path / "notes.txt"] == b"mine"


def test_another_program_s_slices_are_not_replaced(tmp_path):
    tifffile.imwrite(tmp_path / "slice_0000.tif", VOLUME[0])
    with pytest.raises(InputError, match=r"holds slice_0000\.tif"):
        saved(tmp_path, VOLUME)


def test_a_tiff_that_others_would_cut_short_says_so_before_the_first_slice(tmp_path):
    with pytest.warns(UserWarning, match=r"first slice only.*\.nrrd"), pytest.raises(ValueError):
        write_result(tmp_path / "v.tif", [], (1024,) * 3, pixel_size=1, unit=None, recipe="")
    assert tiff.check(tmp_path, tiff.ResultHeader((1024,) * 3, bits=16)) == []


def test_a_missing_library_names_the_extra(recon, monkeypatch):
    saved(Path("v.h5"), VOLUME)
    monkeypatch.setitem(sys.modules, "zarr", None)
    monkeypatch.delitem(sys.modules, ome_zarr.__name__)
    assert "[formats]" in recon("convert", "v.h5", "-o", "v.ome.zarr", status=2).stderr


def test_convert_gives_two_samples_one_scale_and_the_share_clipped(recon):
    for name, values in (("a", VOLUME), ("b", VOLUME / 2)):
        saved(Path(f"{name}.h5"), values)
        flags = "--bits=16", "--range", "-0.5:2", "--json"
        summary = json.loads(recon("convert", f"{name}.h5", "-o", f"{name}.tif", *flags).stdout)
        assert summary["clipped"] == pytest.approx(np.mean((values < -0.5) | (values > 2)))
        levels = (values.clip(-0.5, 2) + 0.5) / 2.5 * 65535
        assert tifffile.imread(f"{name}.tif") == pytest.approx(levels, abs=0.51)
    assert "-0.5 to 2 (--range); 0 %" in recon("convert", "b.tif", "-o", "b.mrc", "--bits=8").stdout


def test_a_region_of_a_region_knows_its_place(recon):
    saved(Path("v.tif"), VOLUME)
    recon("convert", "v.tif", "-o", "box.v2/", "--region=1:4,:,2:")
    recon("convert", "box.v2", "-o", "box.h5", "--region=1:,2:5,:3")
    header = open_result(Path("box.h5")).header
    assert np.array_equal(whole("box.h5"), VOLUME[2:4, 2:5, 2:5]) and header.corner == (2, 2, 2)
    assert header.recipe == "cycles = 3\nregion = '2:4,2:5,2:5'\n"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o v.h5", "also an input"),
        ("-o out", "or in / for a folder"),
        ("-o out.tif/", "both like a file and like a folder"),
        ("-o ./", "holds one"),
        ("-o a.npy --bits 8", "can hold the scale"),
        ("-o a.tif --range 2:1", "LOW below HIGH"),
        ("-o a.tif --region 0:6,:,:", "within 0:5"),
        ("-o a.tif --region :,3:3,:", "at least one"),
        ("-o a.tif --region :,:", "of a volume is"),
        ("-o a.tif --region 1,2,3", "Z0:Z1"),
        ("-o a.tif --threshold 1", "in an .stl"),
    ],
)
def test_convert_refuses_what_it_cannot_do(recon, words, message):
    saved(Path("v.h5"), VOLUME)
    assert message in recon("convert", "v.h5", *words.split(), status=2).stderr
    assert list(Path().iterdir()) == [Path("v.h5")]
