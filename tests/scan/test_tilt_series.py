"""Tilt series of a plate in closed form, whose shifts and axis are known."""

from functools import cache

import mrcfile
import numpy as np
import pytest

from recon_app import InputError, open_scan, reconstruct, save_shifts
from recon_app.scan.shift_table import shifts_of

DEGREES = np.arange(-60, 61, 3.0)
SHIFTS = np.random.default_rng(1).normal(0, 2, (len(DEGREES), 2))


@cache
def frames(lean=0, shaken=False, bright=False):
    random, turn = np.random.default_rng(0), np.radians(lean)
    right, down = np.indices((64, 64))[::-1, None] - 31.5 - shaken * SHIFTS.T[..., None, None]
    u, v = right * np.cos(turn) + down * np.sin(turn), down * np.cos(turn) - right * np.sin(turn)
    cos, sin = (f(np.radians(DEGREES))[:, None, None] for f in (np.cos, np.sin))
    mass = 6 / cos
    for x, y, z, radius in random.uniform([-90, -50, -5, 2], [90, 50, 5, 4], (200, 4)):
        mass = mass + 2 * np.sqrt((radius**2 - (u - x * cos - z * sin) ** 2 - (v - y) ** 2).clip(0))
    return np.float32(random.poisson(3000 * np.exp(-0.02 * mass) if bright else 40 * mass))


def written(folder, stack):
    mrcfile.write(folder / "series.mrc", stack, voxel_size=10)
    np.savetxt(folder / "series.tlt", DEGREES)
    return folder / "series.mrc"


def unexplained(errors):
    """The root mean square of what does not just move the whole volume."""
    rigid = np.c_[np.cos(np.radians(DEGREES)), np.sin(np.radians(DEGREES)), 1 + 0 * DEGREES]
    return (errors - rigid @ np.linalg.lstsq(rigid, errors)[0]).std()


@pytest.mark.parametrize(("lean", "bright"), [(6, False), (80, True)])
def test_contrast_axis_and_shifts_are_found(tmp_path, lean, bright):
    scan = open_scan(written(tmp_path, frames(lean, True, bright)), thickness=20)
    series, found, turn = scan.plan.tilt_series, shifts_of(scan), np.radians(lean)
    assert series.imaging == ("bright field" if bright else "dark field")
    assert series.transforms.axis == pytest.approx(lean, abs=1)
    assert unexplained(found["right"] - SHIFTS @ [np.cos(turn), np.sin(turn)]) < 0.25
    assert unexplained(found["down"] - SHIFTS @ [-np.sin(turn), np.cos(turn)]) < 0.25


def test_a_still_series_gets_no_shifts_and_keeps_its_slab(tmp_path):
    scan = open_scan(written(tmp_path, frames()), thickness=20, slices="30:34")
    assert not any(x.any() for x in shifts_of(scan).values())
    result = reconstruct(scan)
    assert result.image.shape == (4, 20, 64) and result.summary["fit"] == "good"
    assert np.median(result.image.sum(axis=1)) > 0.8 * 40 * 6


@pytest.mark.parametrize("lean", [0, 4])
def test_a_particle_that_is_wider_than_it_is_tall_keeps_its_axis(tmp_path, lean):
    right, down = np.indices((64, 64))[::-1, None] - 31.5
    turn, tilts = np.radians(lean), np.radians(DEGREES)[:, None, None]
    u, v = right * np.cos(turn) + down * np.sin(turn), down * np.cos(turn) - right * np.sin(turn)
    mass = 20 * np.sqrt((1 - (u / 24) ** 2 - (v / 11) ** 2).clip(0)) + 0 * tilts
    for x, y, z in (9, 3, 5), (-12, -2, -4), (2, -5, 10):
        mass += 2 * np.sqrt(
            (9 - (u - x * np.cos(tilts) - z * np.sin(tilts)) ** 2 - (v - y) ** 2).clip(0)
        )
    counts = np.float32(np.random.default_rng(0).poisson(5 + 200 * mass))
    series = open_scan(written(tmp_path, counts)).plan.tilt_series
    assert series.transforms.axis == pytest.approx(lean, abs=1)


def test_imod_s_transforms_go_out_and_in(tmp_path):
    path = written(tmp_path, frames(6, True, False))
    save_shifts(tmp_path / "found.xf", found := open_scan(path, thickness=20))
    lines = np.loadtxt(tmp_path / "found.xf")
    assert lines[0, :4] == pytest.approx([0.995, 0.105, -0.105, 0.995], abs=0.02)
    again = open_scan(path, thickness=20, transforms=tmp_path / "found.xf")
    assert again.sinogram[:, 30] == pytest.approx(found.sinogram[:, 30], abs=2, nan_ok=True)
    np.savetxt(tmp_path / "series.xf", lines[1:])
    with pytest.raises(InputError, match="40 transforms, but the series has 41"):
        open_scan(path)


def test_a_folder_with_a_file_for_each_tilt(tmp_path):
    (folder := tmp_path / "tilts").mkdir()
    for number, view in enumerate(np.argsort(abs(DEGREES))):
        mrcfile.write(folder / f"ts_{number:03}_{DEGREES[view]:.1f}.mrc", frames()[view])
    apart, whole = (open_scan(x, thickness=20) for x in (folder, written(tmp_path, frames())))
    assert apart.geometry.angles == pytest.approx(DEGREES)
    assert apart.sinogram[:, 30] == pytest.approx(whole.sinogram[:, 30], nan_ok=True)


def test_the_needle_is_aligned_as_etspy_aligns_it(data):
    scan = open_scan(data / "needle" / "HAADF.mrc")
    theirs = np.loadtxt(data / "needle" / "reference_shifts.csv", delimiter=",", skiprows=1)
    turn, turns = (
        np.radians(scan.plan.tilt_series.transforms.axis - 90),
        np.radians(scan.geometry.angles),
    )
    ours, rigid = shifts_of(scan), np.c_[np.cos(turns), np.sin(turns), 1 + 0 * turns]
    errors = ours["right"] * np.cos(turn) - ours["down"] * np.sin(turn) + theirs[:, 0]
    assert (errors - rigid @ np.linalg.lstsq(rigid, errors)[0]).std() < 0.25
    assert abs(np.degrees(turn)) == pytest.approx(2.8, abs=0.3)
    assert (scan.geometry.pitch, scan.unit) == (pytest.approx(3.36, abs=0.01), "nm")


def test_a_frozen_recipe_still_aligns_the_views(tmp_path):
    scan = open_scan(written(tmp_path, frames(6, True)), thickness=20, slices="30:33")
    first = reconstruct(scan, method="fbp")
    first.save_recipe(tmp_path / "frozen.toml", freeze=True)
    np.testing.assert_array_equal(reconstruct(recipe=tmp_path / "frozen.toml").image, first.image)
