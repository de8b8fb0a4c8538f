"""Tables with more in them than the numbers that are wanted."""

import gzip

import numpy as np
import pytest
from discs import said
from stored import raw_scan, values_of

from recon_app.base.errors import InputError
from recon_app.formats.readers import tables
from recon_app.formats.readers.angles import read_angles
from recon_app.formats.system import read_arrays

ANGLES = np.arange(10) * 18.5
COUNTS = np.random.default_rng(0).integers(500, 2000, (10, 9))
COLUMNS = {"a": ANGLES, "n": np.arange(10), "t": 21 + np.sqrt(np.arange(10)), "c": np.full(10, 3)}
BINS = [f"det{number}" for number in range(9)]


@pytest.fixture
def table(tmp_path):
    def write(rows, delimiter=","):
        text = "".join(delimiter.join(map(str, row)) + "\r\n" for row in rows)
        (tmp_path / "table.csv").write_bytes(text.encode())
        return tmp_path / "table.csv"

    return write


@pytest.mark.parametrize("delimiter", [",", "\t", "  "])
@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("time_s,temp_degC,angle", "nta"),
        ("Temperature (deg C),Theta (deg),frame", "tan"),
        ("T (°C),index,Position (°)", "tna"),
        ("tilt,angle step,rotation_angle", "cta"),
        ("Winkel,Bild", "an"),
        ("frame,position", "na"),
        ("stage,index", "an"),
    ],
)
def test_the_angles_column_is_found_by_its_heading(table, header, columns, delimiter):
    rows = zip(*(COLUMNS[letter] for letter in columns), strict=True)
    assert np.array_equal(read_angles(table([header.split(","), *rows], delimiter)).values, ANGLES)


def test_a_log_that_is_mostly_words(table):
    rows = [[f"p{n}.tif", f"12:00:0{n}", "ok" if n % 2 else 0, x] for n, x in enumerate(ANGLES)]
    file = table([["file", "clock", "state", "angle"], *rows, ["Total", "", "", 832.5]])
    assert np.array_equal(read_angles(file).values, ANGLES)


def test_accountants_negatives_and_a_footer(table):
    file = table([["(10.5)"], ["5-"], [0], ["End of scan 3"]])
    assert read_angles(file).values.tolist() == [-10.5, -5, 0]


def test_a_table_that_was_sorted_is_put_back(table):
    order = [3, 0, 9, 1, 2, 8, 4, 7, 5, 6]
    assert np.array_equal(
        read_angles(table([["frame,angle"], *zip(order, ANGLES[order], strict=True)])).values,
        ANGLES,
    )
    rows = [["", *BINS[::-1]], *([f"View {view + 1}", *COUNTS[view, ::-1]] for view in order)]
    assert np.array_equal(values_of(raw_scan(table(rows)).frames)[:, 0], COUNTS)


@pytest.mark.parametrize(
    "header", ["frame", "Frame number", "frame,time", "index,current,temperature"]
)
def test_a_counter_is_never_taken_for_degrees(table, header):
    rows = [[view + 0.1 * column for column in range(header.count(",") + 1)] for view in range(9)]
    with pytest.raises(InputError, match="head that of the angles"):
        read_angles(table([[header], *rows]))


def test_the_unit_is_that_of_the_angles_own_column(table):
    rows = [["temperature", "angle"], ["deg C", "rad"], [20, 0], [21, 1], [22, 8]]
    assert read_angles(table(rows)).unit == "radians"
    assert read_angles(table([["angle", "temp (deg C)"], *rows[2:]])).unit is None


@pytest.mark.parametrize(
    ("header", "rows", "has_angles"),
    [
        (["angle_deg", "Time (s)", *BINS], np.c_[ANGLES, COLUMNS["t"], COUNTS], True),
        (
            ["frame", *BINS, "Theta", "Total"],
            np.c_[COLUMNS["n"], COUNTS, ANGLES, COUNTS.sum(1)],
            True,
        ),
        (["angle", *range(9)], np.c_[ANGLES, COUNTS], True),
        (["index", *"ABCDEFGHI"], np.c_[COLUMNS["n"], COUNTS], False),
        (["", *np.arange(-2, 2.5, 0.5)], np.c_[ANGLES, COUNTS], True),
        ([], np.c_[ANGLES, COUNTS], True),
        ([f"x{number}" for number in range(9)], COUNTS, False),
        (["", *BINS], [*(["v", *x] for x in COUNTS), ["Grand Total", *COUNTS.sum(0)]], False),
        (["angle", *BINS], [*np.c_[ANGLES, COUNTS], ["Mean", *COUNTS.mean(0)]], True),
        ([], [*COUNTS, COUNTS.sum(0)], False),
    ],
)
def test_only_bins_and_views_make_the_sinogram(table, header, rows, has_angles):
    raw = raw_scan(table([header, *rows]))
    assert np.array_equal(values_of(raw.frames)[:, 0], COUNTS)
    assert np.array_equal(raw.angles, ANGLES) if has_angles else raw.angles is None


@pytest.mark.parametrize(
    ("mark", "delimiter"), [(",", ","), (",", "\t"), (".", ";"), ("\u00a0", ";"), ("'", ";")]
)
def test_marks_of_thousands(table, mark, delimiter):
    rows = [[f"{count:,}".replace(",", mark) for count in view] for view in COUNTS]
    rows = [[f'"{cell}"' if delimiter in cell else cell for cell in row] for row in rows]
    assert np.array_equal(values_of(raw_scan(table(rows, delimiter)).frames)[:, 0], COUNTS)


def test_three_decimals_are_no_thousands(table):
    raw = raw_scan(table([["1,250", "2", "3,125"], ["7", "1,500", "1,001"]], ";"))
    assert values_of(raw.frames).max() == 7 and not said(raw, "thousands")


@pytest.mark.parametrize("header", ["x1,y1,x2,y2,t", "x0,z0,x1,z1,time"])
def test_the_ends_of_rays_under_other_numbers(table, header):
    raw = raw_scan(table([[header], [0, 1, 5, 3, 7], [0, 2, 5, 4, 8]]))
    assert raw.geometry.segments.tolist() == [[0, 1, 5, 3], [0, 2, 5, 4]]


@pytest.mark.parametrize("name", ["a.mtx", "a.mtx.gz", "a.txt"])
def test_fortrans_exponents(tmp_path, name):
    banner = "%%MatrixMarket matrix array real general\n% 2D data\n2 1\n" * ("mtx" in name)
    content = f"{banner}0.1D+02\n-2.5d-01\n".encode()
    (tmp_path / name).write_bytes(gzip.compress(content) if "gz" in name else content)
    assert read_arrays(tmp_path / name, []).arrays["A"].ravel().tolist() == [10, -0.25]


@pytest.mark.parametrize("read", [read_angles, raw_scan])
@pytest.mark.parametrize("piece", ["1.5,", "1 ", "1\n", "\r\n"])
def test_text_beyond_the_limits_is_refused_unparsed(tmp_path, monkeypatch, piece, read):
    monkeypatch.delattr(tables, "split_table")
    (tmp_path / "long.csv").write_text(piece * 500_000, "utf-16")
    with pytest.raises(InputError, match="limit of 200,000"):
        read(tmp_path / "long.csv")
