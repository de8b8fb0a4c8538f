"""A region's mean and its interval, against discs in closed form."""

from functools import partial

import discs
import holes
import numpy as np
import pytest

from recon_app import FanBeam, InputError, ParallelBeam, RaySet, reconstruct, simulate
from recon_app.base.errors import Cancelled
from recon_app.base.threads import ThreadPool
from recon_app.reconstruction.interval import Measurement, measure
from recon_app.reconstruction.null_space import _powers, _scaled

TRUTH = discs.image()
WEDGE = np.arange(50) * 2.0


def disc(row, column, radius, size=64):
    rows, columns = np.indices((size, size))
    return np.hypot(rows - row, columns - column) <= radius


REGIONS = [disc(25, 41, 4), disc(35, 24, 3), disc(42, 36, 7), disc(30, 14, 5)]


def result_of(angles=discs.HALF_TURN, share=0.01, **settings):
    values = discs.noisy(discs.sinogram(angles), share)
    return reconstruct(values, ParallelBeam(angles, 64), **settings)


def widths(result, truth=TRUTH, regions=REGIONS):
    """As shares of the true means, which each interval must hold."""
    found = [(result.measure(mask), truth[mask].mean()) for mask in regions]
    for mask, (mean, true) in zip(regions, found, strict=True):
        assert mean.value == pytest.approx(result.image[mask].mean(), rel=1e-5)
        assert mean.low <= true <= mean.high and mean.low <= mean.value <= mean.high
    return np.array([(mean.high - mean.low) / true for mean, true in found])


def test_a_wedge_or_few_views_widen_the_interval():
    full = widths(result_of(share=0.003))
    assert np.median(full) < 0.06
    assert np.all(widths(result_of(WEDGE, 0.003)) > 2 * full)
    assert np.all(widths(result_of(np.arange(10) * 18.0, 0.003)) > 2 * full)


def test_the_noise_is_that_of_repeated_scans():
    exact, beam = discs.sinogram(), ParallelBeam(discs.HALF_TURN, 64)
    results = [reconstruct(discs.noisy(exact, 0.02, seed), beam) for seed in range(20)]
    found = [result.measure(REGIONS[2]) for result in results]
    scatter = np.std([(mean.low + mean.high) / 2 for mean in found], ddof=1)
    assert 0.6 < scatter / np.mean([mean.noise for mean in found]) < 1.3


def test_noise_that_was_understated_is_taken_from_the_misfit():
    stated, understated = (result_of(share=0.02, sigma=x) for x in (0.028, 0.003))
    assert understated.measure(REGIONS[2]).noise > stated.measure(REGIONS[2]).noise / 2


def test_a_plate_that_the_wedge_hides_is_allowed_for():
    """No ray runs along the plate, so the image has little of it."""
    plate = [(0.3, 0.05, x, 0) for x in np.arange(-0.4, 0.41, 0.1)]
    objects, angles = [(1, 0.7, 0, 0), *plate], np.arange(-40, 41, 2.0)
    values = discs.noisy(discs.sinogram(angles, discs=objects), 0.003)
    result, truth = reconstruct(values, ParallelBeam(angles, 64)), discs.image(discs=objects)
    mask = np.zeros((64, 64), bool)
    mask[31:33, 22:42] = True
    assert result.image[mask].mean() < 0.95 * truth[mask].mean()
    widths(result, truth, [mask])


@pytest.mark.parametrize(
    "settings",
    [{"method": "fbp"}, {"steer": "none"}, {"cycles": 1}, {"smoothing": 30}, {"support": "auto"}],
    ids=str,
)
def test_the_interval_holds_however_the_image_was_made(settings):
    assert np.median(widths(result_of(WEDGE, **settings))) < 1


def test_a_fan_beam_with_dead_rays():
    values = discs.noisy(discs.sinogram(discs.FULL_TURN, fan=150))
    values[::7] = values[:, 20] = np.nan
    beam = FanBeam(discs.FULL_TURN, 64, 150, 300, pitch=2)
    assert np.median(widths(reconstruct(values, beam))) < 0.1


def test_loose_rays():
    rng = np.random.default_rng(0)
    turn, off = rng.uniform(0, np.pi, 3000), rng.uniform(-1, 1, 3000)
    values = sum(
        2 * v * np.sqrt(np.maximum(r**2 - (off - x * np.cos(turn) - y * np.sin(turn)) ** 2, 0))
        for v, r, x, y in discs.LOPSIDED
    )
    ends = [np.exp(1j * turn) * (off + 1j * side * np.sqrt(1 - off**2)) for side in (-1, 1)]
    rays = RaySet(32 * np.column_stack([part for end in ends for part in (end.real, end.imag)]))
    result = reconstruct(discs.noisy(values), rays, size=64, pixel_size=1, sigma=0.015)
    assert np.median(widths(result)) < 0.3


