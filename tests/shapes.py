"""Objects with closed-form line integrals, and rays, written apart from the product's code."""

import numpy as np

from recon_app import FanBeam, ParallelBeam


def beams(angles, bins, pitch=1.0, center=None):
    """The three kinds, each with rays `pitch` apart at the axis."""
    distances = 2.0 * bins * pitch, 3.0 * bins * pitch
    return {
        "parallel": ParallelBeam(angles, bins, pitch=pitch, center=center),
        "flat": FanBeam(angles, bins, *distances, pitch=1.5 * pitch, center=center),
        "curved": FanBeam(angles, bins, *distances, pitch=1.5 * pitch, center=center, curved=True),
    }


def rays(beam, shift=0.0):
    """A point on each ray and its unit direction, as complex numbers (views, bins)."""
    along = np.exp(1j * np.radians(beam.angles))[:, None]
    offset = (np.arange(beam.bins) + shift - beam.center) * beam.pitch
    if isinstance(beam, ParallelBeam):
        return along * offset, 1j * along * np.ones(beam.bins)
    ratio = offset / beam.detector_distance
    direction = along * (np.sin(ratio) + 1j * np.cos(ratio) if beam.curved else ratio + 1j)
    return -1j * along * beam.source_distance * np.ones(beam.bins), direction / abs(direction)


def _distance(beam, centre, shift=0.0):
    point, direction = rays(beam, shift)
    return ((centre - point) / direction).imag


def disc_sinogram(beam, radius, centre=0j, value=1.0):
    """Averaged over the width of each bin."""
    distances = [_distance(beam, centre, shift) for shift in (np.arange(4) - 1.5) / 4]
    return 2 * value * np.sqrt(np.maximum(radius**2 - np.square(distances), 0)).mean(axis=0)


def blob_sinogram(beam, width, centre):
    return np.sqrt(2 * np.pi) * width * np.exp(-(_distance(beam, centre) ** 2) / (2 * width**2))


def places(shape, pixel=1.0):
    """Each pixel's centre, x + iy."""
    i, j = np.indices(shape)
    return ((j - (shape[1] - 1) / 2) + 1j * ((shape[0] - 1) / 2 - i)) * pixel


def blob_image(shape, width, centre):
    return np.exp(-(abs(places(shape) - centre) ** 2) / (2 * width**2))


def box_lengths(point, direction, low, high, start=-np.inf, end=np.inf):
    """The length of each ray within the box from corner `low` to corner `high`."""
    with np.errstate(divide="ignore"):
        for part in (np.real, np.imag):
            ends = part(low - point) / part(direction), part(high - point) / part(direction)
            start, end = np.maximum(start, np.minimum(*ends)), np.minimum(end, np.maximum(*ends))
    return np.maximum(end - start, 0)
