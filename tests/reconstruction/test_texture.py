"""The prior for texture in volumes, the check on views that are left out, and noisy rays."""

import numpy as np
import pytest
from scipy import ndimage

from recon_app import ConeBeam, ParallelBeam, projector, reconstruct, simulate
from recon_app.priors import local_spectra


def error(image, truth):
    return np.linalg.norm(image - truth) / np.linalg.norm(truth)


@pytest.fixture(scope="module")
def fibres():
    """They run aslant through a rod, which is measured on a grid twice as fine."""
    random, (y, x) = np.random.default_rng(0), np.indices((80, 80)) - 39.5
    plane = ndimage.gaussian_filter(random.normal(size=(80, 80)), 2.5, mode="wrap")
    fine = np.array([np.roll(1 + plane / plane.std() / 3, k, 1) for k in range(32)]).clip(0)
    fine *= 0.02 * (np.hypot(x, y) < 36)
    A = projector(ParallelBeam(np.arange(40) * 4.5, 80), 80)
    stack = np.stack([(A @ image.ravel()).reshape(40, 40, 2).mean(2) for image in fine], axis=1)
    truth = 2 * fine.reshape(32, 40, 2, 40, 2).mean((2, 4))
    return random.normal(stack, 0.04), ParallelBeam(np.arange(40) * 4.5, 40), truth


@pytest.mark.parametrize("shape", [(1, 9, 70), (13, 40, 21)])
def test_the_windows_add_up_to_the_image(shape):
    image = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    for tile in local_spectra._tiles(shape):
        again = local_spectra.pixels(local_spectra.spectra(image, tile), tile)
        np.testing.assert_allclose(again, image[tile], atol=1e-4)


def test_texture_gets_its_own_prior_which_beats_total_variation(fibres):
    stack, beam, truth = fibres
    default, painted = (reconstruct(stack, beam, steer=x, across="on") for x in ("auto", "tv"))
    assert default.summary["prior"] == "spectral"
    assert error(default.image, truth) < 0.92 * error(painted.image, truth)
    pieces = reconstruct(stack, beam, across="on", memory="3MB")
    assert pieces.summary["slabs"] > 1 and pieces.summary["memory"] <= 3e6
    differences = np.sqrt(np.mean((pieces.image - default.image) ** 2, axis=(1, 2)))
    assert differences.max() < 0.01 * np.ptp(truth)


def test_noise_does_not_pass_for_texture():
    rod = 0.002 * 2 * np.sqrt(np.maximum(120**2 - (np.arange(256) - 127.5) ** 2, 0))
    stack = np.random.default_rng(0).normal(rod, 0.02, (200, 4, 256))
    summary = reconstruct(stack, ParallelBeam(np.arange(200) * 0.9, 256), across="on").summary
    assert summary["prior"] == "tv"
    assert reconstruct(simulate("low-contrast", size=96, photons=500)).summary["prior"] == "tgv"


@pytest.mark.parametrize("cycles", [None, 3])
def test_it_serves_a_slice_too(fibres, cycles):
    stack, beam, truth = fibres
    image = reconstruct(stack[:, 0], beam, steer="spectral", cycles=cycles).image
    assert error(image, truth[0]) < error(
        reconstruct(stack[:, 0], beam, method="fbp").image, truth[0]
    )


def test_views_that_are_left_out_are_predicted_to_about_the_noise():
    scan = simulate("smooth", size=64, views=60, noise="gaussian", noise_level=0.3)
    errors = reconstruct(scan).summary["held_out"]
    assert errors["result"] == pytest.approx(0.3, rel=0.1) and errors["result"] < errors["fbp"]


def test_the_floor_is_lifted_where_it_spoils_the_prediction():
    scan = simulate("drilled", size=64, views=64, noise="gaussian", noise_level=0.05)
    fringed = scan.sinogram - 0.8 * ndimage.gaussian_filter1d(scan.sinogram, 1, order=2)
    floored, free = (reconstruct(fringed, scan.geometry, sigma=0.05, min=x) for x in (0, "auto"))
    assert floored.image.min() == 0 > free.image.min()
    assert free.summary["held_out"]["result"] < 0.9 * floored.summary["held_out"]["result"]


def test_a_stack_that_is_its_own_pilot_tells_of_its_lifted_floor():
    scan = simulate("drilled", size=64, views=64, depth=6, noise="gaussian", noise_level=0.05)
    fringed = scan.sinogram[...] - 0.8 * ndimage.gaussian_filter1d(scan.sinogram, 1, order=2)
    result = reconstruct(fringed, scan.geometry, sigma=0.05)
    assert result.image.min() < 0 and result.summary["settled"]["min"] == "none"
    assert result.summary["held_out"] and result.summary["notes"][-1].startswith("Let the image")


@pytest.mark.parametrize(("depth", "views"), [(None, 60), (6, 60), (24, 220)])
def test_noisy_views_cost_no_more_than_leaving_them_out(depth, views):
    scan = simulate("shepp-logan", size=48, views=views, depth=depth, noise="none")
    clean, truth = scan.sinogram[...], scan.truth[...]
    sigma = np.broadcast_to(np.resize([0.1, 1.5], views), clean.T.shape).T
    values = np.random.default_rng(0).normal(clean, sigma)
    both = reconstruct(values, scan.geometry, sigma=sigma)
    quiet = reconstruct(values[::2], scan.geometry.select_views(np.s_[::2]), sigma=0.1)
    assert error(both.image, truth) < 1.04 * error(quiet.image, truth)


def test_fdk_takes_a_single_row():
    scan = simulate("smooth", size=32, views=60, geometry="fan", source_distance=64, noise="none")
    beam = ConeBeam(scan.geometry.angles, 1, scan.geometry.bins, 64, 128, pitch=2)
    image = reconstruct(scan.sinogram[:, None], beam, method="fbp", size=32, pixel_size=1).image
    assert error(image[len(image) // 2], scan.truth) < 0.1
