"""A prior for texture in a volume, fitted to the scan at hand. It needs no training.

Each small window of the pilot image shows which frequencies the object has there: those across a
fibre, a strut or a layer. The prior takes each to be Gaussian with about that power, so its
proximal step is a Wiener filter in every window. Filters ring at sharp edges, and total variation
paints texture over; the step is a weighted mean of both, which is again a proximal step.
"""

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.priors.local_spectra import HOP, Tile, each_tile, pixels, spectra
from recon_app.priors.pilot import Pilot
from recon_app.priors.prior import Prior
from recon_app.priors.strength import Tuning
from recon_app.priors.tv_volume import VolumeTV

OF_TV, TV_STRENGTH = 0.35, 0.6  # its share of the step, and of the strength
DAMPING = 0.8  # of a frequency whose amplitude is the strength, against the rays' hold on it
LEAST_POWER = 0.01  # of that one's
WHOLE = 255


class Spectral(Prior):
    halo = 6
    bytes_per_voxel = VolumeTV.bytes_per_voxel + 22
    longest_step = 1.5

    def __init__(self, shape: tuple[int, ...], low: Array | float, high: Array | float) -> None:
        super().__init__(shape, low, high)
        self._tv, self._guide, self._strength = VolumeTV(shape, low, high), np.empty(0), 0.0
        self._gains: dict[int, Array] = {}  # for each tile, in 255ths

    def strength(self, pilot: Pilot) -> float:
        return pilot.noise

    def tune(self, pilot: Pilot, strength: float, smoothing: float) -> Tuning:
        self._strength = strength * smoothing
        return super().tune(pilot, strength, smoothing)

    def take_over(self, image: Array, removed: Array | float) -> None:
        super().take_over(image, removed)
        self._guide = self._aligned(image)

    def prox(self, image: Array, weight: float, pool: ThreadPool) -> Array:
        given, guide = self._aligned(image), self._guide
        filtered, damping = np.empty_like(given), np.float32(DAMPING * weight / self._strength)

        def work(number: int, tile: Tile) -> None:
            if guide.size:  # the power of 3 quietens the noise that is left in the guide
                power = (abs(spectra(guide, tile)) / np.float32(self._strength)) ** 3 + LEAST_POWER
                self._gains[number] = np.rint(WHOLE * power / (power + damping)).astype(np.uint8)
            filtered[tile] = pixels(spectra(given, tile) * self._gains[number], tile)

        each_tile(given, work, pool)
        self._guide, x = np.empty(0), filtered[len(given) - len(image) :]
        x *= (1 - OF_TV) / WHOLE / OF_TV
        x += self._tv.prox(image, TV_STRENGTH * weight, pool)
        x *= OF_TV
        return x

    def _aligned(self, image: Array) -> Array:
        """With slices above it, so that every slab has its windows in the same places."""
        more = self.first_slice % HOP
        return np.pad(image, ((more, 0), (0, 0), (0, 0)), "symmetric") if more else image
