import numpy as np
import pytest
from discs import HALF_TURN, opened, scan_of, sinogram

from recon_app.base.errors import InputError
from recon_app.formats.readers.angles import read_angles

ANGLES = [-10.5, 0, 22.25, 45]
RAYS = np.array([[0, 0.5, 1200.5, -3.25, 1.5, 0.01], [0, 90, 1200.5, 2.5, 1234.75, 0.02]])


@pytest.fixture
def written(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "file.csv").write_bytes(text.encode(encoding))
        return tmp_path / "file.csv"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "-10.5\n0\n22.25\n45",
        "  -10.50\r\n\r\n   0.00\r\n  22.25\r\n  45.00\r\n\r\n",
        "-10.5\r0\r22.25\r45\r",
        "-10.5,0,22.25,45\n",
        "-10.5 0\t22.25  45\n",
        "[-10.5, 0, 22.25, 45]",
        "-10.5 0 22.25\n45\n",
        "-10,5\n0\n22,25\n45\n",
        "-10,5;0;22,25;45;\n",
        "Scan 3 of 12\nANGLE\n-10.5\n0\n22.25\n45\n",
        "4 angles\n# from the log\n-1.05e1\n0 # start\n22.25\n45\n",
        "\N{MINUS SIGN}10.5°\n0°\n22.25°\n45°\n",
        "-10.5 deg\n0 deg\n22.25 deg\n45 deg\n",
        "1 -10.5\n2 0\n3 22.25\n4 45\n",
        'file,Theta,time\n,(deg),(s)\n"a.tif","-10.5",3\nb.tif,0,1\nc.tif,22.25,4\nd.tif,45,1\n',
    ],
)
def test_angles_as_people_save_them(written, text):
    assert read_angles(written(text)).values.tolist() == ANGLES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding(written, encoding):
    path = written("Winkel für µCT\r\n-10,5\r\n0\r\n22,25\r\n45\r\n", encoding)
    assert read_angles(path).values.tolist() == ANGLES


def test_a_header_gives_the_unit(written):
    assert read_angles(written("angle (rad)\n0\n1\n2\n")).unit == "radians"
    assert read_angles(written("Degrees\n0\n0.5\n1\n")).unit == "degrees"


@pytest.mark.parametrize(
    "text",
    [
        "x0,y0,x1,y1,value,tolerance\n0,0.5,1200.5,-3.25,1.5,0.01\n0,90,1200.5,2.5,1234.75,0.02\n",
        "0 0.5 1200.5 -3.25 1.5 0.01\n0 90 1200.5 2.5 1234.75 0.02\n",
        "Survey 7;;;;;\n;;;;;\nX0 (m);Y0 (m);X1 (m);Y1 (m);Value;Tolerance\n"
        "0;0,5;1.200,5;-3,25;1,5;0,01\n\n0;90;1 200,5;2,5;1.234,75;0,02\n",
        "shot\tvalue\ttolerance\tx0\ty0\tx1\ty1\n"
        "A\t1.5\t0.01\t0\t0.5\t1200.5\t-3.25\nB\t1234.75\t0.02\t0\t90\t1200.5\t2.5\n",
    ],
)
def test_tables_of_rays(written, text):
    scan = scan_of(written(text))
    assert np.array_equal(scan.geometry.segments, RAYS[:, :4])
    assert np.array_equal(
        np.float32(np.hstack([scan.sinogram, scan.tolerance])), np.float32(RAYS[:, 4:])
    )
    assert (scan.grid or scan.geometry.image_grid()).origin == (600.25, 43.375)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x0,y0,x1,y1,value\n0,about 1,2,3,4\n0,1,2,3,4\n", "Line 2.*'about 1'"),
        ("x0,y0,x1,y1,value\n0,1,2,3,4\n0,,2,3,4\n", "Line 3.*an end"),
        ("x0,y0,x1,y1,value\n0,1,2,3,4\n0,1,2\n0,1,2,3,4\n", "Line 3.*3 values"),
        ("x0,y0,x1,y1,loss,gain\n0,1,2,3,4,5\n", "column named value"),
        ("x0,y0,x1,y1,value,tolerance\n0,1,2,3,4,-1\n", "Line 2.*tolerance"),
        ("x0,y0,x1,y1,value\n", "no rows"),
    ],
)
def test_a_bad_table_is_refused_by_its_line(written, text, message):
    with pytest.raises(InputError, match=message):
        opened(written(text))


@pytest.mark.parametrize("form", ["plain", "german", "pandas", "with angles"])
def test_a_sinogram_as_a_table(written, form):
    rows = [list(map(str, view)) for view in sinogram().tolist()]
    if form == "pandas":
        rows = [["", *map(str, range(64))]] + [[str(i), *row] for i, row in enumerate(rows)]
    if form == "with angles":
        rows = [[str(angle), *row] for angle, row in zip(HALF_TURN, rows, strict=True)]
        rows.insert(0, ["angle", *(f"bin{i}" for i in range(64))])
    text = "\n".join(map(",".join, rows))
    text = text.replace(",", ";").replace(".", ",") if form == "german" else text
    scan = scan_of(written(text), angles=None if form == "with angles" else "0:180")
    assert np.array_equal(scan.sinogram, np.float32(sinogram()))
    assert np.array_equal(scan.geometry.angles, HALF_TURN)
