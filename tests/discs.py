"""Scans of discs in closed form, independent of the project's phantoms and projectors."""

import numpy as np

from recon_app.api import open_scan
from recon_app.base.threads import ThreadPool
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.direct import Direct

# value, radius, x, y; lengths are shares of half the detector's width
LOPSIDED = [(1, 0.62, 0.04, -0.05), (1, 0.15, 0.3, 0.2), (-0.7, 0.12, -0.25, -0.1)]
HALF_TURN = np.arange(90) * 2.0
FULL_TURN = np.arange(180) * 2.0


def sinogram(angles=HALF_TURN, bins=64, shift=0.0, discs=LOPSIDED, fan=None):
    """Line integrals of up to about 2. `fan` is the source's distance from the axis, in bins."""
    place = (np.arange(4 * bins) + 0.5) / 4 - bins / 2 - shift
    turn = np.radians(angles)[:, None]
    if fan:
        turn, place = turn - np.arctan(place / fan), fan * np.sin(np.arctan(place / fan))
    total = 0
    for value, radius, x, y in discs:
        distance = place / (bins / 2) - x * np.cos(turn) - y * np.sin(turn)
        total = total + 2 * value * np.sqrt(np.maximum(radius**2 - distance**2, 0))
    return total.reshape(len(angles), bins, 4).mean(axis=2)


def image(size=64, bins=64, discs=LOPSIDED):
    """What `sinogram` measures, per bin."""
    axis = ((np.arange(4 * size) + 0.5) / 4 - size / 2) / (bins / 2)
    total = sum(v * (np.hypot(axis - x, -axis[:, None] - y) < r) for v, r, x, y in discs)
    return total.reshape(size, 4, size, 4).mean(axis=(1, 3)) / (bins / 2)


def stack(rows=3, **options):
    """(views, rows, bins), each row denser than the last."""
    return sinogram(**options)[:, None] * np.linspace(0.5, 1, rows)[:, None]


def noisy(values, share=0.01, seed=0):
    return values + share * values.max() * np.random.default_rng(seed).normal(size=values.shape)


def counts(values, beam=20_000, dark=0):
    return np.rint(beam * np.exp(-values) + dark).astype(np.uint16)


def opened(path, **settings):
    return open_scan(recipe=Recipe(input=str(path), **settings))


def scan_of(path, index=0, **settings):
    return opened(path, **settings).read([index])[0]


def saved(folder, values, name="scan.npy"):
    np.save(folder / name, values)
    return folder / name


def picture(scan):
    """By plain back projection, ray by ray."""
    return Direct(scan, scan.recipe, by_rays=True)(scan, ThreadPool()).image


def error(result, truth):
    return np.linalg.norm(result - truth) / np.linalg.norm(truth)


def said(thing, words):
    return any(words in note for note in thing.notes)
