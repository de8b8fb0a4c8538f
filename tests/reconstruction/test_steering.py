"""The default reconstruction: its quality, and what it must be indifferent to."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import shapes
from scipy import ndimage
from skimage import data, transform
from skimage.metrics import peak_signal_noise_ratio
from skimage.restoration import denoise_tv_chambolle

from recon_app import ParallelBeam, reconstruct
from recon_app.base.threads import ThreadPool
from recon_app.priors.tgv import TV
from recon_app.scan.noise_level import noise_gain
from recon_app.scan.scan import Scan
from recon_app.solver.names import METHODS

SIZE = 64
DISCS = [(27, 0j, 0.5), (9, 10 + 8j, 0.5), (6, -12 - 3j, -0.4), (3, 2 - 15j, 0.6)]
BLOBS = [(8, -5 + 4j), (5, 10 - 8j), (4, 3 + 14j)]


@cache
def case(kind, views=60, arc=180, photons=1e4):
    """A noisy sinogram, its beam, the truth and the noise."""
    beam = ParallelBeam(np.arange(views) * arc / views, SIZE)
    fine = shapes.places((4 * SIZE,) * 2, 1 / 4)
    if kind == "discs":
        exact = sum(shapes.disc_sinogram(beam, *disc) for disc in DISCS)
        image = sum(value * (abs(fine - centre) < radius) for radius, centre, value in DISCS)
    elif kind == "smooth":
        exact = sum(shapes.blob_sinogram(beam, *blob) for blob in BLOBS)
        image = sum(np.exp(-(abs(fine - centre) ** 2) / (2 * width**2)) for width, centre in BLOBS)
    else:
        image = transform.resize(data.camera(), fine.shape) * (abs(fine) < 30)
        views_of = [ndimage.rotate(image, -a, reshape=False, order=1).sum(0) for a in beam.angles]
        exact = np.reshape(views_of, (views, SIZE, 4)).mean(axis=2) / 4
    scale = 2.5 / exact.max()
    counts = np.random.default_rng(0).poisson(photons * np.exp(-scale * exact))
    truth = image.reshape(SIZE, 4, SIZE, 4).mean(axis=(1, 3))
    return -np.log(counts / photons) / scale, beam, truth, 1 / np.sqrt(counts) / scale


def score(scan, **settings):
    sinogram, beam, truth, _ = scan
    image = reconstruct(sinogram, beam, **settings).image.astype(float)
    return peak_signal_noise_ratio(truth, image, data_range=np.ptp(truth))


SCANS = [
    ("discs", 60, 180, 1e3),
    ("discs", 12, 180, 1e5),
    ("discs", 60, 120, 1e5),
    ("smooth", 30, 180, 1e4),
    ("photograph", 45, 180, 1e4),
]


@pytest.mark.parametrize("name", SCANS)
def test_it_beats_fbp_and_the_plain_methods_best_cycle(name):
    plain = max(score(case(*name), steer="none", cycles=cycles) for cycles in (1, 2, 3, 5, 10, 30))
    margin = 1 if name[0] == "photograph" else 2.5
    assert score(case(*name)) > max(plain, score(case(*name), method="fbp")) + margin


def test_the_chosen_strength_is_on_average_within_a_decibel_of_the_best():
    scores = np.array([[score(case(*n), smoothing=x) for x in (1, 0.25, 0.5, 2, 4)] for n in SCANS])
    assert np.mean(scores.max(axis=1) - scores[:, 0]) < 1


@pytest.mark.parametrize("name", SCANS)
def test_more_cycles_never_wreck_it(name):
    assert score(case(*name), cycles=200, until="limit") > score(case(*name)) - 1


@pytest.mark.parametrize(
    "settings",
    [
        *({"method": method} for method in METHODS),
        {"order": "natural"},
        {"order": "random"},
        {"relaxation": 1.95},
        {"relaxation": 0.2},
        {"alpha": 0},
        {"alpha": 0.2, "relaxation": 1.7},
        {"blocks": 1},
        {"blocks": 3},
        {"blocks": 10},
        {"blocks": 700},
        {"model": "line"},
        {"smoothing": 0.3},
    ],
    ids=str,
)
@pytest.mark.parametrize("photons", [1e3, 1e6])
def test_no_setting_makes_it_worse_than_fbp(settings, photons):
    scan = case("discs", 30, 180, photons)
    assert score(scan, **settings) > score(scan, method="fbp")
    assert score(scan, cycles=200, until="limit", **settings) > score(scan, method="fbp")


@pytest.mark.parametrize("kind", ["discs", "photograph"])
@pytest.mark.parametrize("factor", [1e-3, 1e3, 1e-12])
def test_scaling_the_data_only_scales_the_image(factor, kind):
    sinogram, beam, _, _ = case(kind)
    scaled = reconstruct(sinogram * factor, beam).image / factor
    np.testing.assert_allclose(scaled, reconstruct(sinogram, beam).image, atol=1e-3)


def test_the_smoothing_knob():
    sinogram, beam, _, _ = case("photograph")
    images = [reconstruct(sinogram, beam, smoothing=x).image for x in (0.3, 1, 3)]
    assert np.all(np.diff([abs(np.diff(image)).sum() for image in images]) < 0)


@pytest.mark.parametrize(
    ("name", "prior"),
    [
        (("discs", 60, 180, 1e6), "tgv"),
        (("photograph",), "learned"),
        (("discs", 8, 180, 1e7), "tgv"),  # its streaks look like texture at first
        (("smooth", 8, 180, 1e7), "learned"),
    ],
)
def test_auto_takes_the_better_prior_and_its_choices_replay(name, prior):
    sinogram, beam, _, _ = case(*name)
    first = reconstruct(sinogram, beam)
    assert (first.summary["steer"], first.summary["prior"]) == ("auto", prior)
    assert prior == max(("tgv", "learned"), key=lambda steer: score(case(*name), steer=steer))
    for steer in ("auto", prior):
        again = reconstruct(sinogram, beam, steer=steer, strength=first.summary["strength"])
        np.testing.assert_array_equal(again.image, first.image)


@pytest.mark.parametrize(("steer", "prior"), [("auto", "tgv"), ("learned", "learned")])
def test_a_run_that_ends_with_the_pilot_names_the_prior_that_it_used(steer, prior):
    sinogram, beam, _, _ = case("photograph")
    assert reconstruct(sinogram, beam, steer=steer, cycles=4).summary["prior"] == prior


@pytest.mark.parametrize("cycles", [5, 12, 15, 20])
def test_a_longer_pilot_leaves_cycles_for_the_prior_that_was_asked_for(cycles):
    sinogram, beam, _, _ = case("smooth", 8, 180, 1e7)
    assert reconstruct(sinogram, beam, steer="learned", cycles=cycles).summary["prior"] == "learned"


def test_the_smear_of_a_short_arc_is_not_taken_for_texture():
    sinogram, beam, _, _ = case("discs", 30, 60)
    assert reconstruct(sinogram, beam).summary["prior"] == "tgv"


@pytest.mark.parametrize("name", ["none", "tv", "tgv-uniform"])
def test_it_repeats_the_images_of_the_first_release(name):
    """That release's `auto` is `tgv-uniform`."""
    with np.load(Path(__file__).with_name("steered-version-1.npz")) as stored:
        beam = ParallelBeam(stored["angles"], stored["sinogram"].shape[1])
        settings = {"steer": name} | ({} if name == "none" else {"strength": 0.05})
        image = reconstruct(stored["sinogram"], beam, **settings).image
        np.testing.assert_allclose(image, stored[name], atol=1e-3)


