"""A tube's flaws, in closed-form scans whose spectrum and haze the product does not know."""

import numpy as np
import pytest
from blobs import Setup
from discs import opened, said, saved
from scipy import ndimage

from recon_app import InputError, ParallelBeam, compare, open_scan, reconstruct, simulate

BINS, ANGLES = 96, np.arange(120) * 1.5
KEV = np.linspace(25, 100, 16)
SPECTRUM = (100 / KEV - 1) * np.exp(-((35 / KEV) ** 3))  # Kramers' law behind a filter
LIGHT, HEAVY = 0.6 + 0.4 * (50 / KEV) ** 3, 0.1 + 0.9 * (50 / KEV) ** 3
PINS = [(3, -18, 0), (3, 18, 0)]
Y, X = np.indices((BINS, BINS)) - (BINS - 1) / 2
RADII = np.hypot(X, Y)


def chords(*discs):
    """Each disc is its radius, x and y."""
    turns, across = np.radians(ANGLES)[:, None, None], (np.arange(4 * BINS) + 0.5) / 4 - BINS / 2
    misses = (across - x * np.cos(turns) - y * np.sin(turns) for _, x, y in discs)
    fine = sum(
        2 * np.sqrt(np.maximum(d[0] ** 2 - u**2, 0)) for d, u in zip(discs, misses, strict=True)
    )
    return fine.reshape(len(ANGLES), BINS, 4).mean(axis=2)


def through(body, metal=0):
    paths = np.multiply.outer(body, LIGHT) + np.multiply.outer(metal + 0 * body, HEAVY)
    return np.exp(-paths) @ SPECTRUM / SPECTRUM.sum()


def run(folder, light, **settings):
    values = np.random.default_rng(0).poisson(1e5 * light) / 1e5
    scan = opened(saved(folder, values), angles="0:180", input_kind="transmission", **settings)
    return reconstruct(scan)


def cupping(result):
    return result.image[RADII < 8].mean() / result.image[abs(RADII - 33) < 2].mean()


ROD = 0.04 * chords((38, 0, 0))


def test_a_round_rod_s_hardening_is_named_and_its_numbers_can_be_typed(tmp_path):
    plain = run(tmp_path, through(ROD))
    assert plain.summary["fit"] == "doubtful" and cupping(plain) < 0.93
    cured = run(tmp_path, through(ROD), **plain.summary["cure"])
    assert cured.summary["fit"] == "good" and cupping(cured) == pytest.approx(1, abs=0.02)
    numbers = {name: cured.summary[name] for name in plain.summary["cure"]}
    np.testing.assert_array_equal(run(tmp_path, through(ROD), **numbers).image, cured.image)
    assert run(tmp_path, through(ROD), shading="keep").summary["fit"] == "good"


def test_a_rod_in_a_beam_of_one_energy_is_left_alone(tmp_path):
    result = run(tmp_path, np.exp(-ROD), scatter="auto", metal="auto")
    assert said(result.scan, "found no metal") and said(result.scan, "found no scatter")
    assert not result.summary["suspects"] and cupping(result) == pytest.approx(1, abs=0.01)


def test_scatter_is_subtracted(tmp_path):
    body = ROD - 0.04 * chords((7, 18, 5), (5, -12, -17))
    haze = ndimage.uniform_filter1d(body * np.exp(-body), 51, mode="nearest")
    light = np.exp(-body) + 0.2 * haze
    plain, cured = (run(tmp_path, light, scatter=x) for x in ("none", "auto"))
    assert plain.summary["fit"] == "poor" and plain.image[RADII < 8].mean() < 0.034
    assert cured.image[RADII < 8].mean() == pytest.approx(0.04, rel=0.06)


def test_the_band_between_two_pins_is_cleared_and_they_stay(tmp_path):
    light = through(0.15 * ROD, 0.8 * chords(*PINS)) + 0.05
    plain, cured = (run(tmp_path, light / 1.05, metal=x) for x in ("none", "auto"))
    between, beside = (abs(X) < 10) & (abs(Y) < 2), (abs(X) < 10) & (abs(abs(Y) - 20) < 4)
    before, after = (x.image[between].mean() / x.image[beside].mean() for x in (plain, cured))
    assert plain.summary["cure"] == {"metal": "auto"} and before < 0.7
    assert after == pytest.approx(1, abs=0.1)
    assert cured.image[np.hypot(X - 18, Y) < 2].mean() > 10 * cured.image[beside].mean()


def test_a_stated_blur_is_undone(tmp_path):
    light = np.exp(-0.1 * chords(*[(2, x, y) for x in (-15, -7, 1, 9) for y in (-8, 0, 8)]))
    sharp, blurred = run(tmp_path, light).image, ndimage.gaussian_filter1d(light, 1.2)
    plain, cured = (run(tmp_path, blurred, blur=x).image for x in (None, 1.2))
    assert np.linalg.norm(cured - sharp) < 0.7 * np.linalg.norm(plain - sharp)


