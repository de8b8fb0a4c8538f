"""Travel times with a few wrong picks, from the table to the section and back."""

import csv
import json
from pathlib import Path

import h5py
import numpy as np
import pytest

from recon_app import InputError, RaySet, open_scan, reconstruct

BAD = [17, 80, 151]
FLAGS = "--pixel-size", 4, "--min", 0.3, "--max", 0.6


def lens(x, z):
    return 0.4 + 0.06 * np.exp(-((x - 20) ** 2 + (z - 120) ** 2) / 100)


def survey(slowness=lens, bad=BAD):
    """The rays' ends and their times, which are good to 0.1 but for the bad ones."""
    sz, rz = (100 + 4 * np.indices((14, 14))).reshape(2, -1)
    along, random = np.linspace(0, 1, 300)[:, None], np.random.default_rng(1)
    times = np.hypot(40, rz - sz) * slowness(40 * along, sz + along * (rz - sz)).mean(axis=0)
    times += random.uniform(-0.09, 0.09, len(times))
    times[bad] += [1.5, -1, 2][: len(bad)]
    return np.c_[0 * sz, sz, 0 * sz + 40, rz], times


def write_picks(header="shot,sx,sz,rx,rz,t_ms,err_ms"):
    ends, times = survey()
    rows = [
        f"{k // 14:03},{a},{b},{c},{d},{times[k]:.3f},0.10" for k, (a, b, c, d) in enumerate(ends)
    ]
    Path("picks.csv").write_text("\n".join([header, *rows]))


def table(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def test_bad_picks_are_named_left_out_and_written_back(recon):
    write_picks()
    done = recon("run", "picks.csv", *FLAGS, "-o", "s.csv", "--residuals", "r.csv", "--json")
    summary, rows = json.loads(done.stdout), table("r.csv")
    assert "lines 19, 82, 153 of picks.csv" in done.stderr
    assert (summary["fit"], summary["suspects"]) == ("good", ["outliers"])
    assert [dict(list(row.items())[:7]) for row in rows] == table("picks.csv")
    assert [k for k, row in enumerate(rows) if row["rejected"] == "1"] == BAD
    times, predicted, residuals = (
        np.array([float(row[name]) for row in rows]) for name in ("t_ms", "predicted", "residual")
    )
    np.testing.assert_allclose(times - predicted, residuals, atol=1e-4)
    np.testing.assert_allclose(predicted, survey(bad=[])[1], atol=0.25)
    cells = np.genfromtxt("s.csv", delimiter=",", names=True)
    assert abs(cells["value"] - lens(cells["x"], cells["z"])).max() < 0.025


def test_bad_picks_that_are_kept_spoil_the_verdict(recon):
    write_picks()
    scan = open_scan("picks.csv", outliers="keep")
    summary = reconstruct(scan, pixel_size=4, residuals="r.csv").summary
    assert summary["fit"] != "good" and summary["cure"] == {"outliers": "auto"}
    assert "lines 19, 82, 153" in summary["verdict"]
    assert {row["rejected"] for row in table("r.csv")} == {"0"}


@pytest.mark.parametrize(
    "slowness", [lens, lambda x, z: 0.4 + 0 * x, lambda x, z: 0.4 + 0.1 * (z > 125 + 0.1 * x)]
)
def test_good_picks_all_stay(slowness):
    ends, times = survey(slowness, bad=[])
    assert not reconstruct(times[:, None], RaySet(ends), cycles=1).summary["unused_rays"]


def test_a_miss_within_the_stated_tolerance_is_no_contradiction():
    ends, times = survey()
    for tolerance, unused in (("auto", 3), (2.0, 0), (np.full((len(times), 1), 2.0), 0)):
        result = reconstruct(times[:, None], RaySet(ends), tolerance=tolerance, cycles=1)
        assert result.summary["unused_rays"] == unused


def test_any_table_comes_back_whole(recon):
    rows = ["=a;0;-1;4;-1;1,5;9", "b;0;-3;4;-3;;9", "c;0;-1;4;-3;2,25;9", "d;0;-3;4;-1;2;9"]
    Path("t.csv").write_text("\n".join(["name;x0;y0;x1;y1;value;residual", *rows]))
    recon("run", "t.csv", "--skip-views", 3, "--size", 2, "-o", "s.npy", "--residuals", "r.csv")
    first, missing, _, skipped = rows = table("r.csv")
    assert list(first.values())[:6] == ["'=a", "0", "-1", "4", "-1", "1.5"]
    assert list(first)[5:] == ["value", "predicted", "residual", "rejected"]
    assert missing["residual"] == "" and float(skipped["predicted"]) > 0
    assert {row["rejected"] for row in rows} == {"0"}
    for scan, words in (("t.csv", "also an input"), ("--size=8", "no such table")):
        assert words in recon("run", scan, "-o", "s.npy", "--residuals", "t.csv", status=2).stderr
    with pytest.raises(InputError, match="no such table"):
        reconstruct(np.ones((1, 1)), RaySet([(0, 0, 1, 1)]), residuals="r.csv")


def test_a_result_knows_where_it_lies(recon):
    write_picks()
    result = reconstruct(open_scan("picks.csv"), pixel_size=4, cycles=2)
    for name in ("s.h5", "s.tif", "s.csv"):
        result.save(name)
    with h5py.File("s.h5") as file:
        assert file["image"].attrs["origin"].tolist() == result.summary["origin"] == [2, 150]
    recon("convert", "s.tif", "--region", "1:2,3:4", "-o", "one.csv")
    (cell,) = table("one.csv")
    assert (cell["x"], cell["z"]) == ("14", "146") and cell in table("s.csv")
    assert float(cell["value"]) == pytest.approx(result.image[1, 3])
