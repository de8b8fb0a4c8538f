"""What HDF5, MATLAB and MRC files say of their frames is taken in its meaning, or named."""

import struct

import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
from discs import said
from mrcfile.dtypes import get_ext_header_dtype
from scipy.io import savemat
from stored import arranged_scan, raw_scan, values_of

from recon_app.base.errors import InputError

FRAMES = np.random.default_rng(0).integers(100, 250, (12, 5, 40), np.uint16)
ANGLES = np.arange(12) * 15.0
DETECTOR = "entry/instrument/detector/"
INSTRUMENT = "measurement/instrument/"
NXTOMO = {
    "entry/definition": "NXtomo",
    f"{DETECTOR}data": FRAMES,
    f"{DETECTOR}image_key": [1] + [0] * 11,
    "entry/sample/rotation_angle": ANGLES,
    "entry/data/data": h5py.SoftLink(f"/{DETECTOR}data"),
    "entry/data/image_key": h5py.SoftLink(f"/{DETECTOR}image_key"),
}
EXCHANGE = {"exchange/data": FRAMES, "exchange/theta": ANGLES}


@pytest.fixture
def hdf5(tmp_path):
    """A tuple is a value with its units, or with all its attributes."""

    def write(entries):
        with h5py.File(tmp_path / "scan.h5", "w") as file:
            for name, entry in entries.items():
                value, attributes = entry if isinstance(entry, tuple) else (entry, {})
                file[name] = value
                if attributes:
                    is_unit = isinstance(attributes, str)
                    file[name].attrs.update({"units": attributes} if is_unit else attributes)
        return tmp_path / "scan.h5"

    return write


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        (NXTOMO | {f"{DETECTOR}x_pixel_size": (6.5, "µm")}, (6.5, "um")),
        (
            NXTOMO
            | {f"{DETECTOR}x_pixel_size": (6, "um"), "entry/sample/x_pixel_size": (3e-6, "m")},
            (0.003, "mm"),
        ),
        (NXTOMO | {f"{DETECTOR}x_pixel_size": 6.5}, None),
        (EXCHANGE | {f"{INSTRUMENT}detector/actual_pixel_size_x": 2e-6}, (0.002, "mm")),
        (EXCHANGE | {f"{INSTRUMENT}detector/actual_pixel_size_x": 2.0}, None),
        (EXCHANGE | {f"{INSTRUMENT}objective/resolution": ([1.5], "microns")}, (1.5, "um")),
        (EXCHANGE | {f"{INSTRUMENT}detector/pixel_size": (6.5, "um")}, None),
        ({"sinogram": FRAMES[:, 0], "geometry/pitch": (0.2, "mm")}, (0.2, "mm")),
        ({"sinogram": FRAMES[:, 0], "pitch": (3, "mrad")}, None),
        ({"sinogram": FRAMES[:, 0], "motors/mirror/pitch": 3}, None),
    ],
)
def test_a_pixel_size_is_taken_or_named(hdf5, entries, expected):
    raw = raw_scan(hdf5(entries))
    assert tuple(raw.beam.values()) == pytest.approx(expected or ())
    assert said(raw, "Did not use") == (expected is None)


def turn(axis, degrees=180):
    about = {"transformation_type": "rotation", "vector": [int(axis == x) for x in "xyz"]}
    return {f"{DETECTOR}transformations/r{axis}": (degrees, about | {"units": "deg"})}


@pytest.mark.parametrize(
    ("entries", "axes"),
    [
        ({f"{DETECTOR}x_flipped": True, f"{DETECTOR}y_flipped": False}, 2),
        ({f"{DETECTOR}y_flipped": "True"}, 1),
        (turn("y") | turn("x", 0), 2),
        (turn("x"), 1),
        (turn("z"), (1, 2)),
        (turn("z") | turn("y", 0), 2),  # in ESRF's earlier axes
        (turn("z", 30), ()),
    ],
)
def test_flips_are_undone(hdf5, entries, axes):
    raw, expected = raw_scan(hdf5(NXTOMO | entries)), np.flip(FRAMES, axes)
    assert np.array_equal(np.vstack([values_of(raw.flats), values_of(raw.frames)]), expected)
    assert said(raw, "Mirrored" if axes else "did not apply")


