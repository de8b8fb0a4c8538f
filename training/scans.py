"""The scans on which the steering's rules are fitted. No benchmark uses any of them."""

import numpy as np
from numpy.random import Generator
from pictures import clouds, log_uniform, picture

from phantoms.drawing import Drawing
from phantoms.phantom import Phantom
from phantoms.picture import from_picture
from phantoms.shapes import Ellipse, Polygon, Shape
from recon_app.geometry.parallel import ParallelBeam
from recon_app.recipe.recipe import Recipe
from recon_app.scan.scan import Scan
from recon_app.simulation.noise import add_noise
from recon_app.simulation.simulation import exact_sinogram

SIZES, VIEWS_PER_BIN, PHOTONS, SHORT_ARC = (96, 256), (0.12, 1.4), (2e3, 1e6), (90, 160)
FINE = 3  # a picture's pixels to one of the image's
STREAM = 1990  # keeps these scans' random numbers apart from those that train the prior


def fitting_scan(number: int, stream: int = STREAM) -> Scan:
    """A parallel scan with photon noise, and its true image. Another `stream` gives new objects."""
    rng = np.random.default_rng([stream, number])
    size = round(log_uniform(rng, *SIZES))
    phantom = KINDS[number](rng, size)
    views = round(size * log_uniform(rng, *VIEWS_PER_BIN))
    arc = rng.uniform(*SHORT_ARC) if rng.random() < 0.2 else 180
    beam = ParallelBeam(np.arange(views) * arc / views, size)
    exact = exact_sinogram(phantom, beam, size / 2)
    noisy = add_noise(exact, Recipe(photons=log_uniform(rng, *PHOTONS)), exact.max(), rng)
    return Scan(noisy.sinogram.astype(np.float32), beam, truth=phantom.image(size))


def inclusions(rng: Generator, size: int) -> Phantom:
    """A flat body, perhaps in a dense shell, with a few or many inclusions that do not overlap."""
    a, b, level = *rng.uniform(0.65, 0.92, 2), log_uniform(rng, 0.1, 1)
    shapes: list[Shape] = [Ellipse(level, a, b)]
    if rng.random() < 0.5:
        wall, dense = rng.uniform(0.02, 0.1), log_uniform(rng, 0.3, 1.5)
        shapes += [Ellipse(dense, a, b), Ellipse(-dense, a - wall, b - wall)]
    taken: list[tuple[complex, float]] = []
    contrast, largest = log_uniform(rng, 0.05, 1), log_uniform(rng, 0.08, 0.35)
    for _ in range(int(log_uniform(rng, 8, 300))):
        radius = log_uniform(rng, 2 / size, largest)
        centre = (min(a, b) - 0.1 - radius) * rng.random() ** 0.5 * _turn(rng.random())
        if all(abs(centre - other) > radius + reach for other, reach in taken):
            taken.append((centre, radius))
            shapes.append(_shape(rng, max(rng.normal(0, contrast), -level), centre, radius))
    return Drawing("Inclusions.", shapes)


def overlapping(rng: Generator, size: int, chance_of_mounds: float = 1 / 3) -> Phantom:
    """Shapes that add up: flat ones, or mounds without edges."""
    smooth, shapes = rng.random() < chance_of_mounds, list[Shape]()
    for _ in range(int(log_uniform(rng, 4, 40))):
        radius, value = log_uniform(rng, 0.08, 0.7), rng.uniform(0.1, 0.5)
        centre = (0.95 - radius) * rng.random() ** 0.5 * _turn(rng.random())
        shapes.append(_shape(rng, value, centre, radius, smooth))
    return Drawing("Overlapping shapes.", shapes)


def mounds(rng: Generator, size: int) -> Phantom:
    return overlapping(rng, size, 1)


def textured_disc(rng: Generator, size: int) -> Phantom:
    """A picture that fills the field of view."""
    drawn = picture(rng, FINE * size)
    return from_picture((drawn - drawn.min()) * (_radii(len(drawn)) < 0.96))


def textured_body(rng: Generator, size: int) -> Phantom:
    """A smaller body, whose texture may be faint beside its outline."""
    drawn = picture(rng, FINE * size)
    inside = _radii(len(drawn)) + 0.04 * clouds(rng, len(drawn), 3) < rng.uniform(0.6, 0.85)
    return from_picture((drawn - drawn.min() + rng.uniform(0, 1)) * inside)


KINDS = 24 * [inclusions, textured_disc, overlapping, textured_body] + 24 * [mounds]


def _shape(
    rng: Generator, value: float, centre: complex, radius: float, smooth: bool = False
) -> Shape:
    if smooth or rng.random() < 0.6:
        width, tilt = radius * rng.uniform(0.3, 1), rng.uniform(0, 180)
        return Ellipse(value, radius, width, centre.real, centre.imag, tilt, smooth)
    count = rng.integers(3, 8)
    turns = rng.random() + (np.arange(count) + rng.uniform(0, 0.6, count)) / count
    corners = (centre + radius * _turn(turn) for turn in turns)
    return Polygon(value, tuple((corner.real, corner.imag) for corner in corners))


def _turn(share: float) -> complex:
    return complex(np.exp(2j * np.pi * share))


def _radii(size: int) -> np.ndarray:
    axis = np.linspace(-1, 1, size)
    return np.hypot(axis, axis[:, None])
