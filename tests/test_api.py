"""What a script can do with scans and results."""

import io
import json

import discs
import numpy as np
import pytest
from PIL import Image
from skimage.restoration import denoise_tv_chambolle
from stacks import noisy_stack, volume_in

from recon_app import (
    FanBeam,
    InputError,
    ParallelBeam,
    Scan,
    inequalities,
    open_scan,
    projector,
    reconstruct,
    reconstruct_to,
    simulate,
    system_matrix,
)

BEAM = ParallelBeam(discs.HALF_TURN, 32)
SMALL = {"size": 32, "views": 24}


def error(image, truth):
    return np.linalg.norm(image - truth) / np.linalg.norm(truth)


def test_a_script_gets_the_command_s_image_and_can_replay_it(recon):
    recon("simulate", "--size", 32, "--views", 24, "-o", "scan.h5")
    recon("run", "scan.h5", "--smoothing", 2, "-o", "command.npy")
    reconstruct(open_scan("scan.h5"), smoothing=2).save("script.h5")
    recon("run", "--recipe", "script.h5", "-o", "again.npy")
    np.testing.assert_array_equal(volume_in("script.h5"), np.load("command.npy"))
    np.testing.assert_array_equal(np.load("again.npy"), np.load("command.npy"))


@pytest.mark.parametrize("settings", [{}, {"geometry": "fan"}, {"depth": 3}])
@pytest.mark.parametrize("name", ["scan.h5", "scan.npz"])
def test_a_saved_scan_opens_as_it_was(tmp_path, name, settings):
    scan = simulate("shepp-logan", **SMALL, **settings)
    scan.save(tmp_path / name)
    again = open_scan(tmp_path / name)
    for array in ("sinogram", "sigma", "truth"):
        np.testing.assert_allclose(getattr(again, array), getattr(scan, array), 1e-6, 1e-9)
    assert repr(again) == repr(scan)


def test_a_result_from_arrays_is_not_replayed_as_a_simulation(recon):
    reconstruct(discs.sinogram(bins=32), BEAM, cycles=1).save("mine.tif")
    said = recon("run", "--recipe", "mine.tif", "-o", "out.npy", status=2).stderr
    assert "a script supplied its sinogram" in said


@pytest.mark.parametrize("stacked", [False, True])
def test_a_scan_made_by_hand_is_its_array_and_geometry(stacked):
    values = noisy_stack(3) if stacked else noisy_stack(1)[:, 0]
    scan = Scan(values.tolist(), BEAM)
    assert np.median(scan.sigma) == pytest.approx(0.01, rel=0.25)
    np.testing.assert_allclose(reconstruct(scan).image, reconstruct(values, BEAM).image, atol=1e-4)


@pytest.mark.parametrize("name", ["sigma", "tolerance"])
@pytest.mark.parametrize("form", ["array", "scan", "stack", "opened stack"])
def test_an_infinite_level_leaves_a_ray_out(tmp_path, name, form):
    values = noisy_stack(2) if "stack" in form else noisy_stack(1)[:, 0]
    spoilt, levels = values.copy(), np.full(values.shape, 0.01)
    spoilt[20:24], levels[20:24] = 0.5 * values[20:24], np.inf
    given = spoilt, BEAM
    if form in ("scan", "opened stack"):
        np.save(tmp_path / "scan.npy", spoilt)
        given = (open_scan(tmp_path / "scan.npy", angles="0:180", center=15.5, outliers="keep"),)
    result = reconstruct(*given, **{name: levels})
    assert result.summary["unused_rays"] >= levels[20:24].size
    assert error(result.image, reconstruct(values, BEAM, **{name: 0.01}).image) < 0.03


def test_rays_count_by_their_sigma():
    exact, sigma = discs.sinogram(bins=32), np.where(np.arange(90) % 2, 0.1, 0.002)[:, None]
    noisy = exact + sigma * np.random.default_rng(0).normal(size=exact.shape)
    told, untold = (reconstruct(noisy, BEAM, sigma=x) for x in (sigma, np.sqrt(np.mean(sigma**2))))
    assert told.summary["noise_origin"] == "known for each ray"
    assert error(told.image, discs.image(32, 32)) < error(untold.image, discs.image(32, 32))


@pytest.mark.parametrize("depth", [None, 2])
def test_images_for_support_and_x0(depth):
    scan = simulate("shepp-logan", **SMALL, depth=depth)
    truth = np.asarray(scan.truth)
    image = reconstruct(scan, support=truth > 0).image
    assert image[truth > 0].any() and not image[truth <= 0].any()
    wide = {"steer": "none", "tolerance": "50%"}
    np.testing.assert_allclose(reconstruct(scan, x0=truth, **wide).image, truth.clip(0), atol=1e-7)


