"""Pictures as programs really save them, alone and in folders."""

import pickle

import numpy as np
import pytest
import tifffile
from discs import said, sinogram
from PIL import Image
from stored import arranged_scan, raw_scan, values_of

import phantoms
from recon_app.base.errors import InputError
from recon_app.formats import decoded_copy
from recon_app.formats.raw_scan import Frames
from recon_app.formats.readers import pictures
from recon_app.formats.readers.numbering import numbering

FRAMES = np.random.default_rng(0).integers(0, 65_535, (12, 20, 30), np.uint16)
LEVELS = np.rint(255 * sinogram() / sinogram().max()).astype(np.uint8)


def picture(path, frame):
    Image.fromarray(frame).save(path)


def fits(path, frame, kind="PrimaryHDU"):
    from astropy.io import fits

    getattr(fits, kind)(frame).writeto(path)


def colour_png(path, frame):
    from imagecodecs import png_encode

    path.write_bytes(png_encode(np.stack([frame] * 3, axis=-1)))


def folder_of(folder, names, write=picture, frames=FRAMES):
    for name, frame in zip(names, frames, strict=False):
        write(folder / name, frame)
    return folder


@pytest.mark.parametrize(
    ("ending", "write"),
    [
        ("png", picture),
        ("png", colour_png),
        ("fits", fits),
        ("fit", lambda *given: fits(*given, "ImageHDU")),
        ("fits.fz", lambda *given: fits(*given, "CompImageHDU")),
    ],
)
def test_folders_of_other_pictures(scan_folder, ending, write):
    folder_of(scan_folder, [f"p{3 * view}.{ending}" for view in range(12)], write)
    raw = raw_scan(folder_of(scan_folder, [f"flat_{n}.{ending}" for n in (1, 2)], write))
    assert np.array_equal(values_of(raw.frames), FRAMES) and not said(raw, "Warning")
    assert np.array_equal(values_of(raw.flats), FRAMES[:2])


def test_photographs_give_their_brightness(scan_folder):
    tinted = np.uint8(LEVELS[..., None] * [1, 0.8, 0.3])
    raw = raw_scan(folder_of(scan_folder, [f"IMG_{n}.JPG" for n in range(4)], frames=[tinted] * 4))
    assert np.allclose(values_of(raw.frames), 0.807 * LEVELS, atol=8) and said(raw, "brightness")


def test_previews_beside_tiffs_are_not_the_scan(scan_folder):
    folder_of(scan_folder, [f"p{n}.png" for n in range(12)] + ["dark.png"], frames=[LEVELS] * 13)
    raw = raw_scan(folder_of(scan_folder, [f"p{n}.tif" for n in range(5)]))
    assert np.array_equal(values_of(raw.frames), FRAMES[:5]) and raw.darks is None


def test_fits_scales_its_values_and_marks_blanks(scan_folder):
    from astropy.io import fits

    stored = np.int16(FRAMES // 4)
    image = fits.PrimaryHDU(stored)
    image.header.update(BZERO=10, BSCALE=0.5, BLANK=int(stored[1, 2, 3]))
    image.writeto(path := scan_folder / "cube.fits")
    expected = np.where(stored == stored[1, 2, 3], np.nan, 10 + 0.5 * stored)
    assert np.array_equal(values_of(raw_scan(path).frames), expected, equal_nan=True)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match=r"cube\.fits is truncated"):
        raw_scan(path)


@pytest.mark.parametrize(
    ("names", "angles"),
    [
        ("s_090.00deg_0 s_000.00deg_1 s_045.50deg_2", [90, 0, 45.5]),
        ("s_0_-60.0deg s_1_0.0deg s_2_-3.0deg", [-60, 0, -3]),
        ("s-20deg s-10deg s0deg s10deg", [-20, -10, 0, 10]),
        ("s--2deg s--1deg s-0deg s-1deg", [-2, -1, 0, 1]),
        ("s_-30deg s_-20deg s_-10deg", [-30, -20, -10]),
        ("a0p5deg a1p25deg a10p0deg", [0.5, 1.25, 10]),
        ("angle_1.15 angle_1.9 angle_2.0", [1.15, 1.9, 2]),
        ("tilt_1 tilt_2 tilt_10", None),
        ("s-1 s-2 s-10", None),
        ("s_-7.5 s_-2.25 s_+0.0 s_+4.5", None),
        ("s1.8 s1.9 s1.10 s1.11", None),
        ("235958_1 000003_2 000009_3", None),
    ],
)
def test_the_order_and_the_angles_in_names(names, angles):
    shuffled = sorted(names.split(), key=lambda name: name[::-1])
    found = numbering(shuffled)
    assert [shuffled[place] for place in found.order] == names.split()
    assert (found.degrees if angles is None else found.degrees.tolist()) == angles


