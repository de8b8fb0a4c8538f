import sys

import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image

import phantoms
from phantoms.drawing import Drawing
from phantoms.shapes import Polygon
from recon_app.base.errors import InputError
from recon_app.recipe.recipe import Recipe
from recon_app.simulation.simulating import simulated_scan

LEVELS = np.random.default_rng(0).integers(1, 256, (6, 10), dtype=np.uint8)
RGB = np.stack([LEVELS] * 3, axis=-1)


def turned(path):
    exif = Image.Exif()
    exif[0x0112] = 6  # "turn clockwise to show"
    Image.fromarray(np.rot90(LEVELS)).save(path, exif=exif)


WRITERS = {
    "grey.png": lambda path: Image.fromarray(LEVELS).save(path),
    "deep.png": lambda path: Image.fromarray(LEVELS.astype(np.uint16) * 257).save(path),
    "colour.png": lambda path: Image.fromarray(RGB).save(path),
    "palette.png": lambda path: Image.fromarray(LEVELS).convert("P").save(path),
    "alpha.png": lambda path: Image.fromarray(np.dstack([RGB | 255, LEVELS])).save(path),
    "ink.png": lambda path: Image.fromarray(np.dstack([RGB & 0, LEVELS])).save(path),
    "turned.png": turned,
    "photo.JPG": lambda path: Image.fromarray(LEVELS).save(path, quality=100),
    "misnamed.tif": lambda path: Image.fromarray(LEVELS).save(path, "PNG"),
    "float.tif": lambda path: tifffile.imwrite(path, LEVELS / 255, byteorder=">"),
    "inverted.tif": lambda path: tifffile.imwrite(path, ~LEVELS, photometric="miniswhite"),
    "planes.tif": lambda path: tifffile.imwrite(
        path, np.stack([LEVELS] * 3), photometric="rgb", planarconfig="separate"
    ),
    "array.npy": lambda path: np.save(path, np.asfortranarray(LEVELS / 255)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_way_to_store_a_picture_gives_its_pixels_back(tmp_path, name):
    WRITERS[name](tmp_path / name)
    image = phantoms.from_picture(tmp_path / name).image((6, 10))
    assert image == pytest.approx(LEVELS / 255, abs=0.01 if "JPG" in name else 1e-12)


def test_a_picture_keeps_its_proportions_in_a_square():
    image = phantoms.from_picture(LEVELS).image(10)
    assert image == pytest.approx(np.pad(LEVELS / 255, ((2, 2), (0, 0))))


def test_a_picture_of_boxes_has_the_boxes_integrals():
    picture = np.zeros((10, 20))
    picture[:3, 4:] = 1
    picture[5:, :6] = 2
    boxes = Drawing("", [Polygon.box(1, -0.6, 1, 0.2, 0.5), Polygon.box(2, -1, -0.4, -0.5, 0)])
    rays = np.random.default_rng(2).uniform(-1.5, 1.5, (3000, 4))
    rays[:100, 2], rays[100:200, 3] = rays[:100, 0], rays[100:200, 1]
    rays[0] = 0
    assert phantoms.from_picture(picture).integrals(rays) == pytest.approx(boxes.integrals(rays))


def test_rays_along_the_lines_between_pixels_count_once():
    rays = [(0, -2, 0, 2), (-2, 0.5, 2, 0.5), (-2, 1e-13, 2, -1e-13), (-1, -1, 1, 1)]
    assert phantoms.from_picture(np.ones((4, 4))).integrals(rays) == pytest.approx(
        [2, 2, 2, 8**0.5]
    )


def test_a_picture_is_measured_on_a_finer_grid_than_its_own():
    ramp = phantoms.from_picture(np.arange(4.0)[None, :].repeat(4, axis=0))
    assert ramp.integrals([(x, -1, x, 1) for x in (0.1, 0.4)]) == pytest.approx([3.5, 4.5])


def test_a_very_large_picture_is_averaged_down():
    picture = np.random.default_rng(3).random((4, 6000))
    assert phantoms.from_picture(picture).image(1).item() == pytest.approx(picture.sum() / 6000**2)


def claims_terabytes(path):
    with path.open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)


BAD_FILES = {
    "missing.png": lambda path: None,
    "empty.png": lambda path: path.touch(),
    "text.dcm": lambda path: path.write_text("not an image"),
    "folder.png": lambda path: path.mkdir(),
    "pickled.npy": lambda path: np.save(path, np.array([[{}]]), allow_pickle=True),
    "nan.npy": lambda path: np.save(path, np.full((3, 3), np.nan)),
    "complex.npy": lambda path: np.save(path, np.ones((3, 3), complex)),
    "volume.npy": lambda path: np.save(path, np.ones((5, 5, 5))),
    "stack.tif": lambda path: tifffile.imwrite(path, np.ones((5, 6, 7), np.uint8)),
    "huge.npy": claims_terabytes,
}


@pytest.mark.parametrize("name", BAD_FILES)
def test_a_bad_file_is_named_in_one_sentence(tmp_path, name):
    BAD_FILES[name](tmp_path / name)
    with pytest.raises(InputError, match=rf"^[^\n]*{name}[^\n]*\.$"):
        simulated_scan(Recipe(phantom=tmp_path / name))


@pytest.mark.parametrize("value, words", [(0, "nothing to scan"), (1e-320, "32"), (1e300, "32")])
def test_a_picture_that_gives_no_usable_scan_is_refused(tmp_path, value, words):
    np.save(tmp_path / "a.npy", np.full((3, 3), value))
    with pytest.raises(InputError, match=words):
        simulated_scan(Recipe(phantom=tmp_path / "a.npy", size=8, views=2))


def write_dicom(path, stored, **elements):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID = pydicom.uid.CTImageStorage
    dataset.set_pixel_data(np.array(stored, np.int16), "MONOCHROME2", 16)
    dataset.update({"Modality": "CT", **elements})
    dataset.save_as(path, enforce_file_format=True)
    return path


def test_hounsfield_units_become_attenuation_on_pixels_of_the_real_size(tmp_path):
    stored = [[-500, 12, 512, 1012, 3000]] * 2
    tags = {"RescaleSlope": 2, "RescaleIntercept": -1024, "PixelSpacing": [1.0, 0.5]}
    path = write_dicom(tmp_path / "IM0001", stored, **tags)
    with pydicom.dcmread(path) as dataset:
        dataset.add_new("PixelPaddingValue", "SS", 3000)
        dataset.save_as(path)
    for unit, millimetres in ((None, 1), ("cm", 10)):
        (scan,) = simulated_scan(Recipe(input=path, unit=unit, noise="none")).read([0])
        expected = 0.0193 * millimetres * np.array([[0, 0, 1, 2, 0]] * 4)
        assert scan.truth == pytest.approx(expected)
        assert (scan.unit, scan.grid.pixel) == (unit or "mm", 0.5 / millimetres)
        assert scan.sinogram[0].max() == pytest.approx(2 * 0.0193 * 2)  # 2 mm of bone


def test_of_several_frames_the_middle_one_is_taken_and_named(tmp_path):
    frames = np.array([-1000, 0, 1000])[:, None, None] * np.ones((3, 4, 5))
    phantom = phantoms.from_picture(write_dicom(tmp_path / "a.dcm", frames))
    assert phantom.image((4, 5)) == pytest.approx(0.0193)
    assert "Frame 1 of 3" in phantom.description


def test_other_modalities_are_not_read_as_hounsfield_units(tmp_path):
    phantom = phantoms.from_picture(write_dicom(tmp_path / "a.dcm", [[10, 20, 50]], Modality="MR"))
    assert phantom.image((1, 3)).ravel() == pytest.approx([0, 0.25, 1])


def test_without_pydicom_the_refusal_says_what_to_install(tmp_path, monkeypatch):
    path = write_dicom(tmp_path / "a.dcm", [[0]])
    monkeypatch.setitem(sys.modules, "pydicom", None)
    with pytest.raises(ValueError, match="pip install pydicom"):
        phantoms.from_picture(path)


def test_a_real_ct_slice(data):
    path = data / "samples" / "CT_small.dcm"
    (scan,) = simulated_scan(Recipe(input=path, views=4)).read([0])
    hounsfield = pydicom.dcmread(path).pixel_array - 1024
    assert scan.truth == pytest.approx(0.0193 * (1 + hounsfield / 1000))
    assert scan.grid.pixel == 0.661468


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["colour.png", "float.tif", "array.npy", "a.dcm"])
def test_damaged_files_end_in_a_phantom_or_a_refusal(tmp_path, name):
    path = tmp_path / name
    WRITERS.get(name, lambda path: write_dicom(path, LEVELS, PixelSpacing=[1, 1]))(path)
    whole = np.frombuffer(path.read_bytes(), np.uint8)
    random = np.random.default_rng(4)
    for trial in range(40):
        damaged = whole.copy()
        damaged[random.integers(len(whole), size=2)] = random.integers(256, size=2)
        path.write_bytes(damaged[: random.integers(len(whole)) if trial % 2 else None].tobytes())
        try:
            assert np.isfinite(phantoms.from_picture(path).image(3)).all()
        except ValueError as error:
            assert name in str(error)