def test_a_denoiser_steers_about_as_well_as_the_same_prior_of_ours():
    scan = simulate("shepp-logan", size=64, views=30)
    theirs, ours, none = (
        reconstruct(scan, steer=steer).summary for steer in (denoise_tv_chambolle, "tv", "none")
    )
    assert theirs["psnr"] > max(ours["psnr"] - 1.5, none["psnr"] + 1)
    assert json.loads(json.dumps(theirs))["steer"] == "function denoise_tv_chambolle"


def test_settings_that_shape_a_scan_are_not_ignored(tmp_path):
    scan = simulate("shepp-logan", **SMALL, depth=3)
    scan.save(tmp_path / "scan.h5")
    for each in (scan, open_scan(tmp_path / "scan.h5")):
        result = reconstruct(each, size=16, slices="0:2", center=14, method="fbp")
        assert (result.image.shape, result.summary["center"]) == ((2, 16, 16), 14)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"smothing": 2}, "did you mean 'smoothing'"),
        ({"worker": 2}, "did you mean 'workers'"),
        ({"sigmas": 2}, "did you mean 'sigma'"),
        ({"views": 9}, "give it to simulate"),
        ({"sigma": np.ones((32, 24))}, r"sigma has the shape \(32, 24\)"),
        ({"sigma": -1}, "negative or NaN"),
        ({"tolerance": np.full((24, 32), np.inf)}, "leaves no ray"),
        ({"x0": np.ones((3, 3))}, r"x0 has the shape \(3, 3\)"),
        ({"support": np.zeros((32, 32))}, "zero everywhere"),
        ({"steer": lambda image, weight: image[1:]}, "steer must return the shape"),
        ({"steer": lambda image, weight: image * np.nan}, "NaN or infinite"),
    ],
)
def test_bad_settings_are_named(settings, words):
    with pytest.raises(InputError, match=words):
        reconstruct(simulate("shepp-logan", **SMALL), **settings)


@pytest.mark.parametrize("beam", [BEAM, FanBeam(discs.HALF_TURN, 31, 90, 120, center=14)])
@pytest.mark.parametrize("model", ["linear", "line"])
def test_the_projector_is_the_matrix(beam, model):
    free, stored = projector(beam, (20, 27), model=model), system_matrix(beam, (20, 27), model)
    random = np.random.default_rng(0)
    x, y = random.random((stored.shape[1], 2)), random.random(stored.shape[0])
    np.testing.assert_allclose(free @ x, stored @ x, atol=1e-3)
    np.testing.assert_allclose(free.T @ y, stored.T @ y, rtol=1e-4)


def test_the_inequalities_are_those_that_the_command_saves(recon):
    recon(
        "run", "--size", 32, "--views", 24, "--cycles", 1, "--save-system", "s.npz", "-o", "o.npy"
    )
    system = inequalities(simulate("shepp-logan", **SMALL))
    with np.load("s.npz") as saved:
        np.testing.assert_array_equal(system.lower, saved["lower"])
        np.testing.assert_array_equal(system.upper, saved["upper"])
    assert (system_matrix(ParallelBeam(np.arange(24) * 7.5, 32), 32, "linear") != system.A).nnz == 0


def test_a_volume_goes_straight_to_a_file_and_resumes(tmp_path, capsys):
    scan, path = simulate("shepp-logan-3d", **SMALL, depth=3), tmp_path / "out.h5"
    reconstruct_to(path, scan, cycles=2, progress=True)
    assert "3/3" in capsys.readouterr().err
    np.testing.assert_array_equal(volume_in(path), reconstruct(scan, cycles=2).image)
    assert reconstruct_to(path, scan, cycles=2, resume=True)["resumed"] == 3
    with pytest.raises(InputError, match="cannot be resumed"):
        reconstruct_to(path, scan, sigma=0.1, resume=True)


@pytest.mark.parametrize("depth", [None, 2])
def test_scans_and_results_show_themselves(depth, capsys):
    scan = simulate("shepp-logan", **SMALL, depth=depth)
    result = reconstruct(scan, cycles=2, progress=True)
    assert "Reconstructing" in capsys.readouterr().err
    assert "24 views" in repr(scan) and "32 x 32, cycle-limit after 2 cycles" in repr(result)
    for shown in (scan, result):
        assert np.ptp(Image.open(io.BytesIO(shown._repr_png_()))) == 255