@pytest.mark.parametrize(
    ("position", "arc", "center"),
    [(21, 180, 21), (-2, 180, None), (2, 180, None), (2, 90, 21.5), (14, 360, None), (35, 360, 35)],
)
def test_the_axis_position_is_a_bin_or_an_offset(hdf5, position, arc, center):
    entries = {f"{DETECTOR}x_rotation_axis_pixel_position": position}
    entries["entry/sample/rotation_angle"] = np.linspace(0, arc, 12)
    assert raw_scan(hdf5(NXTOMO | entries)).beam.get("center") == center


def test_alignment_frames_are_no_views_and_a_moving_sample_is_named(hdf5):
    entries = {f"{DETECTOR}image_key_control": [1] + [0] * 9 + [-1, -1]}
    raw = raw_scan(hdf5(NXTOMO | entries | {"entry/sample/x_translation": [9] + [0] * 11}))
    assert raw.frames.picked.tolist() == list(range(1, 10)) and not said(raw, "Warning")
    assert said(raw_scan(hdf5(NXTOMO | {"entry/sample/z_translation": ANGLES})), "z_translation")


def test_other_entries_are_named_and_can_be_chosen(hdf5):
    second = {f"x{name}": x for name, x in NXTOMO.items() if not name.startswith("entry/data")}
    file = hdf5(NXTOMO | second | {f"x{DETECTOR}data": 2 * FRAMES})
    assert said(raw_scan(file), "xentry")
    assert np.array_equal(values_of(raw_scan(file, dataset="xentry").frames), 2 * FRAMES[1:])


def test_links_to_missing_files_are_named(hdf5):
    lost = h5py.ExternalLink("gone.h5", "x")
    assert said(raw_scan(hdf5(EXCHANGE | {"exchange/data_white": lost})), "flats are in gone.h5")
    for entries in (EXCHANGE | {"exchange/theta": lost}, NXTOMO | {f"{DETECTOR}image_key": lost}):
        with pytest.raises(InputError, match=r"gone\.h5, which is missing"):
            raw_scan(hdf5(entries))


def test_a_group_does_not_borrow_from_one_with_a_longer_name(hdf5):
    file = hdf5({"scan1/sino": FRAMES[:, 0], "scan10/center": 3, "scan10/theta": ANGLES})
    assert not raw_scan(file).beam and raw_scan(file).angles is None


@pytest.mark.parametrize("name", ["Bitshuffle", "LZ4", "Blosc", "Zstd"])
def test_compression_filters(tmp_path, name):
    import hdf5plugin

    with h5py.File(tmp_path / "scan.h5", "w") as file:
        file.create_dataset("exchange/data", data=FRAMES, **getattr(hdf5plugin, name)())
    assert np.array_equal(values_of(raw_scan(tmp_path / "scan.h5").frames), FRAMES)


@pytest.mark.parametrize("form", ["attributes", "groups", "list"])
def test_a_dataset_for_each_view(hdf5, form):
    entries = {"flats/f0": FRAMES[0], "flats/f1": FRAMES[1]}
    for view, (frame, angle) in enumerate(zip(FRAMES, ANGLES, strict=True)):
        entries |= {
            "attributes": {f"img_{view}": (frame, {"angle": angle})},
            "groups": {f"view{view}/data": frame, f"view{view}/angle": angle},
            "list": {f"images/{view}": frame, "theta": ANGLES},
        }[form]
    raw = raw_scan(hdf5(entries))
    assert np.array_equal(values_of(raw.frames), FRAMES) and np.array_equal(raw.angles, ANGLES)
    assert np.array_equal(values_of(raw.flats), FRAMES[:2])


