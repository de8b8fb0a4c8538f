"""Scans of a rod with a bubble in it, in closed form."""

import numpy as np

BINS, ROD = 40, (1.0, -2.0, 15.0)  # x, y and radius
MU = 0.05


def chords(angles, x, y, radius, center):
    """(views, bins), of a disc whose radius may differ from view to view."""
    turns = np.radians(angles)[:, None, None]
    across = np.arange(BINS)[:, None] + [-1 / 3, 0, 1 / 3] - center
    off = across - x * np.cos(turns) - y * np.sin(turns)
    return 2 * np.sqrt(np.clip(np.reshape(radius, (-1, 1, 1)) ** 2 - off**2, 0, None)).mean(axis=2)


def rod(angles, radius=4.0, rows=3, center=20.75, noise=0.01, seed=0):
    """Line integrals (views, rows, bins), with a bubble of this radius in every row."""
    values = MU * (chords(angles, *ROD, center) - chords(angles, -4, 3, radius, center))
    shape = (len(angles), rows, BINS)
    return values[:, None] + np.random.default_rng(seed).normal(0, noise, shape)


def bubble_radius(image):
    """From the air that is missing within the rod."""
    rows, columns = np.indices(image.shape) - (BINS - 1) / 2
    near = np.hypot(columns + 4, -rows - 3) < 7.5
    return np.sqrt(np.sum(1 - image[near] / MU) / np.pi)


def saved(path, values, angles):
    np.savez(path, data=values.astype(np.float32), angles=angles)
    return path
