import json

import holes
import numpy as np
import pytest
from holes import DISC, OVAL, TUBE, VALUE, said
from scipy import ndimage
from scipy.io import loadmat

from recon_app import InputError, Scan, reconstruct
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.material.hardening import Material, fitted_material
from recon_app.reconstruction.reconstructor import Reconstructor

HALF_TURN = holes.beam(np.arange(0, 180, 4.0))
ALL = {"single_material": True, "support": "disc", "segment": True}


def test_the_fit_undoes_the_hardening_of_two_energies():
    lengths = np.random.default_rng(0).uniform(0, 50, 5000)
    readings = -np.log((np.exp(-0.08 * lengths) + np.exp(-0.02 * lengths)) / 2)
    material = fitted_material(readings, lengths)
    assert material.value == pytest.approx(0.05, rel=0.05)
    assert material.straightened(readings) / material.value == pytest.approx(lengths, abs=0.5)


def test_the_correction_never_turns_back():
    corrected = Material(1, 0.3, -0.05).straightened(np.linspace(-1, 20, 200))
    assert (np.diff(corrected) > 0).all()


@pytest.mark.parametrize("hardens", [False, True])
@pytest.mark.parametrize(("ellipses", "fan"), [(DISC, True), (OVAL, False)])
def test_the_value_is_found_and_the_image_is_flat(ellipses, fan, hardens):
    beam = holes.beam(np.arange(0, 200, 4.0), fan)
    result = reconstruct(holes.scan(ellipses, beam, hardens), beam, single_material=True)
    value, solid = result.summary["material"][0], holes.share(ellipses) == 1
    assert value == pytest.approx(VALUE, rel=0.04)
    assert np.median(result.image[solid]) == pytest.approx(value, rel=0.01)
    assert result.image[solid].std() < 0.03 * value and result.image.max() <= np.float32(value)
    assert said(result, f"{value:.4g}") and not said(result, "unexplained")


@pytest.mark.parametrize(("start", "fan"), [(0, False), (130, True), (340, True)])
def test_forty_degrees_show_the_holes(start, fan):
    beam = holes.beam(start + np.arange(41.0), fan)
    image = reconstruct(holes.scan(DISC, beam) + 0.015, beam, **ALL).image
    assert set(np.unique(image)) == {0, 1} and holes.mcc(image, DISC) > 0.97


def test_a_tube_is_not_taken_for_a_light_disc():
    result = reconstruct(holes.scan(TUBE, HALF_TURN, hardens=False), HALF_TURN, **ALL)
    assert result.summary["material"][0] == pytest.approx(VALUE, rel=0.03)
    assert holes.mcc(result.image, TUBE) > 0.97


@pytest.mark.parametrize("factor", [0.001, 1000])
def test_scaling_the_data_scales_the_image(factor):
    values, settings = holes.scan(DISC, HALF_TURN), {"single_material": True, "support": "auto"}
    image, scaled = (reconstruct(x * values, HALF_TURN, **settings).image for x in (1, factor))
    assert scaled / factor == pytest.approx(image, abs=0.01 * VALUE)


@pytest.mark.parametrize(
    "settings", [{"method": "fbp"}, {"method": "combined"}, {"steer": "none"}, {"size": 96}]
)
def test_other_ways_of_solving_use_the_material(settings):
    result = reconstruct(holes.scan(DISC, HALF_TURN), HALF_TURN, **ALL, **settings)
    assert holes.mcc(result.image, DISC) > 0.97


def test_a_lower_max_scales_the_material_and_keeps_its_shape():
    result = reconstruct(holes.scan(DISC, HALF_TURN), HALF_TURN, single_material=True, max=0.02)
    assert result.image.max() == np.float32(0.02) and said(result, "above --max")
    assert holes.mcc(result.image > 0.01, DISC) > 0.98


def test_a_second_material_is_pointed_out():
    values = holes.scan([*DISC, (2, 7, 7, 12, -3)], HALF_TURN, hardens=False)
    assert said(reconstruct(values, HALF_TURN, single_material=True), "may have several")


@pytest.mark.parametrize(
    ("gain", "settings", "words"),
    [
        (0, {"single_material": True}, "shows no object"),
        (1, {"single_material": True, "min": 0.1}, "leave no room"),
        (1, {"material": 0.05}, "add --single-material"),
        (1, {"single_material": True, "material": "0.05,-1,0"}, "VALUE,SQUARE,CUBE"),
        (1, {"threshold": 0.02}, "add --segment"),
    ],
)
def test_what_cannot_apply_is_refused(gain, settings, words):
    with pytest.raises(InputError, match=words):
        reconstruct(gain * holes.scan(DISC, HALF_TURN), HALF_TURN, **settings)


@pytest.mark.parametrize("settings", [{"segment": True}, ALL])
def test_the_slices_of_a_volume_share_what_was_found(settings):
    objects = [DISC, TUBE, DISC, [(0, 1, 1, 0, 0)]]
    stack = np.stack([holes.scan(x, HALF_TURN, seed=k) for k, x in enumerate(objects)], axis=1)
    volume = reconstruct(stack, HALF_TURN, workers=1, **settings).image
    assert holes.mcc(volume[0], DISC) > 0.97 and holes.mcc(volume[1], TUBE) > 0.97
    assert not volume[3].any()


def test_a_simulation_is_scored_before_it_is_segmented(recon):
    run = ("run", "--phantom", "drilled", "--size", 48, "--json", "-o")
    grey = json.loads(recon(*run, "grey.npy").stdout)
    cut = json.loads(recon(*run, "cut.npy", "--segment").stdout)
    assert cut["psnr"] == grey["psnr"]
    assert np.array_equal(np.load("cut.npy"), np.load("grey.npy") > cut["threshold"])


def test_thirty_degrees_of_a_helsinki_disc(recon, data):
    scan = data / "htc2022" / "htc2022_tc_full.mat"
    grid = ("--size", 128, "--pixel-size", 4 * 0.148322)
    priors = ("--single-material", "--support", "disc", "--segment")
    recon("run", scan, "--keep-views", "0:61", *grid, *priors, "-o", "out.npy")
    contents = loadmat(scan.with_name("htc2022_tc_full_recon_fbp_seg.mat"))
    (reference,) = (x for name, x in contents.items() if name[0] != "_")
    reference = reference.reshape(128, 4, 128, 4).mean(axis=(1, 3)) > 0.5
    assert np.corrcoef(np.load("out.npy").ravel(), reference.ravel())[0, 1] > 0.9


def test_walls_that_no_ray_runs_along_are_kept():
    """Seven holes as in a honeycomb. Short edges alone merge them along the rays."""
    places = [0, *(14 * np.exp(1j * np.pi * (np.arange(6) / 3 + 0.1)))]
    comb = [(1, 25, 25, 0, 0), *((-1, 6, 6, place.real, place.imag) for place in places)]
    beam = holes.beam(np.arange(20.0), bins=128)
    image = reconstruct(holes.scan(comb, beam), beam, **ALL).image
    assert ndimage.label(image == 0)[1] == 1 + len(places)


def test_a_cycle_taken_block_by_block_is_the_same():
    scan = Scan(holes.scan(DISC, HALF_TURN), HALF_TURN)
    whole, stepped = (Reconstructor(scan, Recipe(single_material=True)) for _ in range(2))
    for _ in range(2):
        stepped.block()
        assert np.array_equal(stepped.cycle().x, whole.cycle().x)