def test_a_series_of_datasets_with_a_gap_or_beside_a_sinogram(hdf5):
    views = {f"images/v{view}": FRAMES[view, None] for view in range(12) if view != 4}
    raw = arranged_scan(hdf5(views | {"flat": FRAMES[0], "beam/dark": 1}), angles="0:180")
    assert np.array_equal(raw.angles, np.delete(ANGLES, 4)) and raw.flats and not raw.darks
    assert not raw_scan(hdf5(views | {"sinogram": FRAMES[:, 0]})).is_stack


@pytest.mark.parametrize(
    ("name", "values", "given"),
    [
        ("anglesRad", np.radians(100 + ANGLES / 3) + 12, None),
        ("theta_mrad", 1000 * np.radians(ANGLES), None),
        ("stagePos", ANGLES, "stagePos"),
    ],
)
def test_angles_under_other_names(tmp_path, name, values, given):
    savemat(tmp_path / "a.mat", {"sinogram": FRAMES[:, 0], name: values, "dose": ANGLES})
    raw = arranged_scan(tmp_path / "a.mat", angles=given)
    expected = np.degrees(values) if name == "anglesRad" else ANGLES
    assert np.allclose(raw.angles, expected) and said(raw, "dose")


@pytest.mark.parametrize(
    ("angles", "are_radians"),
    [
        (np.arange(41) * 4 * np.pi / 41, True),
        (np.linspace(0, 6 * np.pi, 50).round(4), True),
        (np.arange(40) * np.pi * (5**0.5 - 1) / 2, True),
        (np.arange(40) * 2.4, False),
        (np.linspace(-11, 11, 24), False),
        (np.linspace(-7.5, 7.5, 15), False),
    ],
)
def test_radians_beyond_one_turn(tmp_path, angles, are_radians):
    np.savez(tmp_path / "a.npz", sinogram=np.ones((len(angles), 9)), theta=angles)
    found = arranged_scan(tmp_path / "a.npz").angles
    assert np.allclose(found, np.degrees(angles) if are_radians else angles)


@pytest.mark.parametrize("name", ["sigma", "tolerance"])
def test_a_users_own_noise_levels(tmp_path, name):
    np.savez(path := tmp_path / "a.npz", data=FRAMES[:, 0], **{name: FRAMES[:, 1]})
    assert np.array_equal(values_of(raw_scan(path).per_ray[name]), FRAMES[:, 1:2])
    for levels in (2, FRAMES[:, 1] - 200.0):
        np.savez(path, data=FRAMES[:, 0], **{name: levels})
        assert said(raw_scan(path), f"Did not use {name}")


@pytest.mark.parametrize("name", ["a.mat", "a.txt"])
def test_octaves_text_is_named(tmp_path, name):
    block = "# name: {}\n# type: matrix\n# rows: 1\n# columns: 2\n 1 2\n\n"
    (tmp_path / name).write_text("# Created by Octave\n" + block.format("R") + block.format("t"))
    with pytest.raises(InputError, match=r"Octave.*save -v7"):
        raw_scan(tmp_path / name)


def mrc(path, frames, extended=None, kind=b"", layout=(0, 0), imod_flags=None):
    with mrcfile.new(path, frames) as file:
        if extended is not None:
            file.set_extended_header(extended)
        file.header.exttyp = kind
    content = bytearray(path.read_bytes())
    struct.pack_into("<2h", content, 128, *layout)
    if imod_flags is not None:
        struct.pack_into("<2i", content, 152, 1146047817, imod_flags)
    path.write_bytes(content)
    return path


@pytest.mark.parametrize(
    ("stored", "flags", "expected"),
    [
        (FRAMES.astype("i1"), 0, FRAMES),
        ((FRAMES - 128).astype("i1"), 1, FRAMES),
        ((FRAMES - 32768).astype("i2"), None, FRAMES),
        ((FRAMES - 200).astype("i2"), None, FRAMES - 200.0),
        ((FRAMES - 125).astype("i1"), None, FRAMES - 125.0),
    ],
)
def test_mrc_values_that_were_moved_to_fit_a_type(tmp_path, stored, flags, expected):
    raw = raw_scan(mrc(tmp_path / "a.mrc", stored, imod_flags=flags))
    assert np.array_equal(values_of(raw.frames), expected)


