import numpy as np
import pytest
from scipy.ndimage import map_coordinates
from skimage.data import shepp_logan_phantom

import phantoms


@pytest.mark.parametrize("name", phantoms.names())
def test_integrals_and_image_show_the_same_object(name):
    phantom = phantoms.get(name, seed=3)
    image = phantom.image(512)
    # Bundles of rays a few pixels wide, since pixels cannot follow one ray along an edge.
    random = np.random.default_rng(1)
    shifts = np.tile(random.uniform(-0.02, 0.02, (40, 1, 2)), 2)
    ends = (random.uniform(-0.97, 0.97, (15, 4)) + shifts).reshape(-1, 4)
    t = (np.arange(600)[:, None] + 0.5) / 600
    x, y = (ends[:, i] + t * (ends[:, i + 2] - ends[:, i]) for i in (0, 1))
    samples = map_coordinates(image, [255.5 - 256 * y, 255.5 + 256 * x], order=1, mode="nearest")
    expected = samples.mean(0) * np.hypot(*(ends[:, 2:] - ends[:, :2]).T)
    errors = (phantom.integrals(ends) - expected).reshape(40, -1).mean(0)
    assert np.abs(errors).max() < 0.01 * expected.max()
    assert image.min() >= 0
    rows, columns = np.nonzero(image)
    assert np.hypot(rows - 255.5, columns - 255.5).max() <= 256 * phantom.radius + 1


def test_the_head_is_scikit_images():
    difference = np.abs(phantoms.get("shepp-logan").image(400) - shepp_logan_phantom())
    assert np.mean(difference < 0.005) > 0.95
    assert difference.mean() < 0.01


def test_the_original_head_has_its_published_values():
    image = phantoms.get("shepp-logan-original").image(200)
    assert image[[10, 100, 100, 65], [100, 100, 122, 100]] == pytest.approx([2, 1.02, 1, 1.03])


def test_slices_add_up_to_the_ellipsoids_volumes():
    head = phantoms.get("shepp-logan-3d")
    mass = 8 * np.mean([head.slice(z).image(4).mean() for z in np.arange(-39, 40, 2) / 40])
    skull = 0.69 * 0.92 * 0.81 - 0.8 * 0.6624 * 0.874 * 0.78
    inner = 0.1 * 0.21 * 0.25 * 0.41 - 0.2 * (0.11 * 0.31 * 0.22 + 0.16 * 0.41 * 0.28)
    assert mass == pytest.approx(4 / 3 * np.pi * (skull + inner), rel=0.01)
    assert not head.slice(0.9).image(4).any()


def test_the_letter_reads_as_an_f():
    assert (phantoms.get("letter-f").image(5) > 0.2).astype(int).tolist() == [
        [0, 0, 1, 0, 0],
        [0, 1, 1, 1, 0],
        [0, 1, 1, 0, 0],
        [0, 1, 0, 0, 0],
        [0, 0, 0, 0, 0],
    ]


@pytest.mark.parametrize("name", ["grains", "smooth"])
def test_the_seed_arranges_random_phantoms(name):
    first, again, other = (phantoms.get(name, seed).image(8) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("name", ["grains", "drilled", "resolution", "letter-f"])
def test_parts_do_not_overlap(name):
    assert phantoms.get(name).image(512).max() == pytest.approx(1)


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(ValueError, match="did you mean 'shepp-logan'"):
        phantoms.get("shepp_logan")