@pytest.mark.parametrize(("contrast", "photons"), [(0.012, 1e6), (0.045, 3e4)])
def test_faint_spots_keep_their_contrast_and_none_is_made_up(contrast, photons):
    beam, places = ParallelBeam(np.arange(150) * 1.2, 112), shapes.places((448, 448), 1 / 4)
    body = [(50, 0j, 1.0), (46, 0j, -0.6)]
    spots = [(1.5 + n / 4, 22 * 1j ** (n / 1.5), contrast * (-1) ** n) for n in range(6)]
    exact = sum(shapes.disc_sinogram(beam, *disc) for disc in body + spots)
    scale = 2.5 / exact.max()
    counts = np.random.default_rng(0).poisson(photons * np.exp(-scale * exact))
    drawn = [value * (abs(places - centre) < radius) for radius, centre, value in spots]
    drawn = np.reshape(drawn, (6, 112, 4, 112, 4)).mean(axis=(2, 4))
    plain = ~ndimage.binary_dilation(drawn.any(axis=0), iterations=4)
    plain &= abs(shapes.places((112, 112), 1)) < 38

    def kept_and_false(steer):
        found = reconstruct(-np.log(counts / photons) / scale, beam, steer=steer).image - 0.4
        kept = np.sum(found * drawn, axis=(1, 2)) / np.sum(drawn**2, axis=(1, 2))
        return kept.mean(), abs(ndimage.uniform_filter(found, 3))[plain].max() / contrast

    kept, false = kept_and_false("auto")
    assert kept > 0.65 > kept_and_false("tgv-uniform")[0]
    assert false < 0.45