@pytest.mark.parametrize("given", [None, "0:180", "list"])
def test_interlaced_views_get_the_angles_in_their_names(scan_folder, given):
    angles = np.r_[0:180:30, 15:180:30]
    folder_of(scan_folder, [f"s_{angle:06.2f}deg_{n:04}.png" for n, angle in enumerate(angles)])
    raw = arranged_scan(scan_folder, angles=angles if given == "list" else given)
    assert np.allclose(raw.angles, angles) and np.array_equal(values_of(raw.frames), FRAMES)


def test_a_list_in_another_order_than_the_names_is_matched_to_them(scan_folder):
    folder_of(scan_folder, [f"s_{angle}deg.png" for angle in range(0, 180, 15)])
    raw = arranged_scan(scan_folder, angles=np.r_[0:180:30, 15:180:30] + 0.01)
    assert np.allclose(raw.angles, np.arange(0, 180, 15) + 0.01) and said(raw, "order")


@pytest.mark.parametrize("turn", [0, 90, 180, 270])
def test_frames_and_flats_turn_as_by_rot90(scan_folder, turn):
    folder_of(scan_folder, [f"p{n}.tif" for n in range(12)]), folder_of(scan_folder, ["flat.tif"])
    raw, expected = (
        arranged_scan(scan_folder, angles="0:180", turn=turn),
        np.rot90(FRAMES, turn // 90, (1, 2)),
    )
    assert np.array_equal(values_of(raw.flats), expected[:1])
    for frames in (raw.frames, Frames(FRAMES).turned(turn)):
        picked = frames.pick(np.array([1, 5]))
        assert np.array_equal(picked.read([0, 1, 7]), expected[[1, 5]][:, [0, 1, 7]])


@pytest.mark.parametrize("turn", [0, 90, 180, 270])
@pytest.mark.parametrize("room", [True, False])
def test_rows_decode_each_picture_once_if_the_disk_has_room(scan_folder, monkeypatch, turn, room):
    frames = raw_scan(folder_of(scan_folder, [f"p{n}.png" for n in range(12)])).frames.turned(turn)
    decoded, decode = [], pictures._colours
    monkeypatch.setattr(pictures, "_colours", lambda path: decoded.append(path) or decode(path))
    monkeypatch.setattr(decoded_copy, "has_room", lambda size: room)
    frames = pickle.loads(pickle.dumps(frames.decoded_once()))
    chunks = [frames.read([row, row + 1]) for row in range(0, frames.shape[1], 2)]
    assert np.array_equal(np.hstack(chunks), np.rot90(FRAMES, turn // 90, (1, 2)))
    assert len(decoded) == len(FRAMES) * (1 if room else len(chunks))


def imagej(path, pages, resolution=None, **entries):
    description = "ImageJ=1.54f\n" + "".join(f"{key}={x}\n" for key, x in entries.items())
    options = {"photometric": "minisblack", "metadata": None, "resolution": resolution}
    tifffile.imwrite(path, pages, description=description, **options)
    return path


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ({"cf": 0, "c0": -32768.0, "c1": 1}, FRAMES - 32768.0),
        ({"cf": 1, "c0": 1, "c1": 0.5, "c2": 1e-6}, 1 + 0.5 * FRAMES + (1e-3 * FRAMES) ** 2),
        ({"cf": 4, "c0": 2, "c1": 1e-5}, 2 * np.exp(1e-5 * FRAMES)),
    ],
)
def test_imagej_calibrates_values(scan_folder, entries, expected):
    raw = raw_scan(imagej(scan_folder / "a.tif", FRAMES, images=12, slices=12, **entries))
    assert np.allclose(values_of(raw.frames), expected)
    with pytest.raises(InputError, match="calibration function 8"):
        raw_scan(imagej(scan_folder / "a.tif", FRAMES[0], cf=8, c0=1))


@pytest.mark.parametrize(("unit", "pitch"), [("micron", 0.25), ("\\u00B5m", 0.25), ("inch", None)])
def test_imagej_calibrates_pixels(scan_folder, unit, pitch):
    assert (
        raw_scan(imagej(scan_folder / "a.tif", LEVELS, (4, 4), unit=unit)).beam.get("pitch")
        == pitch
    )


def test_a_hyperstack_gives_its_first_channel(scan_folder):
    raw = raw_scan(imagej(scan_folder / "a.tif", FRAMES, images=12, channels=2, frames=6))
    assert np.array_equal(values_of(raw.frames), FRAMES[::2]) and said(raw, "2 channels")
    by_channel = FRAMES.reshape(2, 6, 20, 30)
    tifffile.imwrite(
        scan_folder / "b.ome.tif", by_channel, metadata={"axes": "CZYX"}, compression="zlib"
    )
    assert np.array_equal(values_of(raw_scan(scan_folder / "b.ome.tif").frames), FRAMES[:6])
    with pytest.raises(InputError, match="hyperstack of 2 x 6"):
        raw_scan(imagej(scan_folder / "a.tif", FRAMES, images=12, slices=6, frames=2))


def test_a_palette_holds_the_values_except_in_imagej(scan_folder):
    palette = np.tile(257 * np.arange(256, dtype="u2")[::-1], (3, 1))
    for is_imagej, expected in ((False, 255 - LEVELS), (True, LEVELS)):
        tifffile.imwrite(scan_folder / "a.tif", LEVELS, colormap=palette, imagej=is_imagej)
        assert np.array_equal(values_of(raw_scan(scan_folder / "a.tif").frames)[:, 0], expected)


@pytest.mark.parametrize("place", [0, 1, 5])
def test_a_thumbnail_is_no_frame(scan_folder, place):
    with tifffile.TiffWriter(scan_folder / "a.tif") as file:
        for page, values in enumerate([*FRAMES[:place], LEVELS[::9, ::9], *FRAMES[place:5]]):
            file.write(values, subfiletype=int(page == place), metadata=None)
    assert np.array_equal(values_of(raw_scan(scan_folder / "a.tif").frames), FRAMES[:5])


@pytest.mark.parametrize("name", ["viridis", "jet", "hot", "inferno"])
def test_a_colour_map_is_undone(scan_folder, name):
    from matplotlib.image import imsave

    imsave(scan_folder / "p1.png", LEVELS, cmap=name)
    raw = raw_scan(scan_folder / "p1.png")
    assert np.allclose(values_of(raw.frames)[:, 0], LEVELS, atol=3) and said(raw, name)
    for number in (2, 3):
        imsave(scan_folder / f"p{number}.png", LEVELS, cmap=name)
    with pytest.raises(InputError, match=f"colour map {name}"):
        raw_scan(scan_folder)


def test_dicom_that_is_deflated_and_padded(scan_folder):
    from pydicom import Dataset, uid

    dataset = Dataset()
    dataset.set_pixel_data(np.int16([[-2000, -1990, 10, 20, 50]]), "MONOCHROME2", 16)
    dataset.update({"Modality": "MR", "SOPClassUID": uid.MRImageStorage})
    dataset.update({"PixelPaddingValue": -2000, "PixelPaddingRangeLimit": -1900})
    dataset.file_meta.TransferSyntaxUID = uid.DeflatedExplicitVRLittleEndian
    dataset.save_as(scan_folder / "a.dcm", enforce_file_format=True)
    image = phantoms.from_picture(scan_folder / "a.dcm").image((1, 5))
    assert image.ravel() == pytest.approx([0, 0, 0, 0.25, 1])


def test_unknown_false_colours_are_refused(scan_folder):
    picture(scan_folder / "a.png", np.stack([LEVELS, LEVELS * 3, 255 - LEVELS], axis=-1))
    with pytest.raises(InputError, match="colours"):
        raw_scan(scan_folder / "a.png")
