"""Laboratory scanners' files, made here from what is known of their formats."""

import pickle
import struct

import numpy as np
import pytest
import tifffile
from discs import said
from stored import arranged_scan, raw_scan, values_of

from recon_app.base.errors import InputError
from recon_app.recipe.recipe import Recipe
from recon_app.scan.arrangement import beam_of
from recon_app.scan.axis.choice import stated_places
from recon_app.scan.selection import with_kept_bins

VIEWS, ROWS, BINS = 8, 48, 50
FRAMES = np.random.default_rng(0).integers(1000, 50_000, (VIEWS + 1, ROWS, BINS), np.uint16)
TURN = np.arange(VIEWS) * 45.0
CONE = {"cone": True, "source_distance": 100, "detector_distance": 400, "pitch": 0.2, "unit": "mm"}

NIKON = """[XTekCT]
Name=part 7
InputSeparator=_
InputFolderName=
SrcToObject=100.0
SrcToDetector=400
DetectorPixelsX=50
DetectorPixelsY=48
DetectorPixelSizeX=0.2
DetectorPixelSizeY=0.2
WhiteLevel=60000.0
Projections=8
InitialAngle=5.5
AngularStep=45
Units=mm
"""
SKYSCAN = """[System]
Camera Pixel Size (um)=   100.0
Camera X/Y Ratio=1.0001
[Acquisition]
Filename Prefix=bone1_
Filename Index Length=4
Number of Files=    9
Number Of Rows=   48
Number Of Columns=   50
Camera binning=2x2
Image Pixel Size (um)=   50.00
Object to Source (mm)=100.0
Camera to Source (mm)=400.0
Rotation Step (deg)=45.000
Rotation Direction=CC
"""
WAYGATE = """[Geometry]
FDD=400.0
FOD=100.0
VoxelSizeX=0.05
cx=24.5
cy=23.5
CalibValue=0.0
[CT]
NumberImages=8
RotationSector=360.0
[CalibValue]
NumberImages=18
[Image]
DimX=50
DimY=48
FreeRay=9000
"""
DIONDO = """<?xml version="1.0" encoding="utf-8"?>
<ScanDocuPara><Geometrie>
<SourceDetectorDist>400</SourceDetectorDist><SourceObjectDist>100</SourceObjectDist>
</Geometrie><Recon>
<ProjectionCount>8</ProjectionCount><ProjectionCountPer360deg>8</ProjectionCountPer360deg>
<ProjectionDimX>50</ProjectionDimX><ProjectionDimY>48</ProjectionDimY>
<ProjectionPixelSizeX>0.2</ProjectionPixelSizeX>
</Recon><ScanParameter><HelixMode>false</HelixMode></ScanParameter></ScanDocuPara>
"""
MAKES = {
    "nikon": ("part 7.xtekct", NIKON, "part 7_{:04}.tif", 1, -5.5 - TURN),
    "skyscan": ("bone1_.log", SKYSCAN, "bone1_{:04}.tif", 0, TURN),
    "waygate": ("plug2.pca", WAYGATE, "plug2{:05}.tif", 1, TURN),
    "diondo": ("scan.xml", DIONDO, "Projections/p_{:04}.raw", 0, -TURN),
}


