"""Generated pictures with the statistics of photographs, micrographs and slices of tissue.

Each function draws a square of `size` pixels with values of about 0 to 1.
"""

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage, spatial

from recon_app.base.arrays import Array


def picture(rng: Generator, size: int) -> Array:
    """One of the kinds below, partly out of focus and unevenly lit. Draw it finer than needed."""
    kind = rng.choice([leaves, cells, pores, tissue], p=[0.55, 0.15, 0.1, 0.2])
    drawn = kind(rng, size)
    if rng.random() < 0.4:
        drawn = with_fibres(rng, drawn)
    sharp = ndimage.gaussian_filter(drawn, log_uniform(rng, 0.15, 2.5))
    soft = ndimage.gaussian_filter(drawn, log_uniform(rng, 1, 8))
    focus = np.clip(clouds(rng, size, 3) + rng.uniform(0, 3), 0, 1)
    lit = (soft + focus * (sharp - soft)) * np.exp(rng.uniform(0, 0.3) * clouds(rng, size, 2.5))
    lit += log_uniform(rng, 0.004, 0.06) * clouds(rng, size, rng.uniform(0.8, 1.5))
    return lit * (clouds(rng, size, 4) < 0.8) if rng.random() < 0.25 else lit  # air beside it


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def clouds(rng: Generator, size: int, slope: float, stretch: float = 1, grain: float = 0) -> Array:
    """Noise of unit variance. At periods below `grain`, its amplitude is frequency^-slope."""
    down, across = fft.fftfreq(size)[:, None], fft.rfftfreq(size)
    turned = (across + 1j * down) * np.exp(2j * np.pi * rng.random())
    frequency = np.sqrt(turned.real**2 + (stretch * turned.imag) ** 2 + (grain or size) ** -2.0)
    field = fft.irfft2(fft.rfft2(rng.normal(size=(size, size))) / frequency**slope, (size, size))
    return (field - field.mean()) / field.std()


def texture(rng: Generator, size: int) -> Array:
    """A surface: rough, combed, ribbed or speckled."""
    kind = rng.integers(5)
    if kind == 0:
        return clouds(rng, size, rng.uniform(1, 2), log_uniform(rng, 3, 15))
    if kind == 1:
        phase = (_places(rng, size, 4) * np.exp(2j * np.pi * rng.random())).real
        wave = np.sin(2 * np.pi * phase / log_uniform(rng, 7, 60))
        return 1.5 * np.tanh(log_uniform(rng, 1, 6) * (wave - rng.uniform(0, 0.9)))
    if kind == 2:
        return 2 * np.maximum(clouds(rng, size, 3, grain=log_uniform(rng, 8, 50)) - 0.7, 0)
    return clouds(rng, size, rng.uniform(0.8, 2))


def leaves(rng: Generator, size: int) -> Array:
    """Dead leaves: shaded and textured shapes of all sizes, each hiding those before it."""
    places, surfaces = _places(rng, size, 6), [texture(rng, size) for _ in range(5)]
    drawn = 0.5 + 0.1 * clouds(rng, size, 2)
    smallest, roughness = log_uniform(rng, 3, 30), log_uniform(rng, 0.02, 0.15)
    aligned, clutter = rng.random() < 0.3, clouds(rng, size, 2.5) + rng.uniform(-1, 2)
    main_turn = rng.choice([0, rng.random()])
    for _ in range(int(rng.uniform(0.15, 1) * (size / smallest) ** 2 / 2) + 12):
        radius = min(smallest / np.sqrt(rng.random() + 1e-9), size / 2)
        row, column = rng.integers(size, size=2)
        if radius < 3 * smallest and clutter[row, column] < 0:
            continue
        stretch = log_uniform(rng, 1, 2) ** rng.choice([1, 1, 3])
        reach = int(1.5 * radius * stretch) + 2
        near = np.s_[max(row - reach, 0) : row + reach, max(column - reach, 0) : column + reach]
        turn = main_turn + rng.integers(4) / 4 if aligned else rng.random()
        local = (places[near] - places[row, column]) * np.exp(2j * np.pi * turn) / radius
        along, across = local.real / stretch, local.imag * stretch
        angular = aligned or rng.random() < 0.3
        depth = np.maximum(abs(along), abs(across)) if angular else np.hypot(along, across)
        shade = rng.normal(0, 0.06, 3)
        value = rng.normal(0.5, 0.2) + shade[0] * along + shade[1] * across + shade[2] * depth**2
        value += roughness * rng.exponential() * surfaces[rng.integers(len(surfaces))][near]
        drawn[near] = np.where(depth < 1, value, drawn[near])
    return drawn


def cells(rng: Generator, size: int) -> Array:
    """Grains or cells, with walls between them."""
    spacing, places = log_uniform(rng, 15, 90), _places(rng, size, 5)
    places = places * np.exp(2j * np.pi * rng.random())
    points = np.stack([places.real, places.imag / log_uniform(rng, 1, 4)], -1)
    seeds = rng.choice(points.reshape(-1, 2), int((size / spacing) ** 2) + 3)
    distances, nearest = spatial.KDTree(seeds).query(points, 2)
    walls = np.exp(-((np.diff(distances)[..., 0] / log_uniform(rng, 1.5, 8)) ** 2))
    values = rng.normal(0.5, log_uniform(rng, 0.03, 0.2), len(seeds))[nearest[..., 0]]
    return values + rng.normal(0, 0.3) * walls + log_uniform(rng, 0.01, 0.1) * texture(rng, size)


def pores(rng: Generator, size: int) -> Array:
    """Two phases, as in rock, foam or spongy bone."""
    field = clouds(rng, size, rng.uniform(2, 4), log_uniform(rng, 1, 3), log_uniform(rng, 20, 150))
    solid = (abs(field) if rng.random() < 0.3 else field) > rng.uniform(0.2, 1)
    return 0.3 + solid * (0.4 + log_uniform(rng, 0.01, 0.1) * texture(rng, size))


def tissue(rng: Generator, size: int) -> Array:
    """Smooth regions with winding borders, some of them textured."""
    drawn = 0.5 + rng.uniform(0.02, 0.15) * clouds(rng, size, rng.uniform(1.3, 2.5))
    for _ in range(rng.integers(1, 5)):
        region = clouds(rng, size, rng.uniform(2, 3.5)) > rng.uniform(0, 1.5)
        drawn += region * (rng.normal(0, 0.2) + log_uniform(rng, 0.005, 0.1) * texture(rng, size))
    return drawn


def with_fibres(rng: Generator, drawn: Array) -> Array:
    """Vessels, hairs and cracks: thin curves that fade in and out."""
    size = len(drawn)
    for _ in range(rng.integers(1, 5)):
        field = clouds(rng, size, rng.uniform(2.5, 4), log_uniform(rng, 1, 8)) - rng.normal(0, 0.5)
        distance = field / (np.hypot(*np.gradient(field)) + 1e-9)
        fibre = np.exp(-((distance / log_uniform(rng, 1, 6)) ** 2))
        drawn = drawn + rng.normal(0, 0.25) * fibre * np.clip(clouds(rng, size, 2.5) + 0.7, 0, 1)
    return drawn


def _places(rng: Generator, size: int, wobble: float) -> Array:
    """Each pixel's place as a complex number, displaced smoothly by up to about `wobble`."""
    down, across = np.indices((size, size))
    shift = clouds(rng, size, 2.5) + 1j * clouds(rng, size, 2.5)
    return across + 1j * down + wobble * rng.random() ** 2 * shift
