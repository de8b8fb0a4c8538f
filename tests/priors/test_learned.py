"""The learned prior's compiled steps, against its energy written out in numpy."""

import json

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import optimize

from recon_app.base.threads import ThreadPool
from recon_app.priors.experts import CURVATURE, SIDE, WEIGHTS, add_gradient
from recon_app.priors.learned import Learned, trained


def energy(image):
    filters, pooling, sparse, convex = trained()
    patches = sliding_window_view(image.astype(float), (SIDE, SIDE)).reshape(-1, SIDE**2)
    pooled = 1 + (patches @ filters.T) ** 2 @ pooling.T
    return np.sum(np.log(pooled) @ sparse + 2 * np.sqrt(pooled) @ convex)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


def test_the_gradient_is_that_of_the_energy():
    image, out = noise(9, 69), np.zeros((9, 69), np.float32)
    add_gradient(trained(), image, out, 0, 4)
    add_gradient(trained(), image, out, 4, 9)
    expected = optimize.approx_fprime(
        image.ravel().astype(float), lambda x: energy(x.reshape(image.shape)), 1e-6
    )
    np.testing.assert_allclose(out.ravel(), expected, atol=1e-3)


def test_the_weights_can_only_favour_a_plain_patch():
    filters, pooling, sparse, convex = trained()
    assert min(pooling.min(), sparse.min(), convex.min()) >= 0
    np.testing.assert_allclose(filters.sum(axis=1), 0, atol=1e-4)


def test_the_energy_bends_no_more_than_its_steps_assume():
    image = noise(37, 37)
    for _ in range(100):  # it bends most at zero
        image, last = np.zeros_like(image), 1e-3 * image / np.linalg.norm(image)
        add_gradient(trained(), last, image, 0, len(image))
    assert 0.8 * CURVATURE < np.linalg.norm(image) / 1e-3 < 1.01 * CURVATURE


def test_the_weights_say_where_they_come_from():
    assert "--seed" in json.loads(WEIGHTS.with_suffix(".json").read_text())["command"]
    assert WEIGHTS.stat().st_size < 10_000


def test_the_step_finds_the_minimum_within_the_bounds():
    given, unit, weight, low = 3 * noise(24, 21), 3.0, 0.6, -1.0
    prior = Learned((1, *given.shape), low, np.inf)
    prior.unit = unit
    for _ in range(200):  # each step goes on from the last
        free = prior.prox(given[None], weight, ThreadPool())[0]
    x = np.maximum(free, low).astype(float)
    assert (free < low).any()
    for pixel in [(row, column) for row in range(SIDE, 18) for column in range(SIDE, 15)]:
        nudge = np.zeros_like(x)
        nudge[pixel] = 1e-4
        slope = unit * (energy((x + nudge) / unit) - energy((x - nudge) / unit)) / 2e-4
        assert free[pixel] == pytest.approx(given[pixel] - weight * slope, abs=2e-3)


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 2, 70), (1, 100, 33), (2, 67, 34)])
def test_any_shape_and_any_number_of_threads_give_one_image(shape):
    given = noise(*shape)
    one, three = (
        Learned(shape, -np.inf, np.inf).prox(given, 1.0, ThreadPool(threads)) for threads in (1, 3)
    )
    np.testing.assert_array_equal(one, three)
    level = np.full(shape, 5, np.float32)
    np.testing.assert_allclose(Learned(shape, 0, 9).prox(level, 1.0, ThreadPool()), 5, 1e-3)
