"""Sound scans that are easily misread, and the value that each must give."""

import discs
import numpy as np
import pytest
from blobs import Setup
from discs import HALF_TURN, opened, said, saved

from benchmarks import flawless
from recon_app import ParallelBeam, VectorBeam, open_scan, reconstruct, simulate

BINS = 96
EXACT, TRUTH = discs.sinogram(bins=BINS, shift=2.5), discs.image(BINS, BINS)
AXIS = (BINS - 1) / 2 + 2.5


def counted(values, beam=20_000):
    return np.random.default_rng(0).poisson(beam * np.exp(-values)).astype(np.uint16)


def error(image, truth=TRUTH):
    return np.linalg.norm(image - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize("number", range(8))
def test_a_flawless_scan_is_left_alone_and_called_good(tmp_path, number):
    cost, off, summary = flawless.outcome(flawless.trial(7, number, tmp_path, bins=48))
    assert cost <= flawless.MOST_COST and off < 0.1 and summary["fit"] == "good"


@pytest.mark.parametrize("fault", ["gap", "dark edges"])
def test_pixels_that_the_beam_misses_are_left_out(tmp_path, fault):
    counts = counted(EXACT)
    if fault == "gap":
        counts[:, 60:63] = 65535
    else:
        counts[:, :4] = counts[:, -7:] = 30
    result = reconstruct(opened(saved(tmp_path, counts), angles="0:180"))
    assert result.summary["center"] == pytest.approx(AXIS, abs=0.1)
    assert error(result.image) < 0.06 and result.summary["fit"] == "good"


def test_kept_bins_and_the_axis_count_the_file_s_own(tmp_path):
    path = saved(tmp_path, np.pad(discs.noisy(EXACT, 0.002), ((0, 0), (20, 0)), constant_values=9))
    for center in ("auto", AXIS + 20):
        result = reconstruct(opened(path, angles="0:180", keep_bins="20:", center=center))
        assert result.summary["center"] == pytest.approx(AXIS + 20, abs=0.1)
        assert error(result.image) < 0.06


def test_flats_outrank_a_guess_about_the_air(tmp_path):
    wide = [(0.4, 2.2, 0.1, 0), (0.3, 0.2, 0.3, 0.2)]
    counts = counted(discs.sinogram(bins=BINS, discs=wide))
    np.savez(tmp_path / "a.npz", data=counts, flats=counted(np.zeros((20, BINS))), angles=HALF_TURN)
    result = reconstruct(open_scan(tmp_path / "a.npz"))
    assert result.image[20:40, 20:40].mean() == pytest.approx(0.4 / 48, rel=0.35)
    assert result.summary["suspects"] == ["truncation"] and "level" in result.summary["verdict"]


def test_a_lost_first_frame_invents_no_stripes(tmp_path):
    counts = counted(EXACT)
    counts[0] = 0
    result = reconstruct(opened(saved(tmp_path, counts), angles="0:180"))
    assert "stripes" not in result.summary["suspects"] and error(result.image) < 0.06


@pytest.mark.parametrize(("source", "arc"), [(0, 180), (70, 150)])
def test_a_roll_is_found_with_its_sign_or_said_to_be_unknown(tmp_path, source, arc):
    blobs = [(2, 6, -3, 8), (2, -7, 2, -9), (1.5, 2, 8, 0), (1.5, -3, -8, 4), (2, 5, 5, -5)]
    setup = Setup(source=source, roll=-1.5, angles=tuple(range(0, arc, 3)), rows=33, bins=41)
    cone = {"cone": True, "source_distance": 70, "detector_distance": 140, "pitch": 2}
    path = saved(tmp_path, discs.noisy(setup.stack(blobs), 0.002))
    scan = opened(path, angles=f"0:{arc}", **(cone if source else {"roll": "auto"}))
    is_right = getattr(scan.geometry, "roll", 0) == pytest.approx(-1.5, abs=0.3)
    assert is_right or (source and said(scan, "roll is uncertain"))


def test_a_half_fan_s_axis(tmp_path):
    values = discs.sinogram(discs.FULL_TURN, BINS, fan=200)[:, 36:]
    path = saved(tmp_path, discs.noisy(values, 0.005))
    scan = opened(path, angles="0:360", source_distance=200, detector_distance=200)
    assert scan.detector_center == pytest.approx(11.5, abs=0.2)


def test_the_grid_holds_what_the_rays_see():
    upright = Setup(source=70, rows=15).geometry.vectors
    oblong, raised = upright * np.r_[[1] * 9, 2, 2, 2], upright + np.r_[[0, 0, 500] * 2, [0] * 6]
    usual, tall, high = (VectorBeam(x, 15, 37).image_grid() for x in (upright, oblong, raised))
    assert tall.shape[0] == pytest.approx(2 * usual.shape[0], abs=1)
    assert (high.shape, high.height) == (usual.shape, pytest.approx(500))


def test_a_small_grid_is_a_box_of_the_whole():
    scan = simulate("shepp-logan-3d", cone=True, size=40, depth=12, views=60)
    whole = reconstruct(scan.sinogram, scan.geometry).image[:, 12:28, 12:28]
    box = reconstruct(scan.sinogram, scan.geometry, size=16, pixel_size=1).image
    assert np.sqrt(np.mean((box - whole) ** 2)) < 0.02 * scan.truth.max()


@pytest.mark.parametrize(
    "idle", [{"roll": 1}, {"across": "on"}, {"method": "fbp", "model": "line"}]
)
def test_a_setting_that_does_nothing_is_said_to(recon, tmp_path, idle):
    flags = [word for name, value in idle.items() for word in (f"--{name}", value)]
    ran = recon("run", saved(tmp_path, EXACT), "--angles", "0:180", *flags, "-o", "a.npy")
    assert any(
        flags[-2] in x and ("Warning" in x or "Not used" in x) for x in ran.stderr.splitlines()
    )


def test_a_list_of_masked_views_keeps_its_masks():
    spoilt = np.ma.masked_greater(np.where(np.eye(90, BINS) > 0, 50, EXACT), 10)
    assert error(reconstruct(list(spoilt), ParallelBeam(HALF_TURN, BINS, center=AXIS)).image) < 0.06


def test_wide_bands_are_not_called_good():
    summary = reconstruct(simulate(size=48, views=60, photons=500), until="feasible").summary
    assert summary["fit"] == "doubtful" and "feasible, but the bands are wide" in summary["verdict"]


def test_an_empty_slice_is_not_called_good():
    stack = discs.noisy(discs.stack(5))
    stack[:, 2] = np.nan
    assert reconstruct(stack, ParallelBeam(HALF_TURN, 64), across="off").summary["fit"] != "good"


@pytest.mark.parametrize("size", [50, 54, 58, 62])
def test_a_grid_that_cuts_off_only_a_rim_gets_a_margin(size):
    beam = ParallelBeam(HALF_TURN, BINS, center=AXIS)
    result = reconstruct(discs.noisy(EXACT, 0.002), beam, size=size, pixel_size=1)
    assert error(result.image, discs.image(size, BINS)) < 0.04


@pytest.mark.parametrize("dead", [np.s_[1::2], np.s_[::3], np.s_[::6], np.s_[:, ::4]])
def test_the_noise_is_found_among_many_dead_rays(dead):
    values = np.random.default_rng(0).normal(EXACT, 0.03)
    values[dead] = np.nan
    summary = reconstruct(values, ParallelBeam(HALF_TURN, BINS, center=AXIS)).summary
    assert summary["noise"] == pytest.approx(0.03, rel=0.3) and summary["fit"] == "good"


def test_a_scan_of_nothing_gives_a_blank_image():
    assert not reconstruct(0 * EXACT, ParallelBeam(HALF_TURN, BINS)).image.any()


def test_settings_that_a_scan_has_no_use_for_are_named(tmp_path):
    stack = saved(tmp_path, discs.noisy(discs.stack()))
    assert said(opened(stack, angles="0:180", center_slope=0.1), "--center-slope is not used")
    assert not said(opened(stack, angles="0:180", center=31.5, center_slope=0.1), "is not used")
    cone = simulate("shepp-logan-3d", size=16, views=12, cone=True)
    assert "--across off is not used" in reconstruct(cone, across="off").summary["notes"][-1]


@pytest.mark.parametrize("fade", [0.05, 0.1, 0.2])
def test_a_beam_that_fades_steadily_is_followed(tmp_path, fade):
    angles = np.arange(150) * 1.2
    values = discs.sinogram(angles, BINS) + np.linspace(0, fade, len(angles))[:, None]
    np.savez(tmp_path / "s.npz", data=counted(values), flats=np.full(BINS, 2e4), angles=angles)
    result = reconstruct(opened(tmp_path / "s.npz"))
    assert result.summary["suspects"] == ["beam"] and error(result.image) < 0.04


@pytest.mark.parametrize("kind", [{}, {"geometry": "crosshole"}, {"cone": True, "depth": 8}])
def test_another_unit_converts_the_rays_and_the_grid_of_a_file(tmp_path, kind):
    simulate("drilled", size=16, views=16, unit="mm", **kind).save(tmp_path / "s.h5")
    mm, cm = (reconstruct(open_scan(tmp_path / "s.h5", unit=x), cycles=3) for x in ("mm", "cm"))
    assert cm.summary["pixel_size"] == pytest.approx(mm.summary["pixel_size"] / 10)
    assert error(cm.image, 10 * mm.image) < 0.01


def test_saving_every_second_row_is_warned_of(tmp_path):
    scan = opened(saved(tmp_path, discs.stack(6)), angles="0:180", slices="::2")
    with pytest.warns(UserWarning, match="rows were skipped"):
        scan.save(tmp_path / "some.h5")
