import pickle

import numpy as np
import pytest
from skimage.transform import radon

import phantoms
from phantoms.drawing import Drawing
from phantoms.shapes import Ellipse
from recon_app.base.errors import InputError
from recon_app.geometry.fan import FanBeam
from recon_app.geometry.parallel import ParallelBeam
from recon_app.recipe.recipe import Recipe
from recon_app.simulation.simulating import simulated_scan
from recon_app.simulation.simulation import exact_sinogram

ANGLES = np.array([0, 33, 90, 200.0])


def simulate(**settings):
    return simulated_scan(Recipe(**settings))


def test_the_default_scan():
    scan = simulate()
    assert scan.sinogram.shape == (180, 256)
    assert scan.geometry.angles == pytest.approx(np.arange(180))
    assert scan.grid == scan.geometry.image_grid()
    assert scan.truth == pytest.approx(phantoms.get("shepp-logan").image(256))
    assert scan.sigma.max() / scan.sigma.min() == pytest.approx(np.exp(2.5 / 2))


@pytest.mark.parametrize("kind", ["parallel", "flat", "curved"])
def test_an_off_centre_disc_casts_the_shadow_of_the_conventions(kind):
    t = ((np.arange(50 * 4) + 0.5) / 4 - 0.5 - 27.25) * 0.8
    across = np.exp(1j * np.radians(ANGLES))[:, None]  # points are complex numbers
    if kind == "parallel":
        beam = ParallelBeam(ANGLES, 50, pitch=0.8, center=27.25)
        start, direction = t * across, 1j * across
    else:
        beam = FanBeam(ANGLES, 50, 30, 45, pitch=0.8, center=27.25, curved=kind == "curved")
        towards = 1j * np.exp(-1j * t / 45) if kind == "curved" else (t + 45j) / np.hypot(t, 45)
        start, direction = -30j * across, towards * across
    miss = ((3 + 2j - start) / direction).imag
    expected = 0.02 * 2 * np.sqrt(np.maximum(5**2 - miss**2, 0))
    disc = Drawing("", [Ellipse.disc(0.02, 0.5, 0.3, 0.2)])
    assert exact_sinogram(disc, beam, 10) == pytest.approx(expected.reshape(4, 50, 4).mean(2))


def test_scikit_image_sees_the_same_letter():
    scan = simulate(phantom="letter-f", size=65, views=12, noise="none")
    theirs = radon(scan.truth, scan.geometry.angles).T
    assert np.linalg.norm(scan.sinogram - theirs) < 0.03 * np.linalg.norm(theirs)


@pytest.mark.parametrize("phantom", ["drilled", "seismic"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"size": (24, 40)},
        {"size": (41, 24), "pixel_size": 0.1},
        {"bins": 51},
        {"bins": 51, "pixel_size": 3},
        {"size": None, "bins": 40, "pitch": 0.3},
        {"pitch": 0.5, "pixel_size": 0.7},
        {"geometry": "fan"},
        {"geometry": "fan", "bins": 60, "pitch": 0.2},
        {"source_distance": 30, "curved": True},
        {"source_distance": 30, "bins": 50},
        {"detector_distance": 90, "pixel_size": 0.5},
        {"source_distance": 180, "detector_distance": 1200, "pitch": 0.4},
    ],
    ids=str,
)
def test_the_detector_sees_all_that_the_truth_holds(phantom, settings):
    scan = simulate(**{"size": 32, **settings}, phantom=phantom, views=24, noise="none")
    widths = np.gradient(scan.geometry.ray_distances())
    mass = scan.truth.sum() * scan.grid.pixel**2
    assert (scan.sinogram @ widths).mean() == pytest.approx(mass, rel=0.005)
    assert len(scan.notes) == 2
    for name, value in settings.items():
        if hasattr(scan.geometry, name):
            assert getattr(scan.geometry, name) == value
    assert scan.grid.pixel == settings.get("pixel_size", scan.grid.pixel)


def test_a_fan_turns_all_the_way_unless_told():
    assert simulate(geometry="fan", size=8, views=4).geometry.angles.tolist() == [0, 90, 180, 270]
    assert simulate(geometry="fan", size=8, views=2, arc=50).geometry.angles.tolist() == [0, 25]


def test_level_crosshole_rays_add_up_the_rows():
    scan = simulate(phantom="smooth", geometry="crosshole", views=40, size=40, noise="none")
    level = scan.sinogram.reshape(40, 40).diagonal()
    assert level == pytest.approx(scan.truth.sum(axis=1), abs=0.01 * level.max())


