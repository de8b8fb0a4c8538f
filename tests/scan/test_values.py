import numpy as np
import pytest
from discs import (
    FULL_TURN,
    HALF_TURN,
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
    stack,
)
from skimage import data as photographs
from skimage.transform import radon, resize

from recon_app.base.errors import InputError

GIVEN = {"angles": "0:180", "center": 31.5}


def square_save_screenshot(name, bins):
    values = resize(getattr(photographs, name)(), (64, 64))
    whole = radon(values, HALF_TURN, circle=False).T
    return whole[:, 45 - bins // 2 :][:, :bins], bins // 2


CLEAN = {
    "discs": lambda: (sinogram(), 31.5),
    "few views": lambda: (sinogram(np.arange(30) * 6.0, shift=3.25), 34.75),
    "disc that touches": lambda: (sinogram(discs=[(1, 1, 0, 0)]), 31.5),
    "pipe that touches": lambda: (sinogram(discs=[(1, 1, 0, 0), (-1, 0.94, 0, 0)]), 31.5),
    "wire on the axis": lambda: (sinogram(discs=[(1, 0.8, 0, 0), (20, 0.02, 0, 0)]), 31.5),
    "fine rings": lambda: (
        sinogram(
            bins=128, shift=3.25, discs=[((-1) ** i, 0.9 - 0.04 * i, 0, 0) for i in range(21)]
        ),
        66.75,
    ),
    "negative": lambda: (-sinogram(), 31.5),
    "camera, corners missed": lambda: square_save_screenshot("camera", 65),
    "brick, corners missed": lambda: square_save_screenshot("brick", 65),
}


@pytest.mark.parametrize("scale", [0.001, 1, 1000])
@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("name", CLEAN)
def test_clean_line_integrals_pass_unchanged(tmp_path, name, noise, scale):
    values, center = CLEAN[name]()
    values = (noisy(values, noise) * scale).astype(np.float32)
    scan = scan_of(saved(tmp_path, values), angles="0:180", center=center)
    assert np.array_equal(scan.sinogram, np.float32(values))
    assert scan.grid is None and scan.margin == 0 and "estimated" in scan.noise_origin


@pytest.mark.parametrize(
    ("beam", "kind"), [(1, "transmission"), (0.7, "transmission"), (30_000.0, "counts")]
)
def test_intensities_are_recognised_and_normalised_by_the_air(tmp_path, beam, kind):
    scan = scan_of(saved(tmp_path, beam * np.exp(-sinogram())), **GIVEN)
    assert said(scan, kind) and np.allclose(scan.sinogram, sinogram(), atol=1e-6)


def test_input_kind_and_air_override_the_guesses(tmp_path):
    values = 0.7 * np.exp(-sinogram())
    file = saved(tmp_path, values)
    assert np.array_equal(
        scan_of(file, input_kind="line-integrals", **GIVEN).sinogram, np.float32(values)
    )
    assert np.allclose(scan_of(file, air="none", **GIVEN).sinogram, -np.log(values))
    offset = saved(tmp_path, sinogram() + 0.3)
    assert np.allclose(scan_of(offset, air="edges", **GIVEN).sinogram, sinogram())


def test_a_drifting_beam_is_followed(tmp_path):
    drift = np.linspace(1, 0.8, 90)[:, None]
    scan = scan_of(saved(tmp_path, counts(sinogram(), 30_000 * drift)), **GIVEN)
    assert np.allclose(scan.sinogram, sinogram(), atol=1e-3)


def test_zingers_in_the_air_do_not_hide_a_drifting_beam(tmp_path):
    measured = counts(sinogram(), 10_000 * np.linspace(1, 0.9, 90)[:, None])
    measured[[10, 40, 70], [0, 2, -1]] *= 4
    scan = scan_of(saved(tmp_path, measured), **GIVEN)
    assert np.allclose(scan.sinogram[:, 4:-4], sinogram()[:, 4:-4], atol=2e-3)
    assert any("as the beam changes (--air)" in note for note in scan.notes)


def test_a_beam_that_fades_towards_the_edges_leaves_no_negative_air(tmp_path):
    beam = 30_000 * (1 - 0.06 * np.linspace(-1, 1, 128) ** 2)
    truth = sinogram(bins=128, discs=[(2, 0.3, 0.05, 0)])
    scan = scan_of(saved(tmp_path, counts(truth, beam)), angles="0:180")
    assert np.abs(scan.sinogram - truth).max() < 0.015


def test_counts_without_any_air_come_with_a_warning(tmp_path):
    scan = scan_of(saved(tmp_path, counts(sinogram(discs=[(1, 1.3, 0, 0)]))), **GIVEN)
    assert said(scan, "counts") and said(scan, "--flats")


def with_references(folder, values, flat=5000, dark=100):
    flat, dark = (np.broadcast_to(x, values.shape[1:]).astype(np.uint16) for x in (flat, dark))
    files = {"flats": saved(folder, flat, "f.npy"), "darks": saved(folder, dark, "d.npy")}
    return scan_of(saved(folder, values), **files, **GIVEN)


def test_rays_at_or_below_the_dark_level_get_no_value_and_are_counted(tmp_path):
    values, flat = counts(sinogram(), 4900, 100), np.full(64, 5000)
    values[3, 2], values[5, 30], values[7, 50], flat[20] = 0, 90, 100, 100
    scan = with_references(tmp_path, values, flat)
    dead = np.zeros(values.shape, bool)
    dead[[3, 5, 7], [2, 30, 50]] = dead[:, 20] = True
    assert np.array_equal(np.isnan(scan.sinogram), dead) and said(scan, "93 dead rays")
    assert np.allclose(scan.sinogram[~dead], sinogram()[~dead], atol=1e-3)
    gain = scan.sigma[~dead] * (values[~dead] - 100.0) ** 0.5
    assert scan.noise_origin == "from the counts" and np.allclose(gain, gain[0], rtol=1e-4)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("as_counts", [False, True])
def test_values_that_are_not_finite_are_dead(tmp_path, bad, as_counts):
    values = 1000 * np.exp(-sinogram()) if as_counts else sinogram()
    values[4, 30] = values[9] = bad
    scan = scan_of(saved(tmp_path, values), angles="0:180")
    assert np.array_equal(np.isnan(scan.sinogram), ~np.isfinite(values))
    assert said(scan, "65 dead rays") and scan.geometry.center == 31.5


def test_a_scan_of_nothing_but_nan_is_refused(tmp_path):
    with pytest.raises(InputError, match="No ray"):
        opened(saved(tmp_path, np.full((90, 64), np.nan)), angles="0:180")


def test_rays_behind_metal_give_a_true_lower_limit(tmp_path):
    truth = sinogram(discs=[(1, 0.6, 0, 0), (60, 0.15, 0.3, 0.2)])
    scan = with_references(tmp_path, counts(truth, 4900, 100))
    assert scan.starved.sum() > 400 and said(scan, "starved")
    assert (scan.sinogram[scan.starved] <= truth[scan.starved]).all()
    assert scan.sinogram[scan.starved].min() > 8


def test_saturated_rays_give_a_true_upper_limit_and_a_hot_pixel_nothing(tmp_path):
    values = counts(sinogram(), 4900, 100).clip(max=4095)
    values[10, 32] = 4095
    scan = with_references(tmp_path, values)
    assert scan.saturated[:, :5].all() and np.isnan(scan.sinogram[10, 32])
    assert (scan.sinogram[scan.saturated] >= sinogram()[scan.saturated] - 1e-3).all()


def test_one_flat_with_and_without_a_frame_axis(tmp_path):
    flat = np.random.default_rng(0).uniform(4000, 5000, (3, 64))
    file = saved(tmp_path, flat * np.exp(-stack()))
    for stored in (flat, flat[None]):
        scan = scan_of(file, 1, flats=saved(tmp_path, stored, "flat.npy"), **GIVEN)
        assert np.allclose(scan.sinogram, stack()[:, 1], atol=3e-7)
    with pytest.raises(InputError, match=r"2 x 64.*3 x 64"):
        opened(file, flats=saved(tmp_path, flat[:2], "flat.npy"), **GIVEN)


def test_faint_stripes_everywhere_are_removed(tmp_path):
    clean = noisy(sinogram(FULL_TURN, 128), 0.003)
    file = saved(tmp_path, clean + np.random.default_rng(1).normal(0, 0.015, 128))
    kept, mended = (scan_of(file, angles="0:360", stripes=x) for x in ("keep", "auto"))
    reference = picture(scan_of(saved(tmp_path, clean), angles="0:360"))
    assert said(mended, "stripes") and not said(kept, "stripes")
    assert error(picture(mended), reference) < 0.4 * error(picture(kept), reference)


def test_a_stripe_goes_but_a_real_ring_stays(tmp_path):
    discs = [(1, 0.8, 0, 0), (3, 0.41, 0, 0), (-3, 0.39, 0, 0), (1, 0.1, 0.5, 0.2)]
    clean = noisy(sinogram(bins=128, discs=discs), 0.002)
    scan = scan_of(saved(tmp_path, clean + 0.2 * (np.arange(128) == 100)), angles="0:180")
    assert np.abs(scan.sinogram - clean).max() < 0.03


@pytest.mark.parametrize("fault", ["stuck", "offset in counts", "stuck at zero integral"])
def test_a_faulty_bin_is_corrected(tmp_path, fault):
    truth = sinogram(FULL_TURN, 128, discs=[(1, 0.7, 0, 0), (4, 0.2, 0.35, 0.2)])
    values = np.random.default_rng(0).poisson(40_000 * np.exp(-truth)).astype(float)
    if fault == "stuck at zero integral":
        values = -np.log(values / 40_000)
    values[:, 38] = {"stuck": 9000, "offset in counts": values[:, 38] - 1200}.get(fault, 0)
    scan = scan_of(saved(tmp_path, values), angles="0:360")
    assert said(scan, "faulty bins 38 (") and np.abs(scan.sinogram - truth)[:, 38].mean() < 0.015


def test_binning_averages_bins_and_rows_and_keeps_the_axis(tmp_path):
    values = stack(rows=5, bins=129, shift=3)
    source = opened(saved(tmp_path, values), angles="0:180", center=67, binning=2)
    scan = source.read([1])[0]
    assert list(source.rows) == [0, 2] and scan.geometry.pitch == 2
    assert np.allclose(scan.sinogram, values[:, 2:4, :128].reshape(90, 2, 64, 2).mean(axis=(1, 3)))
    assert error(picture(scan), 0.8125 * image(64, 64.5) / 2) < 0.08


def test_a_thick_pipe_s_line_integrals_are_not_counts_with_dark_edges(tmp_path):
    def chords(radius):
        return 2 * np.sqrt(np.maximum(radius**2 - np.linspace(-1, 1, 150) ** 2, 0))

    pipe = 3 * (chords(0.8) - 0.8 * chords(0.7) + chords(0.1))
    values = np.random.default_rng(0).normal(pipe, 0.005, (90, 150))
    scan = scan_of(saved(tmp_path, values), angles="0:180")
    assert scan.plan.kind == "line-integrals" and not scan.suspects