@pytest.mark.parametrize("kind", [b"SERI", b"FEI1", b"FEI2", b"AGAR", b""])
def test_mrc_angles_in_the_extended_header(tmp_path, kind):
    tilts, layout = ANGLES / 2 - 40, (0, 0)
    if kind == b"SERI":
        records, layout = np.int16(np.c_[100 * tilts, tilts, tilts]), (6, 1 + 4)
    elif kind.startswith(b"FEI"):
        records = np.zeros(12, get_ext_header_dtype(kind, "<"))
        records["Metadata size"], records["Bitmask 1"] = records.itemsize, 0xFF
        records["Alpha tilt"] = tilts
    else:
        records, layout = np.float32(np.c_[ANGLES, tilts, ANGLES]), (1, 2)
    path = mrc(tmp_path / "a.mrc", FRAMES, records, kind, layout)
    assert np.array_equal(arranged_scan(path).angles, tilts)
    np.savetxt(tmp_path / "a.tlt", tilts + 0.25)
    assert np.array_equal(arranged_scan(path).angles, tilts + 0.25)


def test_mrc_angles_in_an_mdoc(tmp_path):
    blocks = (f"[ZValue = {z}]\r\nTiltAngle = {x}\r\nDose = 3\r\n" for z, x in enumerate(ANGLES))
    (tmp_path / "a.mrc.mdoc").write_text("".join(blocks))
    assert np.array_equal(arranged_scan(mrc(tmp_path / "a.mrc", FRAMES)).angles, ANGLES)


@pytest.mark.parametrize("text", ["6.5 um", (b"6.5", "um"), ([b"6,5"], "micron"), "6.5µm"])
def test_a_pixel_size_as_text(hdf5, text):
    for entries in (
        NXTOMO | {f"{DETECTOR}x_pixel_size": text},
        EXCHANGE | {f"{INSTRUMENT}detector/actual_pixel_size_x": text},
    ):
        assert raw_scan(hdf5(entries)).beam == {"pitch": 6.5, "unit": "um"}
        assert not raw_scan(hdf5(entries), header="basic").beam
    assert raw_scan(hdf5(EXCHANGE | {"exchange/pitch": text})).beam == {"pitch": 6.5, "unit": "um"}


def test_omes_pixel_size(tmp_path):
    sizes = {"axes": "ZYX", "PhysicalSizeX": 2.5, "PhysicalSizeY": 2.5}
    tifffile.imwrite(tmp_path / "a.ome.tif", FRAMES, metadata=sizes)
    assert raw_scan(tmp_path / "a.ome.tif").beam == {"pitch": 2.5, "unit": "um"}


@pytest.mark.parametrize(("axis", "flipped"), [("y", 1), ("z", 2)])
def test_a_single_flip_in_esrfs_earlier_axes(hdf5, axis, flipped):
    gravity = {f"{DETECTOR}transformations/gravity": (9.8, {"vector": [0, 0, -1]})}
    raw = raw_scan(hdf5(NXTOMO | turn(axis) | gravity))
    assert np.array_equal(values_of(raw.frames), np.flip(FRAMES[1:], flipped))


def test_a_file_of_flats_is_sorted_by_its_image_key(hdf5, tmp_path):
    keys = {f"{DETECTOR}image_key": [2, 1, 1] + [0] * 9}
    first = str(hdf5(NXTOMO | keys).rename(tmp_path / "first.nxs"))
    raw = raw_scan(hdf5(NXTOMO | {f"{DETECTOR}x_flipped": True}), flats=first, darks=first)
    assert np.array_equal(values_of(raw.flats), FRAMES[1:3, :, ::-1])
    assert np.array_equal(values_of(raw.darks), FRAMES[:1, :, ::-1])
    for entries in (NXTOMO, EXCHANGE | {"exchange/data_white": FRAMES[:2]}):
        with pytest.raises(InputError, match=r"no frame as a dark|no darks"):
            raw_scan(first, darks=str(hdf5(entries)))


