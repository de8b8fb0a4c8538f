"""The scans on which the strength rule of volumes is fitted. No benchmark uses any of them."""

import numpy as np
from numpy.random import Generator
from pictures import log_uniform
from scipy import fft
from skimage.measure import block_reduce

from recon_app import ConeBeam, Scan, projector
from recon_app.base.arrays import Array
from recon_app.geometry.turning import ParallelBeam3D
from recon_app.recipe.recipe import Recipe
from recon_app.simulation.noise import add_noise

SIZES, SLICES, VIEWS_PER_BIN, PHOTONS = (64, 128), 24, (0.15, 1.2), (7e2, 5e4)
FINE = 3  # the object's voxels to one of the volume's, along each axis
STREAM = 1984


def fitting_scan(number: int) -> Scan:
    """A cone or, for every other kind of object in turn, a parallel stack; with its truth."""
    rng = np.random.default_rng([STREAM, number])
    size = round(log_uniform(rng, *SIZES))
    views, is_cone = round(size * log_uniform(rng, *VIEWS_PER_BIN)), number // len(KINDS) % 2
    arc = rng.uniform(100, 160) if rng.random() < 0.15 else 180
    source = size * rng.uniform(1.5, 4)

    def beam(fine: int) -> ConeBeam | ParallelBeam3D:
        frames = np.arange(views) * arc * (1 + is_cone) / views, fine * SLICES, fine * size
        if is_cone:
            return ConeBeam(*frames, source, source * 2, pitch=2 / fine)
        return ParallelBeam3D(*frames, pitch=1 / fine)

    beyond = 4 * FINE  # slices of the object above and below the volume
    places = np.ogrid[: FINE * SLICES + 2 * beyond, : FINE * size, : FINE * size]
    places = [np.float32((x - x.mean()) * 2 / (FINE * size)) for x in places]
    fine = KINDS[number % len(KINDS)](rng, places).astype(np.float32)
    exact = projector(beam(FINE), fine.shape, pixel_size=1 / FINE) @ fine.ravel()
    exact = block_reduce(exact.reshape(beam(FINE).shape), (1, FINE, FINE), np.mean)
    noisy = add_noise(exact, Recipe(photons=log_uniform(rng, *PHOTONS)), exact.max(), rng)
    truth = block_reduce(fine[beyond:-beyond], FINE, np.mean)
    geometry = beam(1) if is_cone else beam(1).middle_row
    return Scan(noisy.sinogram.astype(np.float32), geometry, truth=truth)


def inclusions(rng: Generator, places: list[Array]) -> Array:
    """Balls in a flat body."""
    volume = log_uniform(rng, 0.2, 1) * (_body(rng, places) < 1)
    contrast, (z, y, x) = log_uniform(rng, 0.1, 1), places
    for _ in range(int(log_uniform(rng, 8, 60))):
        radius, (k, i, j) = log_uniform(rng, 0.02, 0.2), rng.uniform(-0.45, 0.45, 3)
        near = abs(z.ravel() - k / 2) < radius
        ball = (z[near] - k / 2) ** 2 + (y - i) ** 2 + (x - j) ** 2 < radius**2
        volume[near] += rng.uniform(-0.5, 1) * contrast * ball
    return volume.clip(0)


def shell(rng: Generator, places: list[Array]) -> Array:
    """Fainter ones within a thin, dense wall."""
    radii = _body(rng, places)
    inside = log_uniform(rng, 0.1, 0.5) * inclusions(rng, places)
    return np.where(radii < rng.uniform(0.88, 0.97), inside, radii < 1)


def pores(rng: Generator, places: list[Array]) -> Array:
    solid = _clouds(rng, places, 3, log_uniform(rng, 0.1, 0.4)) < rng.uniform(0, 1.5)
    return solid & (_body(rng, places) < 1)


def tissue(rng: Generator, places: list[Array]) -> Array:
    """Texture at all scales."""
    texture = _clouds(rng, places, rng.uniform(1.8, 2.6), log_uniform(rng, 0.2, 2))
    return (1 + log_uniform(rng, 0.1, 0.6) * texture).clip(0) * (_body(rng, places) < 1)


def mounds(rng: Generator, places: list[Array]) -> Array:
    """No edges at all."""
    texture = _clouds(rng, places, 5, log_uniform(rng, 0.3, 1))
    return (1 + 0.4 * texture).clip(0) * (1 - _body(rng, places) ** 2).clip(0) ** 1.5


KINDS = inclusions, shell, pores, tissue, mounds


def _body(rng: Generator, places: list[Array]) -> Array:
    """The distance from the middle of an ellipsoid, in its radii."""
    axes = np.float32([log_uniform(rng, 0.4, 3), *rng.uniform(0.7, 0.92, 2)])
    return np.sqrt(sum((x / axis) ** 2 for x, axis in zip(places, axes, strict=True)))


def _clouds(rng: Generator, places: list[Array], slope: float, grain: float) -> Array:
    """Noise of unit variance. At periods below `grain`, its amplitude is frequency^-slope."""
    shape, voxel = [x.size for x in places], 2 / places[-1].size
    axes = *(fft.fftfreq(n, voxel) for n in shape[:2]), fft.rfftfreq(shape[2], voxel)
    squares = sum(np.float32(x**2) for x in np.ix_(*axes)) + grain**-2
    field = fft.irfftn(
        fft.rfftn(rng.standard_normal(shape, np.float32)) / squares ** (slope / 2), shape
    )
    return (field - field.mean()) / field.std()
