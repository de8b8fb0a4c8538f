import holes
import numpy as np
import pytest
from holes import DISC, OVAL, said
from PIL import Image

from recon_app import InputError, RaySet, reconstruct
from recon_app.scan.shadow import Shadow

HALF_TURN = holes.beam(np.arange(0, 180, 3.0))


def shadow_of(ellipses, beam, noise=0.003, air=0.0):
    values = holes.scan(ellipses, beam, noise=noise) + air
    return Shadow.of(values, np.full(values.shape, noise), beam)


@pytest.mark.parametrize("fan", [False, True])
@pytest.mark.parametrize("start", [0, 100, 345])
def test_thirty_degrees_place_a_disc_within_half_a_bin(fan, start):
    shadow = shadow_of(DISC, holes.beam(start + np.arange(31.0), fan, bins=256), air=0.02)
    disc, _ = shadow.disc()
    assert (disc.x, disc.y, disc.radius) == pytest.approx((1.5, -2, 25), abs=0.125)
    assert shadow.is_round and shadow.air == pytest.approx(0.02, abs=0.002)


@pytest.mark.parametrize("noise", [0, 0.003, 0.08])
@pytest.mark.parametrize(("ellipses", "found"), [(DISC, "a disc"), (OVAL, "convex hull")])
def test_auto_holds_the_whole_object_and_little_more(ellipses, found, noise):
    values = holes.scan(ellipses, HALF_TURN, noise=noise)
    result = reconstruct(values, HALF_TURN, support="auto", min=0.001, cycles=1)
    inside, outline = result.image > 0, holes.share(ellipses[:1]) > 0
    assert said(result, found)
    assert inside[outline].all() and inside.sum() < 1.2 * outline.sum()


def test_dead_rays_and_a_stripe_in_the_air_do_not_move_the_disc():
    values = holes.scan(DISC, HALF_TURN)
    values[:, 2] += 0.3
    values[7], values[:, 30] = np.nan, np.nan
    disc, _ = Shadow.of(values, np.full(values.shape, 0.003), HALF_TURN).disc()
    assert (disc.x, disc.y, disc.radius) == pytest.approx((1.5, -2, 25), abs=0.5)


def test_a_disc_is_found_in_uneven_air():
    values = holes.scan(DISC, HALF_TURN) + np.linspace(0, 0.08, holes.BINS)
    inside = reconstruct(values, HALF_TURN, support="disc", min=0.001, cycles=1).image > 0
    outline = holes.share(DISC[:1]) > 0
    assert inside[outline].all() and inside.sum() < 1.2 * outline.sum()


def test_a_disc_improves_a_short_arc():
    beam = holes.beam(np.arange(0, 60, 2.0))
    values, truth = holes.scan(DISC, beam, hardens=False), holes.VALUE * holes.share(DISC)
    plain, held = (
        np.linalg.norm(reconstruct(values, beam, support=kind).image - truth)
        for kind in ("none", "disc")
    )
    assert held < 0.8 * plain


@pytest.mark.parametrize("method", ["sequential", "parallel", "relaxation", "fbp"])
def test_a_mask_and_bounds_hold_for_every_method(tmp_path, method):
    mask = holes.share(OVAL[:1]) > 0
    mask[:20, :30] = False
    Image.fromarray(mask).save(tmp_path / "mask.png")
    settings = {"support": tmp_path / "mask.png", "min": 0.01, "max": 0.04, "cycles": 3}
    image = reconstruct(holes.scan(OVAL, HALF_TURN), HALF_TURN, method=method, **settings).image
    assert not image[~mask].any()
    assert np.float32(0.01) <= image[mask].min() < image.max() <= np.float32(0.04)


@pytest.mark.parametrize(
    ("ellipses", "support", "words"),
    [
        (OVAL, "disc", "not that of a disc"),
        ([(1, 45, 45, 0, 0)], "hull", "leaves the detector"),
        (DISC, "disk", "there is no disk"),
        (DISC, "small.npy", "10 x 12 pixels, but the image has 64 x 64"),
        (DISC, "empty.npy", "zero everywhere"),
    ],
)
def test_a_support_that_cannot_apply_is_refused(tmp_path, monkeypatch, ellipses, support, words):
    monkeypatch.chdir(tmp_path)
    np.save("small.npy", np.ones((10, 12)))
    np.save("empty.npy", np.zeros((64, 64)))
    with pytest.raises(InputError, match=words):
        reconstruct(holes.scan(ellipses, HALF_TURN), HALF_TURN, support=support)


def test_loose_rays_cast_no_shadow():
    rays = RaySet(np.random.default_rng(0).uniform(size=(50, 4)))
    with pytest.raises(InputError, match="needs the shadow of a parallel or fan beam"):
        reconstruct(np.ones(50), rays, support="auto")