def test_an_object_wider_than_the_detector_leaves_the_level_open(tmp_path):
    values = discs.noisy(discs.sinogram(bins=96))[:, 28:68]
    scan = discs.opened(discs.saved(tmp_path, values), angles="0:180", center=19.5)
    assert scan.margin
    assert widths(reconstruct(scan), discs.image(40, 96), [disc(20, 20, 6, 40)])[0] > 0.2


def test_a_single_material_gives_its_value_or_its_share():
    beam = holes.beam(np.arange(45) * 4.0)
    values, share, mask = holes.scan(holes.DISC, beam), holes.share(holes.DISC), disc(26, 38, 9)
    for segment, truth in ((False, holes.VALUE * share), (True, share)):
        result = reconstruct(values, beam, single_material=True, segment=segment)
        assert widths(result, truth, [mask])[0] < 0.12


def test_slices_lower_the_noise_but_not_what_is_unseen():
    values = discs.noisy(np.stack([discs.sinogram(WEDGE)] * 4, axis=1))
    result, mask = reconstruct(values, ParallelBeam(WEDGE, 64), workers=1), np.zeros((4, 64, 64))
    mask[2] = REGIONS[0]
    one, every = result.measure(mask), result.measure(mask[[2] * 4])
    assert every.pixels == 4 * one.pixels and every.low < TRUTH[REGIONS[0]].mean() < every.high
    assert every.noise == pytest.approx(one.noise / 2, rel=0.25)
    assert every.unseen == pytest.approx(one.unseen, rel=0.25)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_scaling_the_scan_scales_the_interval(scale):
    values, beam = discs.noisy(discs.sinogram()), ParallelBeam(discs.HALF_TURN, 64)
    plain, scaled = (reconstruct(values * x, beam).measure(REGIONS[0]) for x in (1, scale))
    assert (scaled.high - scaled.low) / scale == pytest.approx(plain.high - plain.low, rel=0.02)


def test_air_keeps_to_the_bounds():
    air = disc(4, 4, 3)
    found = result_of().measure(air)
    assert found.low == 0 < found.high < 0.1 * TRUTH.max()
    assert result_of(support="auto").measure(air) == Measurement(0, 0, 0, air.sum(), 0, 0)


@pytest.mark.parametrize(
    ("mask", "words"),
    [
        (np.ones((32, 64)), r"shape, \(64, 64\)"),
        ("mask.png", "array of numbers"),
        (np.zeros((64, 64)), "zero everywhere"),
        (TRUTH, "one value"),
        (np.where(REGIONS[0], 1, np.nan), "one value"),
    ],
)
def test_a_bad_mask_is_refused(mask, words):
    with pytest.raises(InputError, match=words):
        result_of(cycles=1).measure(mask)


def test_a_threshold_alone_is_refused():
    with pytest.raises(InputError, match="without --segment"):
        result_of(segment=True).measure(REGIONS[0])


@pytest.mark.parametrize("method", ["sequential", "fbp"])
def test_it_can_be_called_off(method):
    result = result_of(method=method)
    with pytest.raises(Cancelled):
        measure(result.scan, result.recipe, result.image, REGIONS[0], ThreadPool(1, lambda: True))


def test_it_prints_the_digits_that_count():
    found = Measurement(0.0312345, 0.0309876, 0.0315432, 49, 1e-4, 1e-4)
    assert repr(found) == "<Measurement 0.03123 (95 %: 0.03099 to 0.03154) over 49 pixels>"


@pytest.mark.parametrize("shape", [(8, 8), (5, 12), (3, 6, 7)])
def test_the_wavelets_are_orthonormal(shape):
    image = np.random.default_rng(0).normal(size=shape)
    powers = list(_powers(image))
    assert np.allclose(_scaled(image, [np.ones_like(power) for power in powers]), image)
    assert powers[0].shape == tuple((side + 1) // 2 for side in shape)


@pytest.mark.parametrize(("method", "first"), [("sequential", 0), ("fbp", 5)])
def test_a_cone_beam(method, first):
    scan = partial(simulate, "shepp-logan-3d", size=32, depth=16, views=40, cone=True)
    result = reconstruct(scan(slices=f"{first}:"), workers=1, method=method)
    mask = np.zeros((16, 32, 32), bool)
    mask[7:9] = disc(12, 16, 3, 32)
    assert widths(result, np.asarray(scan().truth)[first:], [mask[first:]])[0] < 0.6
