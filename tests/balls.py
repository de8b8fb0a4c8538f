"""Volumes with round pores, whose sizes and places are known."""

import numpy as np

from recon_app.formats.writers.results import write_result

SHAPE, PARTS = (30, 40, 48), 3
BODY = (14.5, 19.0, 24.0, 13.0)  # (z, y, x, radius) in voxels
PORES = [(10.2, 15.0, 20.3, 3.5), (17.0, 23.4, 28.0, 2.5), (20.5, 15.5, 22.5, 0.95)]


def ball(z, y, x, radius, shape=SHAPE):
    """Each voxel's share of it."""
    k, i, j = np.ix_(*((np.arange(n * PARTS) + 0.5) / PARTS - 0.5 for n in shape))
    inside = (k - z) ** 2 + (i - y) ** 2 + (j - x) ** 2 < radius**2
    return inside.reshape(np.ravel([(n, PARTS) for n in shape])).mean((1, 3, 5), np.float32)


def casting(noise=0.01):
    shares = ball(*BODY) - sum(ball(*pore) for pore in PORES)
    return 0.3 * (shares + np.random.default_rng(0).normal(0, noise, SHAPE).astype(np.float32))


def ball_volume(radius):
    return 4 / 3 * np.pi * np.asarray(radius) ** 3


def saved(path, volume, **more):
    about = {"pixel_size": 0.25, "unit": "mm", "recipe": "cycles = 3\n"} | more
    write_result(path, volume.reshape(-1, *volume.shape[-2:]), volume.shape, **about)
    return path
