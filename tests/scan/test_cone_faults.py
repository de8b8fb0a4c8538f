"""A cone's faults are found in the plane of its source, and cured in all its rows."""

import numpy as np
import pytest
from blobs import Setup
from discs import opened, said, saved

from recon_app import reconstruct
from recon_app.scan.shift_table import shifts_of

ANGLES = tuple(range(0, 360, 6))
BLOBS = [(4, 3, -2, 0), (1.5, 11, 4, 1), (1.5, -8, 9, -1), (2, -4, -10, 2)]
CONE = Setup(source=70, roll=2, angles=ANGLES, rows=13, bins=48)
CLEAN = CONE.stack(BLOBS) / 8
GIVEN = {"cone": True, "source_distance": 70, "detector_distance": 140, "pitch": 2}
GIVEN |= {"angles": "0:360", "center": 23.5, "roll": 2}


def cured(folder, values, **settings):
    noise = np.random.default_rng(0).normal(0, 0.005, values.shape)
    return opened(saved(folder, values + noise), **GIVEN | settings)


def error(scan):
    return np.sqrt(np.nanmean((scan.sinogram[...] - CLEAN) ** 2))


def test_bad_frames_are_left_out(tmp_path):
    values = CLEAN.copy()
    values[7], values[[20, 35]] = 0, CLEAN[[35, 20]]
    scan = cured(tmp_path, values)
    dead = np.isnan(scan.sinogram[...]).all(axis=(1, 2))
    assert scan.suspects == ("outliers",) and list(np.flatnonzero(dead)) == [7, 20, 35]


def test_the_frames_are_aligned_unless_that_is_turned_off(tmp_path):
    shifts = np.tile([1.0, -1.2, 0.2, 0.8, -0.8], 12)
    views = zip(ANGLES, shifts, strict=True)
    values = np.vstack([CONE._replace(angles=(a,), shift=s).stack(BLOBS) for a, s in views]) / 8
    scan, kept = cured(tmp_path, values), cured(tmp_path, values, align="off")
    assert scan.suspects == ("motion",) and np.allclose(shifts_of(scan)["right"], shifts, atol=0.1)
    assert error(scan) < 0.007 and error(kept) > 0.04
    assert kept.plan.causes[0].cure == {"align": "on"}


def test_a_background_is_subtracted(tmp_path):
    scan = cured(tmp_path, CLEAN + 0.3)
    assert scan.suspects == ("background",) and error(scan) < 0.006


@pytest.mark.parametrize(
    ("wrong", "suspect"), [({"center": 25}, "axis"), ({"reverse": True}, "direction")]
)
def test_a_wrong_setting_is_named_with_the_right_one(tmp_path, wrong, suspect):
    (cause,) = cured(tmp_path, CLEAN, **wrong).plan.causes
    assert (cause.suspect, cause.fit) == (suspect, "poor")
    assert cause.cure in ({"center": 23.5}, {"reverse": False})


@pytest.mark.parametrize("height", [0, 0.3])
def test_a_thin_layer_in_the_plane_of_the_source_is_no_fault(tmp_path, height):
    layer = [(0.4, x, y, height) for x in range(2, 16) for y in range(-3, 4)]
    scan = cured(tmp_path, CLEAN + CONE.stack(layer) / 4)
    assert not scan.suspects and not scan.plan.causes and not said(scan, "Left out")


def rod_with_beads(folder, light, rows=41, **settings):
    """Two beads, 12 slices above the source's plane. `light` takes the paths in rod and beads."""
    cone = Setup(source=200, angles=tuple(range(0, 360, 4)), rows=rows, bins=64).geometry
    points, ways = cone.rays(*np.indices((rows, 64)).reshape(2, -1))
    ways = ways / np.linalg.norm(ways, axis=-1, keepdims=True)

    def chords(radius, centre, axes=(1, 1, 1)):
        p, d = (points - centre) * axes, ways * axes
        pd, dd = np.sum(p * d, axis=-1), np.sum(d * d, axis=-1)
        room = pd**2 - dd * (np.sum(p * p, axis=-1) - radius**2)
        return (2 * np.sqrt(room.clip(0)) / dd).reshape(cone.shape)

    beads = chords(3, (-11, 0, 12)) + chords(3, (11, 0, 12))
    values = -np.log(light(0.012 * chords(26, (0, 0, 0), (1, 1, 0)), beads))
    beam = {"source_distance": 200, "detector_distance": 400, "center": 31.5, "roll": 0}
    return cured(folder, values, **beam | settings)


def two_energies(rod, beads):
    return 0.5 * np.exp(-1.15 * rod - beads) + 0.5 * np.exp(-0.85 * rod - 0.2 * beads)


def test_metal_away_from_the_plane_of_the_source_is_named_and_corrected(tmp_path):
    plain, asked = (rod_with_beads(tmp_path, two_energies, metal=x) for x in ("none", "auto"))
    assert plain.plan.causes[0].cure == {"metal": "auto"}
    before, after = (reconstruct(x).image[8, 26:38, 26:38] / 0.012 for x in (plain, asked))
    assert abs(before - 1).max() > 0.15 and abs(after - 1).max() < 0.05


def test_beads_in_a_beam_of_one_energy_are_no_fault(tmp_path):
    scan = rod_with_beads(tmp_path, lambda rod, beads: np.exp(-rod - 0.4 * beads))
    assert not scan.suspects and not scan.plan.causes


def test_a_search_for_metal_that_skips_rows_says_so(tmp_path):
    scan = rod_with_beads(tmp_path, lambda rod, _: np.exp(-rod), rows=70, metal="auto")
    assert said(scan, "searched only 64 of the 70 rows")
