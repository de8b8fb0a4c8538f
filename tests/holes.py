"""Objects of one material with holes, scanned in closed form through a beam that hardens."""

import numpy as np

from recon_app import FanBeam, ParallelBeam

BINS = 64
VALUE = 0.05  # per bin, of a thin layer
# sign, half-axes, centre; in bins
HOLES = [(-1, 5, 3, 8, 9), (-1, 3, 5, -10, 5), (-1, 4, 4, 3, -12), (-1, 5, 2.5, -9, -9)]
DISC = [(1, 25, 25, 1.5, -2), *HOLES]
OVAL = [(1, 27, 20, 0, 0), *HOLES]
TUBE = [(1, 25, 25, 1, 0), (-1, 21, 21, 1, 0)]


def beam(angles, fan=False, bins=BINS):
    if fan:
        return FanBeam(angles, bins, 200, 400, pitch=2 * BINS / bins)
    return ParallelBeam(angles, bins, pitch=BINS / bins)


def lengths(ellipses, geometry):
    place = ((np.arange(4 * geometry.bins) + 0.5) / 4 - geometry.bins / 2) * geometry.pitch
    turn = np.radians(geometry.angles)[:, None]
    if isinstance(geometry, FanBeam):
        turn, place = turn - np.arctan(place / 400), 200 * np.sin(np.arctan(place / 400))
    total, cos, sin = 0, np.cos(turn), np.sin(turn)
    for sign, a, b, x, y in ellipses:
        reach, off = (a * cos) ** 2 + (b * sin) ** 2, place - x * cos - y * sin
        total = total + sign * 2 * a * b * np.sqrt(np.maximum(reach - off**2, 0)) / reach
    return total.reshape(*geometry.shape, 4).mean(axis=2)


def scan(ellipses, geometry, hardens=True, noise=0.003, seed=0):
    """Two energies, whose mean attenuation is VALUE."""
    thin = VALUE * lengths(ellipses, geometry)
    values = -np.log((np.exp(-1.4 * thin) + np.exp(-0.6 * thin)) / 2) if hardens else thin
    return values + noise * np.random.default_rng(seed).normal(size=values.shape)


def share(ellipses, size=BINS):
    """How much of each pixel is material."""
    axis = ((np.arange(4 * size) + 0.5) / (4 * size) - 0.5) * BINS
    total = sum(
        sign * (np.hypot((axis - x) / a, (-axis[:, None] - y) / b) < 1)
        for sign, a, b, x, y in ellipses
    )
    return total.reshape(size, 4, size, 4).mean(axis=(1, 3))


def mcc(image, ellipses):
    return np.corrcoef(image.ravel(), share(ellipses, len(image)).ravel() > 0.5)[0, 1]


def said(result, words):
    return any(words in note for note in result.summary["notes"])
