import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from bubbles import bubble_radius, rod, saved
from PIL import Image

from recon_app import (
    Cancelled,
    ConeBeam,
    InputError,
    ParallelBeam,
    open_scan,
    reconstruct,
    reconstruct_to,
)
from recon_app.formats.checkpoint import Checkpoint
from recon_app.formats.result_file import open_result
from recon_app.recipe.recipe import Recipe
from recon_app.scan.time_points import time_points

ANGLES, RADII = np.arange(160) * 4.5, (2.0, 3.0, 4.0, 5.0)
GROWING = rod(ANGLES, np.repeat(RADII, 40))


def test_each_half_turn_gives_a_volume_with_one_axis_and_one_strength(recon):
    saved("scan.npz", GROWING, ANGLES)
    summary = json.loads(recon("run", "scan.npz", "--series=auto", "-o", "s.h5", "--json").stdout)
    with h5py.File("s.h5") as file:
        series = file["image"][:]
    assert series.shape == (4, 3, 40, 40) == tuple(summary["shape"])
    assert [bubble_radius(volume[1]) for volume in series] == pytest.approx(RADII, abs=0.2)
    assert summary["center"] == pytest.approx(20.75, abs=0.15) and summary["fit"] == "good"
    assert [x["views"] for x in summary["time_points"]] == [[k, k + 40] for k in range(0, 160, 40)]
    chosen = {"center": summary["center"], "strength": summary["strength"]}
    alone = reconstruct(open_scan("scan.npz", keep_views="120:"), steer=summary["prior"], **chosen)
    assert abs(alone.image - series[3]).max() < 0.03 * np.ptp(series)


def test_a_hyperstack_is_opened_again_and_taken_apart(recon):
    saved("scan.npz", GROWING, ANGLES)
    recon("run", "scan.npz", "--series", 50, "--method", "fbp", "--bits", 16, "-o", "s.tif")
    with tifffile.TiffFile("s.tif") as file:
        assert (file.series[0].axes, file.series[0].shape) == ("TZYX", (3, 3, 40, 40))
    series = reconstruct(open_scan("scan.npz"), series=50, method="fbp")
    assert any("fill no time point: 10" in note for note in series.summary["notes"])
    stored = open_result(Path("s.tif")).values[:, :, :]
    assert stored == pytest.approx(series.image.reshape(9, 40, 40), abs=1e-5)
    recon("convert", "s.tif", "--time", 2, "--region", "1:3,:,5:9", "-o", "last.npy")
    assert np.array_equal(np.load("last.npy"), stored[7:, :, 5:9])
    recon("convert", "s.tif", "-o", "all.png")
    assert Image.open("all.png").size == (120, 40)
    assert "--time" in recon("convert", "s.tif", "-o", "s.nrrd", status=2).stderr
    assert "--time" in recon("pores", "s.tif", "-o", "p.csv", status=2).stderr
    assert (
        "--keep-views" in recon("measure", "s.tif", "--disc=9,9,3", "--slices=0", status=2).stderr
    )


def test_a_single_row_has_one_strength_too():
    result = reconstruct(
        GROWING[:80, 0], ParallelBeam(ANGLES[:80], 40, center=20.75), series="auto"
    )
    assert result.image.shape == (2, 1, 40, 40)
    assert result.summary["settled"]["strength"] == result.summary["strength"]


def test_a_series_resumes(tmp_path):
    scan, path = (
        open_scan(saved(tmp_path / "scan.npz", GROWING, ANGLES), series=40),
        tmp_path / "s.h5",
    )

    def enough():
        return len(Checkpoint(path).indices()) >= 4

    with pytest.raises(Cancelled):
        reconstruct_to(path, scan, method="fbp", cancelled=enough)
    assert 4 <= reconstruct_to(path, scan, method="fbp", resume=True)["resumed"] < 12
    with h5py.File(path) as file:
        assert np.array_equal(file["image"], reconstruct(scan, method="fbp").image)
    assert reconstruct_to(path, scan, method="fbp", resume=True)["resumed"] == 12


@pytest.mark.parametrize(
    ("angles", "starts"),
    [
        (np.linspace(0, 540, 91), [0, 30, 60]),
        (-np.arange(90) * 6 % 360, [0, 30, 60]),
        (np.tile(np.linspace(0, 180, 31), 3), [0, 31, 62]),
        (np.arange(92) * 180 / 30.6, [0, 31, 61]),
    ],
)
def test_auto_follows_the_angles(angles, starts):
    parts, _ = time_points(ParallelBeam(angles, 8), Recipe(series="auto"))
    assert [part.start for part in parts] == starts


def test_auto_is_a_full_turn_for_a_cone_and_needs_views_in_order():
    cone = ConeBeam(np.arange(90) * 12, 4, 8, 50, 100)
    assert time_points(cone, Recipe(series="auto")) == ([range(k, k + 30) for k in (0, 30, 60)], 0)
    with pytest.raises(InputError, match="order of their angles"):
        time_points(ParallelBeam(np.arange(90) * 111.246, 8), Recipe(series="auto"))


@pytest.mark.parametrize("step", [4.5, 4.41])  # the second does not come to the same angles again
def test_only_an_object_that_changes_is_told_so(step):
    angles = np.arange(240) * step

    def summary(values):
        return reconstruct(open_scan(values, angles=angles), method="fbp").summary

    changing = summary(rod(angles, np.linspace(3, 5, 240), rows=1))
    assert changing["suspects"][0] == "series" and changing["cure"] == {"series": "auto"}
    flicker = np.random.default_rng(1).normal(0, 0.02, (240, 1, 1))
    for noise in (0.0001, 0.1):
        assert "series" not in summary(rod(angles, rows=1, noise=noise) + flicker)["suspects"]


def test_a_change_in_rows_that_the_survey_does_not_sample_is_seen():
    values = rod(ANGLES, rows=40)
    values[:, 13:14] = GROWING[:, :1]
    assert [x.suspect for x in open_scan(values, angles=ANGLES).plan.causes] == ["series"]


@pytest.mark.parametrize("views", ["::2", "::3", "1::4"])
def test_keeping_some_views_keeps_the_last_time_point(views):
    parts, _ = time_points(
        ParallelBeam(np.arange(120) * 6, 8), Recipe(series="auto", keep_views=views)
    )
    assert len(parts) == 4
