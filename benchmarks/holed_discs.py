"""Simulated acrylic discs with many holes, scanned much as the Helsinki discs were."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from skimage.draw import polygon

from recon_app import FanBeam
from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.geometry.grid import Grid
from recon_app.projection.operators import Operators
from recon_app.solver.rows import product

SIZE, PIXEL = 1024, 0.148322 / 2  # mm; twice as fine as the reconstruction
RADIUS = 34.9
AXIS = (np.arange(SIZE) - (SIZE - 1) / 2) * PIXEL
PLACE = AXIS + 1j * AXIS[:, None]


def smooth_noise(rng: np.random.Generator, width: float) -> Array:
    """With a standard deviation of 1, blurred over `width` mm."""
    field = ndimage.gaussian_filter(rng.normal(size=(128, 128)), width / PIXEL / 8, mode="wrap")
    return ndimage.zoom(field / field.std(), 8, order=1)


def cells(rng: np.random.Generator) -> Array:
    """Voronoi cells between thin walls, which may be bent."""
    seeds: list[complex] = []
    apart = rng.uniform(10, 15)
    for seed in 26 * np.sqrt(rng.random(80)) * np.exp(2j * np.pi * rng.random(80)):
        seeds += [seed] * all(abs(seed - other) > apart for other in seeds)
    bent = PLACE + rng.uniform(0, 3) * (smooth_noise(rng, 4) + 1j * smooth_noise(rng, 4))
    nearest = np.argmin([abs(bent - seed) for seed in seeds], axis=0)
    walls = ndimage.morphological_gradient(nearest, 3) > 0
    return ndimage.distance_transform_edt(~walls) * PIXEL > rng.uniform(0.9, 2)


def blobs(rng: np.random.Generator) -> Array:
    """Winding holes of every size."""
    width = rng.uniform(2, 3)
    field = smooth_noise(rng, width)
    field -= ndimage.uniform_filter(field, round(6 * width / PIXEL))  # spreads them evenly
    return field > rng.uniform(0.1, 0.4) * field.std()


def outlines(rng: np.random.Generator) -> Iterator[Array]:
    """Ellipses, polygons, stars, crosses and bent slots, as complex corners."""
    turn = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    circle = np.exp(1j * turn)
    while True:
        sides, arm = rng.integers(3, 7), rng.uniform(0.2, 0.4)
        shapes = [
            circle,
            np.exp(2j * np.pi * (np.arange(sides) + 0.5 * rng.random(sides)) / sides),
            circle * (0.75 + 0.3 * np.cos(sides * turn)),
            np.outer(1j ** np.arange(4), [1 - 1j * arm, 1 + 1j * arm, arm + 1j * arm]).ravel(),
            1.4 * circle.real + 1j * (arm * circle.imag + rng.normal(0, 0.7) * circle.real**2),
        ]
        shape = shapes[rng.integers(len(shapes))]
        shape = shape.real + 1j * shape.imag * rng.uniform(0.55, 1)
        yield shape * circle[rng.integers(60)]


def shapes(rng: np.random.Generator) -> Array:
    """As many of `outlines` as fit, the large ones first."""
    holes, blocked = np.zeros(PLACE.shape, bool), abs(PLACE) > 31
    for size, outline in zip(np.linspace(10, 4, 4000), outlines(rng), strict=False):
        corners = size * outline + complex(*rng.uniform(-28, 28, 2))
        at = np.c_[corners.imag, corners.real] / PIXEL + SIZE / 2
        if blocked[tuple(np.clip(at.T, 0, SIZE - 1).astype(int))].any():
            continue
        if not blocked[hole := polygon(*at.T, PLACE.shape)].any():
            holes[hole] = True
            blocked |= ndimage.maximum_filter(holes, round(3.5 / PIXEL))
    return holes


KINDS = {"cells": cells, "blobs": blobs, "shapes": shapes}


def holed_disc(kind: str, seed: int, arc: float) -> tuple[Array, FanBeam, Array]:
    """The scan from a random angle on, its beam, and the material on 512 x 512 pixels."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    holes = KINDS[kind](rng) & (abs(PLACE) < rng.uniform(28, 31))
    holes = ndimage.gaussian_filter(holes.astype(np.float32), 0.5 / PIXEL) > 0.5
    material = np.roll((abs(PLACE) < RADIUS) & ~holes, rng.integers(-16, 17, 2), (0, 1))
    beam = FanBeam(rng.integers(360) + np.arange(2 * arc + 1) / 2, 560, 410.66, 553.74, pitch=0.2)
    grid, pool = Grid(PLACE.shape, PIXEL), ThreadPool()
    rows = Operators().get(beam, grid, "line", "free", 0, None, pool).rows
    lengths = product(rows, material.astype(np.float32).ravel(), pool).reshape(beam.shape)
    return _readings(lengths, rng), beam, material.reshape(512, 2, 512, 2).mean(axis=(1, 3)) >= 0.5


def _readings(lengths: Array, rng: np.random.Generator) -> Array:
    """With hardening, glare, a drifting background, stripes and noise like the measured discs'."""
    thin = lengths * rng.uniform(0.96, 1.04)
    light = 0.72 * np.exp(-0.054 * thin) + 0.28 * np.exp(-0.0155 * thin)
    glare = ndimage.gaussian_filter1d(light, 15, axis=1, mode="nearest")
    light = 0.98 * ndimage.gaussian_filter1d(light, 0.6, axis=1) + 0.02 * glare
    drift = ndimage.gaussian_filter(rng.normal(size=(720, 560)), 60, mode="wrap")
    readings = 0.014 - np.log(light)
    readings += (0.002 + 0.004 * readings) * drift[: len(light)] / drift.std()
    noise = rng.normal(size=light.shape) + 0.3 * rng.normal(size=560)
    return readings + 0.004 * noise / np.sqrt(light)
