"""Each fault is put into a scan in closed form, which once cured must match the clean one."""

import h5py
import numpy as np
import pytest
from discs import opened, said, saved, scan_of, sinogram
from scipy.ndimage import gaussian_filter1d

from recon_app.recipe.correction_settings import UNCORRECTED
from recon_app.scan.kind import guess_kind
from recon_app.scan.shift_table import save_shifts, shifts_of

BINS, PHOTONS, ANGLES = 96, 2e4, np.arange(120) * 1.5
BODY = [(1, 0.6, 0.1, -0.05), (1, 0.15, 0.3, 0.2), (-0.7, 0.12, -0.2, -0.1), (1, 0.12, -0.6, 0.4)]
BODY += [(1.5, 0.2, -0.1, 0.25)]
GIVEN = {"angles": "0:180"}


def exact(*more, angles=ANGLES, **options):
    return sinogram(angles, BINS, discs=[*BODY, *more], **options)


def counts(values, beam=1.0, seed=0):
    return np.random.default_rng(seed).poisson(PHOTONS * beam * np.exp(-values)).astype(float)


def noisy(values):
    return -np.log(counts(values).clip(1) / PHOTONS)


def cured(folder, values, **settings):
    return scan_of(saved(folder, values), **GIVEN | settings)


def error(scan, clean=None):
    """Of the rays that are left. Noise alone makes it about 0.012."""
    return np.sqrt(np.nanmean((scan.sinogram - (exact() if clean is None else clean)) ** 2))


def on_the_spot(shifts):
    rigid = np.c_[np.cos(np.radians(ANGLES)), np.sin(np.radians(ANGLES)), np.ones(len(ANGLES))]
    return shifts - rigid @ np.linalg.lstsq(rigid, shifts)[0]


def moved(shifts):
    return np.vstack([exact(angles=[a], shift=s) for a, s in zip(ANGLES, shifts, strict=True)])


JITTER = on_the_spot(np.random.default_rng(1).normal(0, 1.5, len(ANGLES)))
CREEP = on_the_spot(5 * (ANGLES / 180) ** 2 + 3 * (ANGLES > 70))
SPOTS = np.random.default_rng(2).integers([[120], [BINS]], size=(2, 20))


def with_spots(values, value):
    values[tuple(SPOTS)] = value
    return values