ROTATION = "process/acquisition/rotation/"


@pytest.mark.parametrize(
    "entries",
    [
        {f"{ROTATION}rotation_start": [0.0], f"{ROTATION}rotation_step": [15.0]},
        {f"{ROTATION}start": 0, f"{ROTATION}step": "15", f"{ROTATION}num_angles": 20},
        {f"{ROTATION}range": 165, f"{ROTATION}num_angles": 12},
        {"exchange/theta": 0 * ANGLES, "exchange/start_angle": 0, "exchange/end_angle": 180},
        {"exchange/theta": np.nan * ANGLES, "exchange/angular_step": (np.pi / 12, "rad")},
        {"exchange/theta": 0 * ANGLES, "exchange/rotation_angle": ANGLES},
    ],
)
def test_angles_that_are_stated_otherwise(hdf5, entries):
    assert np.allclose(arranged_scan(hdf5({"exchange/data": FRAMES} | entries)).angles, ANGLES)


def test_angles_that_are_all_zero_are_unknown(hdf5, tmp_path):
    zeros = NXTOMO | {"entry/sample/rotation_angle": 0 * ANGLES}
    with pytest.raises(InputError, match=r"all 0.*--angles"):
        arranged_scan(hdf5(zeros))
    other = hdf5(zeros | {"entry/instrument/stage/theta": ANGLES})
    assert np.array_equal(arranged_scan(other).angles, ANGLES[1:])
    np.savetxt(tmp_path / "scan.tlt", 0 * ANGLES[1:])
    np.savetxt(tmp_path / "angles.txt", ANGLES[1:])
    assert np.array_equal(arranged_scan(hdf5(zeros)).angles, ANGLES[1:])


@pytest.mark.parametrize(
    "entries",
    [
        {"process/acquisition/dark_fields/dark_field_value": [90.0]},
        {f"{INSTRUMENT}detector/dark_field_value": 90, "exchange/data_dark": 0 * FRAMES[:1]},
        {"exchange/dark": 90, "exchange/data": FRAMES.transpose(1, 0, 2)},
    ],
)
def test_a_dark_level_that_is_one_number(hdf5, entries):
    darks = arranged_scan(hdf5(EXCHANGE | entries)).darks
    assert np.array_equal(values_of(darks), np.full((1, 5, 40), 90))


@pytest.mark.parametrize(
    ("line", "quarters"),
    [
        ("[T = Tilt axis angle = 85.3, binning = 1]", 1),
        ("[T = TiltAxisAngle = -91.0  Binning = 1]", 3),
        ("RotationAngle = 175.3", 1),
        ("[T = Tilt axis angle = -175.0]", 0),
    ],
)
def test_an_mdocs_axis_and_pixel(tmp_path, line, quarters):
    (tmp_path / "a.mrc.mdoc").write_text(f"PixelSpacing = 13.5\n{line}\n")
    path = mrc(tmp_path / "a.mrc", FRAMES)
    raw = arranged_scan(path, angles="0:180")
    assert np.array_equal(values_of(raw.frames), np.rot90(FRAMES, quarters, (1, 2)))
    assert (raw.beam["pitch"], raw.beam["unit"]) == (1.35, "nm")
    raw = arranged_scan(path, angles="0:180", header="basic")
    assert np.array_equal(values_of(raw.frames), FRAMES) and not raw.beam


@pytest.mark.parametrize("kind", [b"FEI1", b""])
def test_feis_pixel_size(tmp_path, kind):
    if kind:
        records = np.zeros(12, get_ext_header_dtype(kind, "<"))
        records["Metadata size"], records["Bitmask 1"] = records.itemsize, 0xFFFF
        records["Pixel size X"] = records["Pixel size Y"] = 3.36e-9
    else:
        records = np.zeros((12, 32), "f4")
        records[:, 11] = 3.36e-9
    path = mrc(tmp_path / "a.mrc", FRAMES, records, kind, (0, 0 if kind else 32))
    assert raw_scan(path).beam == {"pitch": 3.36, "unit": "nm"}