@pytest.mark.parametrize("method", ["sequential", "basic"])
def test_the_learned_prior_settles_on_what_it_does_not_suit(method):
    scan, settings = case("discs", 12, 120, 1e6), {"steer": "learned", "method": method}
    assert score(scan, cycles=200, until="limit", **settings) > score(scan, **settings) - 1
    assert score(scan, **settings) > score(scan, method="fbp") + 2.5


def test_a_smooth_object_has_no_stairs():
    sinogram, beam, truth, _ = case("smooth", 30, 180, 1e3)
    slopes = np.diff(truth)
    sloping = abs(slopes) > 0.03

    def flats(steer):
        steps = np.diff(reconstruct(sinogram, beam, steer=steer).image)
        return np.mean(abs(steps[sloping]) < 0.2 * abs(slopes[sloping]))

    assert max(flats("auto"), flats("tgv")) < 0.03 < flats("tv")


def test_the_variation_step_without_ramps_is_total_variation_denoising():
    stripes = np.repeat(np.random.default_rng(0).random(6), 4) + np.sin(np.arange(24)) / 9
    for noisy in (np.tile(stripes, (9, 1)), np.tile(stripes, (9, 1)).T):
        prior = TV((1, *noisy.shape), -np.inf, np.inf)
        for _ in range(300):  # each step goes on from the last
            ours = prior.prox(noisy[None].astype(np.float32), 0.2, ThreadPool())[0]
        theirs = denoise_tv_chambolle(noisy, 0.2, eps=0, max_num_iter=5000)
        np.testing.assert_allclose(ours, theirs, atol=2e-3)


@pytest.mark.parametrize("kind", ["discs", "smooth"])
def test_noise_is_estimated_ray_by_ray(kind):
    sinogram, beam, _, sigma = case(kind, 180, 180, 1e3)
    ratio = Scan(sinogram, beam).sigma / sigma
    assert 0.8 < np.quantile(ratio, 0.02) < np.quantile(ratio, 0.98) < 1.25
    gained = 7 * sigma * noise_gain(sinogram, beam, 7 * sigma)
    np.testing.assert_allclose(gained, sigma, rtol=0.08)


def test_the_share_that_noise_predicts():
    sinogram, beam, _, _ = case("smooth")
    summary = reconstruct(sinogram, beam, steer="tgv", tolerance="1sigma").summary
    assert summary["expected_outside"] == pytest.approx(0.3173, abs=1e-3)
    assert summary["outside"] == pytest.approx(0.3173, abs=0.05)
