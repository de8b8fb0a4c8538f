import numpy as np
import pytest

from recon_app.base.threads import ThreadPool
from recon_app.priors.prior import Prior
from recon_app.priors.tv_volume import VolumeTV


@pytest.mark.parametrize("axis", range(3))
def test_a_step_shrinks_as_in_closed_form(axis):
    """Each side moves towards the other by the weight over its own thickness."""
    step = np.moveaxis(np.ones((7, 5, 9), np.float32) * np.float32([0] * 4 + [1] * 5), 2, axis)
    step, prior = step.copy(), VolumeTV(step.shape, -np.inf, np.inf)
    for _ in range(60):
        x = prior.prox(step, 0.2, ThreadPool())
    np.testing.assert_allclose(x, np.where(step, 1 - 0.2 / 5, 0.2 / 4), atol=1e-3)


def test_the_duals_hand_back_what_was_removed():
    volume = np.random.default_rng(0).normal(size=(5, 6, 11)).astype(np.float32)
    volumes, priors = [volume, volume.copy()], [VolumeTV(volume.shape, 0, np.inf) for _ in "ab"]
    for weight in (0.3, 0.5, 0.1):
        priors[0].step(volumes[0], weight, ThreadPool())
        Prior.step(priors[1], volumes[1], weight, ThreadPool(1))
    np.testing.assert_allclose(*volumes, atol=1e-4)