def saved(folder, make, *changes, encoding="utf-8"):
    name, text, frame_name, first, _ = MAKES[make]
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    (folder / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
    for number, frame in enumerate(FRAMES, first):
        (path := folder / frame_name.format(number)).parent.mkdir(exist_ok=True)
        frame.tofile(path) if make == "diondo" else tifffile.imwrite(path, frame)
    tifffile.imwrite(folder / "preview.tif", FRAMES[0, :9])
    (folder / "notes.log").write_text("warmed the tube up")
    return folder / name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("make", MAKES)
def test_a_folder_is_read_through_its_scanners_file(scan_folder, make, encoding):
    file = saved(scan_folder, make, encoding=encoding)
    raw = pickle.loads(pickle.dumps(arranged_scan(scan_folder)))
    assert np.array_equal(values_of(raw.frames), FRAMES[:VIEWS]) and raw.files[0] == file
    assert raw.beam == pytest.approx(CONE) and np.allclose(raw.angles, MAKES[make][-1])
    assert raw.unverified == ("direction",) and not said(raw, "Warning")


@pytest.mark.parametrize(
    ("make", "changes", "expected"),
    [
        ("nikon", ["Units", "ObjectOffsetX=0,1\nObjectRoll=0.3\nUnits"], (26.5, None, -0.3)),
        (
            "nikon",
            ["Units", "CentreOfRotationTop=0.3\nCentreOfRotationBottom=0.1\nUnits"],
            (25.5, None, np.degrees(np.arctan(1 / 48))),
        ),
        ("nikon", ["Units", "ObjectOffsetX=0.1\nDetectorOffsetX=3\nUnits"], (None, None, None)),
        (
            "skyscan",
            ["=CC", "=CC\nOptical Axis (line)= 20\n[Reconstruction]\nPostalignment=-1.5"],
            (23, 20, None),
        ),
        ("waygate", ["CalibValue=0.0", "CalibValue=-0.4\nDetectorRot=0.1"], (24.1, None, 0.1)),
        (
            "diondo",
            ["</Recon>", "<ProjectionCenterOffsetX>2</ProjectionCenterOffsetX></Recon>"],
            (26.5, None, None),
        ),
    ],
)
def test_the_axis_is_stated_as_unverified(scan_folder, make, changes, expected):
    raw = raw_scan(saved(scan_folder, make, *changes))
    names = ("center", "center_row", "roll")
    assert tuple(map(raw.beam.get, names)) == pytest.approx(expected)
    assert set(raw.unverified) == {"direction"} | raw.beam.keys() & set(names)


def test_what_the_user_gives_is_not_in_doubt(scan_folder):
    file = saved(scan_folder, "waygate", "CalibValue=0.0", "CalibValue=2")
    raw = arranged_scan(file, reverse=True, center=20)
    assert not raw.unverified and np.allclose(raw.angles, -TURN)


def test_the_white_level_is_the_flat(scan_folder):
    flats = raw_scan(saved(scan_folder, "nikon")).flats
    assert np.array_equal(values_of(flats), np.full((1, ROWS, BINS), 60_000))


@pytest.mark.parametrize(("number", "view"), [(1, 0), (4, 3), (8, 7)])
def test_the_views_around_a_missing_frame_keep_their_angles(scan_folder, number, view):
    saved(scan_folder, "waygate")
    for gone in (number, VIEWS + 1):
        (scan_folder / f"plug2{gone:05}.tif").unlink()
    raw = arranged_scan(scan_folder)
    assert said(raw, f"missing: {number}") and np.allclose(raw.angles, np.delete(TURN, view))
    assert np.array_equal(values_of(raw.frames), np.delete(FRAMES[:VIEWS], view, 0))


@pytest.mark.parametrize(
    ("make", "name", "heading", "row", "sign"),
    [
        ("nikon", "part 7.ang", "Proj: Angle(deg)", "{}: {}", -1),
        ("nikon", "_ctdata.txt", "Projections\n8\nProjection\tAngle(deg)\tTime", "{}\t{}\t3.5", -1),
        ("waygate", "plug2.pcp", "Datos\nImgNr\tRotPos\tTime", "{}\t{}\t2021-03-04 12:00:01", 1),
    ],
)
def test_uneven_angles_come_from_the_log(scan_folder, make, name, heading, row, sign):
    angles = [0, 20, 90, 100, 180, 250, 270, 300]
    saved(scan_folder, make)
    lines = [row.format(*pair) for pair in enumerate(angles, 1)]
    (scan_folder / name).write_text("\n".join([heading, *lines]))
    assert np.allclose(sign * raw_scan(scan_folder).angles, angles)


def test_a_skyscan_log_of_a_short_clockwise_or_optical_scan(scan_folder):
    raw = raw_scan(saved(scan_folder, "skyscan", "=CC", "=CW", "45.000", "25"))
    assert np.allclose(raw.angles, np.arange(9) * -25) and raw.frames.shape[0] == 9
    (scan_folder / "bone1__rec.log").write_text(SKYSCAN)
    saved(scan_folder, "skyscan", "(mm)=100.0", "(mm)=1000000")
    assert raw_scan(scan_folder).beam == pytest.approx({"pitch": 0.05, "unit": "mm"})


@pytest.mark.parametrize(
    ("make", "changes", "message"),
    [
        ("nikon", ["SrcToObject=100.0", ""], "does not state XTekCT/SrcToObject"),
        ("nikon", ["=400", "=far"], "'far', which is not a number"),
        ("nikon", ["Projections=8", "Projections=900000000"], "up to 200,000"),
        ("nikon", ["Projections=8", "Projections=5"], "5 views, but there are more"),
        ("nikon", ["PixelsX=50", "PixelsX=70"], "48 x 70 pixels, but they have 48 x 50"),
        ("skyscan", ["=CC", "=CC\nScanning Trajectory=SPIRAL"], "SPIRAL"),
        ("waygate", ["FDD=400", "FDD=40"], "nearer to the source"),
        ("diondo", ["false", "true"], "HelixMode"),
        ("diondo", [">50<", ">25<"], "not a frame of 48 x 25"),
    ],
)
def test_what_cannot_be_right_is_refused(scan_folder, make, changes, message):
    with pytest.raises(InputError, match=message):
        raw_scan(saved(scan_folder, make, *changes))


def test_two_scans_in_one_folder_must_be_told_apart(scan_folder):
    saved(scan_folder, "nikon"), saved(scan_folder, "waygate")
    with pytest.raises(InputError, match="several scans"):
        raw_scan(scan_folder)
    assert not raw_scan(scan_folder / "plug2*.tif").beam


def compound_file(path, streams):
    """By [MS-CFB], with sectors of 512 bytes. Large streams lie in two runs, the later first."""
    end, none = 0xFFFFFFFE, 0xFFFFFFFF
    sectors, fat, small, small_fat = [], [], bytearray(), []

    def store(content):
        parts = [content[at : at + 512].ljust(512, b"\0") for at in range(0, len(content), 512)]
        places = (len(sectors) + np.roll(np.arange(len(parts)), len(parts) // 2)).tolist()
        following = dict(zip(places, [*places[1:], end], strict=True))
        for place, part in sorted(zip(places, parts, strict=True)):
            sectors.append(part), fat.append(following[place])
        return places[0]

    entries = {"": ["Root Entry", 5, none, none, 0, 0]}  # kind, sibling, child, start, size
    for name, content in streams.items():
        storage, _, leaf = name.partition("/")
        if len(content) < 4096:
            start, count = len(small_fat), -(-len(content) // 64)
            small += content.ljust(64 * count, b"\0")
            small_fat += [*range(start + 1, start + count), end]
        else:
            start = store(content)
        for key, parent, entry in ((storage, "", [storage, 1]), (name, storage, [leaf, 2])):
            if key not in entries:
                place = (start, len(content)) if key == name else (0, 0)
                entries[key] = [*entry, entries[parent][3], none, *place]
                entries[parent][3] = len(entries) - 1
    entries[""][4:] = store(bytes(small)), len(small)
    small_table = store(np.array(small_fat + [none] * (-len(small_fat) % 128), "<u4").tobytes())
    directory = b"".join(
        struct.pack("<64sHBBI", name.encode("utf-16-le"), 2 * len(name) + 2, kind, 1, none)
        + struct.pack("<II36xIQ", *rest)
        for name, kind, *rest in entries.values()
    )
    first, count = store(directory), len(sectors) // 127 + 1
    tables = [*range(len(sectors), len(sectors) + count), *[none] * (109 - count)]
    fat += [0xFFFFFFFD] * count + [none] * (127 * count - len(fat))
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H10x", 0x3E, 3, 0xFFFE, 9, 6)
    header += struct.pack(
        "<8I", count, first, 0, 4096, small_table, -(-len(small_fat) // 128), end, 0
    )
    path.write_bytes(header + b"".join([np.array(tables, "<u4"), *sectors, np.array(fat, "<u4")]))
    return path


def txrm(path, frames=FRAMES[:VIEWS], **more):
    count, rows, bins = frames.shape
    whole = {"NoOfImages": count, "ImageHeight": rows, "ImageWidth": bins, "DataType": 5}
    real = {"Angles": np.arange(count) * 45, "PixelSize": 50, "StoRADistance": [-100] * count}
    streams = {f"ImageInfo/{name}": np.int32(x) for name, x in whole.items()}
    streams |= {f"ImageInfo/{name}": np.float32(x) for name, x in real.items()}
    streams |= {"ImageInfo/DtoRADistance": np.float32([300] * count)}
    streams |= {f"ImageData{i // 100 + 1}/Image{i + 1}": frame for i, frame in enumerate(frames)}
    streams |= {name.replace("_", "/", 1).replace("_", "-"): x for name, x in more.items()}
    return compound_file(path, {name: x.tobytes() for name, x in streams.items()})


def test_zeiss_holds_frames_flats_and_geometry(scan_folder):
    flat = np.float32(FRAMES[-1])
    references = {"MultiReferenceData_Image1": flat, "MultiReferenceData_Image2": 2 * flat}
    others = {"MultiReferenceData_DataType": np.int32(10), "ImageInfo_XrayGeometry": np.int32(1)}
    txrm(scan_folder / "a.txrm", **references, **others, reconsettings_centershift=np.float32(2))
    raw = pickle.loads(pickle.dumps(raw_scan(scan_folder)))
    assert raw.beam == pytest.approx(CONE | {"center": 22.5}) and np.allclose(raw.angles, -TURN)
    assert np.array_equal(raw.frames.read([3, 4, 40]), FRAMES[:VIEWS, [3, 4, 40]])
    assert np.array_equal(values_of(raw.flats), [flat, 2 * flat])


def test_zeiss_frames_beyond_the_hundredth(scan_folder):
    frames = np.arange(103 * 6, dtype="<u2").reshape(103, 2, 3)
    assert np.array_equal(values_of(raw_scan(txrm(scan_folder / "a.txrm", frames)).frames), frames)


def test_zeiss_shifts_move_the_shadow_and_not_the_flats_pattern(scan_folder):
    flat, shadow = FRAMES[-1] // 2 * 2, np.ones((VIEWS, ROWS, BINS))
    shadow[:, 20:25, 10:15] = 0.5
    shifts = {"Alignment_X_Shifts": np.float32([3] * VIEWS)}
    shifts |= {"Alignment_Y_Shifts": np.float32([-2] * VIEWS)}
    file = txrm(
        scan_folder / "a.txrm", np.uint16(shadow * flat), ReferenceData_Image=flat, **shifts
    )
    moved = np.roll(shadow, (-2, 3), (1, 2)) * flat
    assert np.allclose(raw_scan(file).frames.read([18, 19, 23]), moved[:, [18, 19, 23]])
    assert np.array_equal(values_of(raw_scan(file, align="off").frames), shadow * flat)


@pytest.mark.parametrize("share", [0.01, 0.5, 0.9])
def test_a_truncated_zeiss_file_is_refused(scan_folder, share):
    content = txrm(path := scan_folder / "a.txrm").read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match=r"a\.txrm"):
        raw_scan(path)


def test_real_files_of_scanners(data, scan_folder):
    raw = raw_scan(data / "vendors/zeiss", align="off")
    assert raw.frames.shape == (7, 256, 256) and raw.angles[0] == pytest.approx(45.018, abs=1e-3)
    assert values_of(raw.frames)[0].mean() == pytest.approx(65.315, abs=1e-3)
    assert raw.beam == pytest.approx({"pitch": 0.155789, "unit": "um"}, abs=1e-6)

    (scan_folder / "a.xtekct").write_bytes((data / "vendors/nikon/settings.xtekct").read_bytes())
    tifffile.imwrite(
        scan_folder / "SNO20160707_R02_01_Cu025_0001.tif", shape=(2000, 2000), dtype="u2"
    )
    raw = raw_scan(scan_folder)
    voxel = raw.beam["pitch"] * raw.beam["source_distance"] / raw.beam["detector_distance"]
    assert voxel == pytest.approx(0.0136092, abs=1e-7) and len(raw.angles) == 3142


def test_zeiss_may_keep_its_centre_under_autorecon(scan_folder):
    shifts = {"ReconSettings_CenterShift": np.float32(0), "AutoRecon_CenterShift": np.float32(2)}
    assert raw_scan(txrm(scan_folder / "a.txrm", **shifts)).beam["center"] == 22.5


@pytest.mark.parametrize("prefix", ["bone1_", "bone1_~00"])
def test_skyscans_connected_scans(scan_folder, prefix):
    log = SKYSCAN + "Number of connected scans=2\n[Reconstruction]\nPostalignment=3\n"
    log += "Sub-scan post alignment [0]=-2.0\nSub-scan post alignment [1]=1.0\n"
    (scan_folder / "bone1_.log").write_text(log.replace("bone1_", prefix))
    for part in range(2):
        (scan_folder / f"bone1_~0{part}.log").write_text(log.replace("bone1_", f"bone1_~0{part}"))
        for view, frame in enumerate(FRAMES):
            tifffile.imwrite(scan_folder / f"bone1_~0{part}{view:04}.tif", frame + part)
    master, second = (raw_scan(scan_folder / f"bone1_{x}.log") for x in ("", "~01"))
    assert said(master, "Warning: took only part ~00 of 2") and not said(second, "Warning")
    assert (master.beam["center"], second.beam["center"]) == (22.5, 25.5)
    assert np.array_equal(values_of(master.frames), FRAMES[:VIEWS])
    assert np.array_equal(values_of(second.frames), FRAMES[:VIEWS] + 1)


def test_mirroring_a_scanners_frames_mirrors_what_it_says_of_them(scan_folder):
    file = saved(scan_folder, "waygate", "CalibValue=0.0", "CalibValue=2\nDetectorRot=0.1")
    raw, recipe = arranged_scan(file, mirror=True), Recipe(mirror=True)
    raw, _ = with_kept_bins(raw, beam_of(raw, recipe)[0], recipe)
    places = stated_places(raw, recipe)
    assert np.array_equal(values_of(raw.frames), FRAMES[:VIEWS, :, ::-1])
    assert (places["center"], places["roll"]) == (22.5, -0.1) and np.allclose(raw.angles, -TURN)
