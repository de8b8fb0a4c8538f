import numpy as np
import pytest
from discs import (
    FULL_TURN,
    HALF_TURN,
    LOPSIDED,
    counts,
    error,
    image,
    noisy,
    opened,
    picture,
    said,
    saved,
    scan_of,
    sinogram,
)

BINS, MIDDLE = 128, 63.5
WIDE = [(1, 1.5, 0, 0), *LOPSIDED[1:]]


@pytest.mark.parametrize("shift", [0, 3.25, -7.5])
@pytest.mark.parametrize(
    "angles",
    [HALF_TURN, np.arange(91) * 2.0, np.arange(30) * 6.0, FULL_TURN, np.arange(45) * 8.0],
    ids=["half", "half with both ends", "half, sparse", "full", "full, odd"],
)
def test_the_axis_is_found_within_a_quarter_bin(tmp_path, angles, shift):
    scan = scan_of(saved(tmp_path, noisy(sinogram(angles, BINS, shift))), angles=angles)
    assert abs(scan.geometry.center - MIDDLE - shift) < 0.25
    assert said(scan, "Found the rotation axis")


@pytest.mark.parametrize("arc", [220, 360])
def test_the_axis_of_a_fan(tmp_path, arc):
    angles = np.arange(0.0, arc, 2)
    file = saved(tmp_path, noisy(sinogram(angles, BINS, -7.5, fan=200)))
    scan = scan_of(file, angles=angles, source_distance=200, detector_distance=200)
    assert abs(scan.geometry.center - MIDDLE + 7.5) < 0.25


@pytest.mark.parametrize("angles", [HALF_TURN, FULL_TURN], ids=["half", "full"])
def test_the_axis_of_an_object_wider_than_the_detector(tmp_path, angles):
    file = saved(tmp_path, noisy(sinogram(angles, BINS, 3.25, WIDE), 0.003))
    assert abs(scan_of(file, angles=angles).geometry.center - MIDDLE - 3.25) < 0.25


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("arc", [15, 40, 60, 90, 120])
def test_on_a_short_arc_it_is_found_or_declared_uncertain(tmp_path, arc, seed):
    angles = np.linspace(0, arc, 40)
    scan = scan_of(saved(tmp_path, noisy(sinogram(angles, BINS, 3.25), seed=seed)), angles=angles)
    assert abs(scan.geometry.center - MIDDLE - 3.25) < 0.25 or said(scan, "uncertain")


def test_an_axis_that_cannot_be_told_from_the_middle_is_exactly_there(tmp_path):
    scan = scan_of(saved(tmp_path, noisy(sinogram(bins=BINS))), angles="0:180")
    assert scan.geometry.center == MIDDLE


def test_a_blank_scan_is_uncertain(tmp_path):
    scan = scan_of(saved(tmp_path, np.zeros((90, BINS))), angles="0:180")
    assert scan.geometry.center == MIDDLE and said(scan, "uncertain")


def test_a_tilted_axis_is_followed_whichever_slices_are_chosen(tmp_path):
    rows = [noisy(sinogram(bins=BINS, shift=0.15 * row), seed=row) for row in range(20)]
    file = saved(tmp_path, np.stack(rows, axis=1))
    centers = [x.geometry.center for x in opened(file, angles="0:180").read(range(20))]
    assert np.allclose(centers, MIDDLE + 0.15 * np.arange(20), atol=0.15)
    assert scan_of(file, angles="0:180", slices="17").geometry.center == centers[17]


def test_a_thin_object_between_the_sampled_rows_is_still_found(tmp_path):
    values = np.zeros((90, 60, BINS))
    values[:, 6] = sinogram(bins=BINS, shift=3.25)
    scan = scan_of(saved(tmp_path, counts(values)), 6, angles="0:180")
    assert abs(scan.geometry.center - MIDDLE - 3.25) < 0.25
    assert np.allclose(scan.sinogram, values[:, 6], atol=1e-3)


@pytest.mark.parametrize("as_counts", [False, True])
@pytest.mark.parametrize("shift", [-50, 45.5])
def test_a_full_turn_about_an_axis_near_the_edge_gives_the_whole_object(tmp_path, shift, as_counts):
    discs = [(0.5 * value, 2 * r, 2 * x, 2 * y) for value, r, x, y in LOPSIDED]
    values = noisy(sinogram(np.arange(360.0), BINS, shift, discs), 0.002)
    scan = scan_of(saved(tmp_path, counts(values) if as_counts else values), angles="0:360")
    assert abs(scan.geometry.center - MIDDLE - shift) < 0.25
    assert scan.grid.shape[0] > 1.6 * BINS and scan.margin == 0 and said(scan, "Widened")
    assert error(picture(scan), image(scan.grid.shape[0], BINS, discs)) < 0.15


@pytest.mark.parametrize("angles", [HALF_TURN, FULL_TURN], ids=["half", "full"])
def test_a_wide_object_gets_a_warning_and_room(tmp_path, angles):
    file = saved(tmp_path, noisy(sinogram(angles, discs=WIDE)))
    scan = scan_of(file, angles=angles, center=31.5)
    assert said(scan, "wider than the field of view") and scan.grid.shape == (64, 64)
    assert 16 <= scan.margin <= 40
    assert scan_of(file, angles=angles, padding="none").margin == 0
    assert scan_of(file, angles=angles, padding=0.25).margin == 16


def test_padding_removes_the_bright_rim(tmp_path, recon):
    file, truth = saved(tmp_path, noisy(sinogram(discs=WIDE), 0.002)), image(discs=WIDE)
    radius = np.hypot(*(np.indices((64, 64)) - 31.5))
    rim = (radius > 28) & (radius < 31)
    bare = picture(scan_of(file, angles="0:180", padding="none"))
    recon("run", file, "--angles", "0:180", "-o", "solved.npy")
    assert bare[rim].mean() > 2 * truth[rim].mean()
    for padded in (picture(scan_of(file, angles="0:180")), np.load("solved.npy")):
        assert padded[rim].mean() == pytest.approx(truth[rim].mean(), rel=0.25)


def test_a_grid_inside_the_object_gets_room_for_the_rest(tmp_path):
    scan = scan_of(saved(tmp_path, sinogram()), angles="0:180", size=20, pixel_size=1)
    assert scan.grid.shape == (20, 20) and 10 + scan.margin >= 0.68 * 32