def with_bad_frames():
    values = noisy(exact())
    values[17, : BINS // 2] += 1.2
    values[[30, 80]] = values[[80, 30]]
    return values


def blemishes():
    return [0.12, -0.12] @ np.exp(-(((np.arange(BINS) - np.c_[[25, 60]]) / 3) ** 2))


# The values, their suspect, the setting that turns the cure off, and the error that may be left.
FAULTS = {
    "zingers": (lambda: with_spots(counts(exact()), 2 * PHOTONS), "outliers", "outliers", 0.013),
    "hot pixels": (lambda: with_spots(noisy(exact()), 6), "outliers", "outliers", 0.013),
    "bad frames": (with_bad_frames, "outliers", "outliers", 0.013),
    "holder": (lambda: noisy(exact((2, 0.2, 1, 2.8))), "truncation", "outliers", 0.015),
    "pillar": (lambda: noisy(exact((200, 0.2, -2, 4.5))), "outliers", "outliers", 0.013),
    "background": (lambda: noisy(exact()) + 0.4, "background", "background", 0.013),
    "blemishes": (lambda: noisy(exact()) + blemishes(), "stripes", "blemishes", 0.016),
    "jitter": (lambda: noisy(moved(JITTER)), "motion", "align", 0.016),
    "creep": (lambda: noisy(moved(CREEP)), "motion", "align", 0.016),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_cured_and_named_unless_its_cure_is_turned_off(tmp_path, name):
    make, suspect, setting, allowed = FAULTS[name]
    scan = cured(tmp_path, values := make())
    assert suspect in scan.suspects and said(scan, f"--{setting}")
    assert error(scan) < allowed and np.isnan(scan.sinogram).mean() < 0.1
    assert abs(scan.geometry.center - 47.5) < 0.1 and not scan.margin
    kept = cured(tmp_path, values, **{setting: UNCORRECTED[setting]})
    assert error(kept) > 2 * allowed and not said(kept, f"(--{setting})")


def test_a_creep_of_a_tenth_of_a_bin_is_followed_in_a_bright_scan(tmp_path):
    shifts = 0.1 * CREEP / CREEP.std()
    scan = cured(tmp_path, moved(shifts) + np.random.default_rng(0).normal(0, 0.002, (120, BINS)))
    assert scan.suspects == ("motion",) and np.std(shifts_of(scan)["right"] - shifts) < 0.03


def test_a_steady_drift_is_followed_but_a_wavering_beam_is_not_taken_for_one(tmp_path):
    scan = cured(tmp_path, noisy(moved(shifts := on_the_spot(ANGLES / 30))))
    assert scan.suspects == ("motion",) and np.std(shifts_of(scan)["right"] - shifts) < 0.04
    wavering = 0.05 * np.outer(np.sin(ANGLES / 12), np.sin(np.linspace(-np.pi, np.pi, BINS)))
    assert "motion" not in cured(tmp_path, noisy(exact()) + wavering).suspects


def test_stray_rays_that_crowd_are_all_found(tmp_path):
    values = noisy(exact())
    values[tuple(spots := np.random.default_rng(4).integers([[120], [BINS]], size=(2, 250)))] = -1
    assert np.isnan(cured(tmp_path, values).sinogram[tuple(spots)]).all()


def test_blank_frames_among_shaken_ones_are_the_only_ones_left_out(tmp_path):
    values = noisy(moved(JITTER))
    values[[20, 77]] = 0
    scan = cured(tmp_path, values)
    assert list(np.flatnonzero(np.isnan(scan.sinogram).any(axis=1))) == [20, 77]
    assert scan.suspects == ("outliers", "motion") and error(scan) < 0.025


def test_a_post_that_shows_at_both_ends_of_the_scan_is_left_out_of_both(tmp_path):
    scan = cured(tmp_path, noisy(exact((200, 0.2, -1.12, 5))))
    assert set(scan.suspects) == {"outliers", "truncation"} and error(scan) < 0.013


@pytest.mark.parametrize("bubble", [(-2, 0.05, 0.3, -0.3), (-1.5, 0.1, 0.3, -0.3)])
def test_a_small_or_a_shallow_bubble_shows_through_noise(tmp_path, bubble):
    values = exact(bubble) + np.random.default_rng(0).normal(0, 0.04, (120, BINS))
    assert cured(tmp_path, values).suspects == ("negative",)


CLEAN = {
    "bright": lambda: exact(),
    "wires": lambda: noisy(exact(*[(30, 0.008, x, 0.5 - x) for x in (-0.2, 0.1, 0.4, 0.7)])),
    "dense grains": lambda: noisy(exact((25, 0.03, 0.2, -0.3), (25, 0.02, -0.3, 0))),
    "a row of wires": lambda: noisy(exact(*[(5, 0.01, 0.1, y / 20) for y in range(-9, 10)])),
    "rings": lambda: noisy(sinogram(ANGLES, BINS, discs=[(1, 0.7, 0, 0), (-0.5, 0.5, 0, 0)])),
    "just too wide": lambda: noisy(exact((1, 0.3, 0.75, 0.2))),
}


@pytest.mark.parametrize("name", CLEAN)
@pytest.mark.parametrize("step", [1, 5])
def test_a_clean_scan_is_not_touched(tmp_path, name, step):
    scan = cured(tmp_path, values := CLEAN[name]()[::step], padding="none")
    assert np.array_equal(scan.sinogram, np.float32(values))
    assert not scan.suspects and not scan.plan.causes


def test_stray_photons_in_the_flats_are_left_out(tmp_path):
    flats = counts(np.zeros((10, BINS)), seed=1)
    flats[[2, 5, 7], [20, 44, 70]] *= 3
    scan = cured(tmp_path, counts(exact()), flats=saved(tmp_path, flats, "flats.npy"))
    assert scan.suspects == ("outliers",) and said(scan, "3 stray values") and error(scan) < 0.013


@pytest.mark.parametrize("settings", [{}, {"air_bins": "0:5,91:96"}])
def test_a_fading_beam_without_flats_is_followed(tmp_path, settings):
    values = 0.37 * counts(exact() / 6, np.linspace(36, 12, 120)[:, None])
    scan = cured(tmp_path, values, **settings)
    assert scan.suspects == ("beam",) and error(scan, exact() / 6) < 0.002


def test_a_flickering_beam_is_evened_out_where_no_air_shows(tmp_path):
    clean, levels = exact((0.3, 1.3, 0, 0)), np.random.default_rng(0).normal(0, 0.05, (120, 1))
    scan = cured(tmp_path, noisy(clean) + levels)
    assert "beam" in scan.suspects and np.std(scan.sinogram - clean) < 0.025


def test_a_change_that_the_air_does_not_share_is_not_put_down_to_the_beam(tmp_path):
    values = noisy(
        exact() + 0.05 * np.cos(ANGLES / 20)[:, None] * (abs(np.arange(BINS) - 47.5) < 43)
    )
    assert "beam" not in cured(tmp_path, values).suspects


def test_flats_from_before_and_after_are_blended(tmp_path):
    change = 0.08 * np.sin(np.arange(BINS) / 5)
    beam = 1 + np.r_[[-1] * 5, np.linspace(-1, 1, 120), [1] * 5][:, None] * change
    with h5py.File(tmp_path / "scan.nxs", "w") as file:
        file["entry/definition"] = "NXtomo"
        frames = counts(np.pad(exact(), ((5, 5), (0, 0))), beam)
        file["entry/instrument/detector/data"] = frames[:, None]
        file["entry/instrument/detector/image_key"] = np.r_[[1] * 5, [0] * 120, [1] * 5]
        file["entry/sample/rotation_angle"] = np.pad(ANGLES, 5, "edge")
    scan, kept = (scan_of(tmp_path / "scan.nxs", drift=x) for x in ("auto", "keep"))
    assert scan.suspects == ("beam",) and error(scan) < 0.013 and error(kept) > 0.025


def test_hardening_waits_for_its_flag(tmp_path):
    values = noisy(-np.log((np.exp(-1.4 * exact()) + np.exp(-0.6 * exact())) / 2))
    kept, scan = cured(tmp_path, values), cured(tmp_path, values, hardening="auto")
    assert np.array_equal(kept.sinogram, np.float32(values)) and error(kept) > 0.08
    assert kept.plan.causes[0].cure == {"hardening": "auto"}
    assert scan.suspects == ("hardening",) and error(scan) < 0.02


def test_the_hardening_of_a_cone_is_found_on_its_middle_row(tmp_path):
    clean = np.stack([exact(angles=2 * ANGLES, fan=400)] * 5, axis=1)
    file = saved(tmp_path, noisy(-np.log((np.exp(-1.4 * clean) + np.exp(-0.6 * clean)) / 2)))
    cone = {"cone": True, "source_distance": 400, "detector_distance": 400, "roll": 0}
    scan = opened(file, angles="0:360", center=47.5, hardening="auto", **cone)
    assert scan.suspects == ("hardening",) and np.std(scan.sinogram[...] - clean) < 0.02


def test_dense_stripes_are_found_although_most_have_a_twin(tmp_path):
    scan = cured(tmp_path, noisy(exact()) + np.random.default_rng(3).normal(0, 0.03, BINS))
    assert scan.suspects == ("stripes",) and error(scan) < 0.02


def test_the_views_of_a_fan_are_aligned(tmp_path):
    turn, shifts = 2 * ANGLES, np.random.default_rng(0).normal(0, 1.5, 120)
    views = [exact(angles=[a], shift=s, fan=200) for a, s in zip(turn, shifts, strict=True)]
    fan = {"angles": "0:360", "source_distance": 200, "detector_distance": 200}
    found = shifts_of(cured(tmp_path, noisy(np.vstack(views)), **fan))["right"]
    assert np.std(np.diff(found - shifts)) < 0.06


def spheres(shifts, lifts, rows=20):
    """A stack of two spheres, whose slices are discs."""
    balls = [(1, 0.55, 0.1, -0.05, 0.5, 7.5), (2, 0.25, -0.3, 0.3, -2, 3.5)]
    stack = np.zeros((len(shifts), rows, 64))
    for view, row in np.ndindex(stack.shape[:2]):
        height = row - (rows - 1) / 2 - lifts[view]
        discs = [
            (value * np.exp(-(((height - z) / tall) ** 4)), radius, x, y)
            for value, radius, x, y, z, tall in balls
        ]
        stack[view, row] = sinogram([view * 180 / len(shifts)], 64, shifts[view], discs)
    return stack


def test_a_stack_shares_its_shifts_which_may_be_vertical(tmp_path):
    shifts, lifts = JITTER[::2] / 2, np.random.default_rng(3).normal(0, 0.8, 60)
    lifts -= lifts.mean()
    stack = opened(saved(tmp_path, noisy(spheres(shifts, lifts))), **GIVEN)
    assert stack.suspects == ("motion",)
    assert np.std(shifts_of(stack)["down"] - lifts) < 0.05
    assert np.std(np.diff(shifts_of(stack)["right"] - shifts)) < 0.06
    alone, among = stack.read([6])[0], stack.read([2, 6, 7])[1]
    assert np.array_equal(alone.sinogram, np.float32(among.sinogram), equal_nan=True)
    assert error(alone, spheres(shifts - shifts_of(stack)["right"], 0 * lifts)[:, 6]) < 0.02

    save_shifts(tmp_path / "shifts.csv", stack)
    table = np.genfromtxt(tmp_path / "shifts.csv", delimiter=",", names=True)
    assert table["angle"][1] == 3 and np.allclose(table["down"], lifts, atol=0.15)
    assert np.allclose(table["right"], shifts_of(stack)["right"], atol=1e-4)


def test_a_frame_that_is_partly_dark_is_not_taken_for_a_dip_of_the_beam(tmp_path):
    values = noisy(spheres(np.zeros(40), np.zeros(40)))
    values[12, :7] += 1.2
    stack = opened(saved(tmp_path, values), **GIVEN)
    assert stack.suspects == ("outliers",) and np.isnan(stack.read([10])[0].sinogram[12]).all()


def test_a_still_stack_is_not_touched_and_its_stray_rays_are_found_in_any_row(tmp_path):
    values = noisy(spheres(np.zeros(40), np.zeros(40)))
    values[12, 8, 30] = 5
    stack = opened(saved(tmp_path, values), **GIVEN)
    values[12, 8, 30] = np.nan
    assert np.array_equal(stack.sinogram[...], np.float32(values), equal_nan=True)
    assert [stack.read([row])[0].suspects for row in (7, 8)] == [(), ("outliers",)]


@pytest.mark.parametrize("blur", [0.01, 0.6, 1.0])
def test_noise_that_the_detector_blurs_is_not_understated(tmp_path, blur):
    clean = exact(angles=np.arange(300) * 0.6)
    noise = gaussian_filter1d(noisy(clean) - clean, blur)
    assert 0.85 < np.std(noise / cured(tmp_path, clean + noise).sigma) < 1.15


@pytest.mark.parametrize("more", [[], [(1, 0.3, 0.8, 0)], [(0.3, 1.3, 0, 0)]])
@pytest.mark.parametrize("clipped", [0, 0.05])
def test_a_picture_of_8_bits_is_taken_for_what_it_shows(more, clipped):
    def picture(values):
        low, high = np.quantile(values, [clipped, 1 - clipped])
        return np.rint(255 * ((values - low) / (high - low)).clip(0, 1)).astype(np.uint8)

    assert guess_kind(picture(counts(exact(*more)))) == "counts"
    assert guess_kind(picture(noisy(exact(*more)))) == "line-integrals"