GRAINS = 0.09 * chords((9, -22, 4), (7, 14, 20), (10, 12, -19), (5, -6, 26))


@pytest.mark.parametrize("blur", [None, 1.5])
def test_blurred_light_is_not_taken_for_hardening(tmp_path, blur):
    light = ndimage.gaussian_filter1d(np.exp(-GRAINS), 1.5)
    plain, asked = (run(tmp_path, light, blur=blur, hardening=x) for x in ("none", "auto"))
    assert plain.summary["fit"] == "good" and not plain.summary["suspects"]
    assert asked.image.sum() == pytest.approx(plain.image.sum(), rel=0.01)


def test_hardening_is_measured_beside_a_blur(tmp_path):
    light = (np.exp(-1.4 * GRAINS) + np.exp(-0.6 * GRAINS)) / 2
    light = ndimage.gaussian_filter1d(light, 2.5)
    assert run(tmp_path, light, blur=2.5).summary["cure"] == {"hardening": "auto"}
    cured = run(tmp_path, light, blur=2.5, hardening="auto").image
    assert cured[np.hypot(X + 22, Y) < 3].mean() == pytest.approx(0.09, rel=0.04)


def test_a_cone_s_drift_is_followed_but_not_its_perspective(tmp_path):
    cone, blobs = Setup(source=70, angles=tuple(range(0, 360, 6)), rows=32, bins=40), [(3, 8, 3, 5)]
    given = {"cone": True, "source_distance": 70, "detector_distance": 140, "pitch": 2}
    still, shifts = cone.stack(blobs) / 8, np.random.default_rng(0).normal(0, 0.8, 60)
    still += np.random.default_rng(1).normal(0, 0.003, still.shape)
    assert not opened(saved(tmp_path, still), angles="0:360", **given).suspects
    moved = np.array([ndimage.shift(x, (by, 0)) for x, by in zip(still, shifts, strict=True)])
    aligned = opened(saved(tmp_path, moved), angles="0:360", **given).sinogram[...]
    assert np.nanmean((aligned - still) ** 2) < 0.25 * np.mean((moved - still) ** 2)


def test_a_cone_of_one_material_and_its_comparison():
    scan = simulate("drilled", cone=True, size=48, depth=12, views=60, flaws="hardening")
    plain, single = (reconstruct(scan, single_material=x) for x in (False, True))
    assert single.summary["psnr"] > plain.summary["psnr"] + 3
    assert single.image.max() <= np.float32(single.summary["material"][0])
    np.testing.assert_allclose(
        compare(scan, methods=["steered"]).images["steered"], plain.image, atol=1e-3
    )


def test_simulated_flaws_act_on_the_light():
    def values(flaws):
        return simulate("drilled", size=48, views=30, noise="none", flaws=flaws).sinogram

    clean = values(None) * 2.5 / values(None).max()
    blurred = ndimage.gaussian_filter1d(np.exp(-clean), 1)
    np.testing.assert_allclose(np.exp(-values("blur")), blurred, atol=1e-5)
    for flaw in ("hardening", "scatter"):
        assert 1.8 < values(flaw).max() < 2.3
    with pytest.raises(InputError, match="one of hardening, metal"):
        values("hardening,fog")
    with pytest.raises(InputError, match="SQUARE,CUBE"):
        reconstruct(clean, ParallelBeam(np.arange(30) * 6, 48), hardening="1,2,3")


def test_frozen_numbers_repeat_a_run_with_metal(tmp_path):
    simulate(size=64, views=90, flaws="metal").save(tmp_path / "a.h5")
    first = reconstruct(open_scan(tmp_path / "a.h5", metal="auto", hardening="auto"), cycles=5)
    again = open_scan(tmp_path / "a.h5", metal="auto", hardening=first.summary["hardening"])
    np.testing.assert_array_equal(reconstruct(again, cycles=5).image, first.image)


@pytest.mark.parametrize("typed", [{"hardening": "-5,0"}, {"hardening": 1e30}, {"scatter": "-1"}])
def test_impossible_numbers_are_refused(tmp_path, typed):
    with pytest.raises(InputError, match=next(iter(typed))):
        run(tmp_path, np.exp(-ROD), **typed)


def test_a_correction_that_the_scan_hardly_determines_is_said_to_be_uncertain(tmp_path):
    simulate("grains", size=64, views=90, flaws="hardening").save(tmp_path / "a.h5")
    summary = reconstruct(open_scan(tmp_path / "a.h5", hardening="auto"), method="fbp").summary
    assert summary["fit"] == "doubtful" and "uncertain" in summary["verdict"]


def test_hardening_does_not_hide_a_wrong_axis(tmp_path):
    light = through(ROD - 0.04 * chords((7, 18, 5), (5, -12, -17)))
    assert run(tmp_path, light, center=44).summary["suspects"][0] == "axis"