@pytest.mark.parametrize("noise", ["photon", "gaussian", "uniform"])
def test_sigma_is_the_real_noise_level_and_the_seed_fixes_it(noise):
    exact = simulate(size=64, noise="none").sinogram
    scan, again, other = (simulate(size=64, noise=noise, seed=seed) for seed in (1, 1, 2))
    scores = (scan.sinogram - exact) / scan.sigma
    for part in (exact > np.median(exact), exact <= np.median(exact)):
        assert scores[part].std() == pytest.approx(1, abs=0.03)
        assert scores[part].mean() == pytest.approx(0, abs=0.05)
    assert np.array_equal(scan.sinogram, again.sinogram)
    assert not np.array_equal(scan.sinogram, other.sinogram)


def test_uniform_noise_fills_its_bound():
    exact = simulate(size=32, noise="none").sinogram
    for level, bound in ((0.3, 0.3), ("2%", 0.02 * exact.max())):
        errors = simulate(size=32, noise="uniform", noise_level=level).sinogram - exact
        assert 0.99 * bound < np.abs(errors).max() <= bound


def test_rays_without_a_photon_are_starved():
    exact = simulate(size=64, noise="none").sinogram
    scan = simulate(size=64, photons=5)
    chance = np.exp(-5 * np.exp(-2.5 * exact / exact.max()))
    assert scan.starved.mean() == pytest.approx(chance.mean(), abs=0.015)
    assert scan.sinogram[scan.starved] == pytest.approx(np.log(5) * exact.max() / 2.5)
    assert f"{scan.starved.sum()} starved rays give only a lower limit" in scan.notes[-1]


def test_a_slice_is_the_same_in_any_chunk_and_any_process():
    source = simulated_scan(Recipe(phantom="shepp-logan-3d", size=16, views=5, depth=7))
    together = source.read(range(7))
    sent = pickle.dumps(source)
    alone = pickle.loads(sent).read([4, 0])
    assert source.is_stack and source.slices == 7 and len(sent) < 5000
    assert np.array_equal(alone[0].sinogram, together[4].sinogram)
    assert np.array_equal(alone[1].sinogram, together[0].sinogram)
    assert not np.array_equal(together[0].sinogram, together[6].sinogram)  # both are only air
    assert together[3].truth == pytest.approx(phantoms.get("shepp-logan-3d").image(16))


def test_a_shifted_detector_that_cuts_the_phantom_is_reported():
    assert "beyond the detector" in simulate(size=32, views=4, center=8).notes[-1]


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"size": 30000}, "lower --size"),
        ({"views": 100_000, "bins": 30000, "size": 8}, "lower --views or --bins"),
        ({"geometry": "crosshole", "views": 100_000}, "lower --views or --bins"),
        ({"pitch": 1e-9, "pixel_size": 1}, "lower --views or --bins"),
        ({"source_distance": 1e300}, "source-distance must be"),
        ({"source_distance": 50}, "source would be inside the phantom"),
        ({"source_distance": 900, "detector_distance": 600}, "cannot be less"),
        ({"center": 1e6}, "No ray meets anything"),
        ({"phantom": "grain"}, "did you mean 'grains'"),
        ({"noise_level": "loud"}, "noise-level must be"),
        ({"photons": 0}, "photons must be"),
    ],
    ids=str,
)
def test_impossible_settings_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        simulated_scan(Recipe(**settings))


@pytest.mark.parametrize(
    "settings, degrees",
    [
        ({"angles": "-60:60"}, [-60, -30, 0, 30]),
        ({"angles": "0:90", "endpoint": True}, [0, 30, 60, 90]),
        ({"angles": [0, np.pi / 2, np.pi]}, [0, 90, 180]),
        ({"reverse": True, "skip_views": "1"}, [0, -90, -135]),
    ],
    ids=str,
)
def test_angles_are_chosen_as_for_a_measured_scan(settings, degrees):
    assert simulate(size=8, views=4, **settings).geometry.angles == pytest.approx(degrees)


def test_chosen_slices_are_those_of_the_whole_stack():
    settings = {"phantom": "shepp-logan-3d", "size": 8, "views": 3}
    whole, part = (simulated_scan(Recipe(**settings, slices=rows)) for rows in (None, "5:7"))
    assert (whole.slices, list(part.rows)) == (16, [5, 6])
    assert np.array_equal(part.read([1])[0].sinogram, whole.read([6])[0].sinogram)


def test_settings_without_effect_are_named():
    note = simulate(size=8, views=3, binning=2, noise_level="5%").notes[-1]
    assert note == "This simulation does not use --binning, --noise-level."
