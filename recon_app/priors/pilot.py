"""What the first few cycles tell about the object. All choices are made from this."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.base.contrast import contrast

DETAIL_NOISE, DETAIL_CONTRAST = 0.6, 0.0056  # a pixel that bends by more than this is detail


@dataclass(frozen=True, eq=False)
class Pilot:
    image: Array  # (z, y, x): a slice, or some slices of a volume
    noise: float  # in one pixel
    coverage: float  # the root of the number of rays for each pixel
    missing: float  # the share of the directions that no view has
    of_volume: bool
    shortest_step: float = 1.0  # that suits the cycles

    @cached_property
    def contrast(self) -> float:
        return contrast(self.image)

    @property
    def detail(self) -> float:
        """The share of the object's pixels that stand out from their neighbours."""
        least = DETAIL_NOISE * self.noise + DETAIL_CONTRAST * self.contrast
        return float(np.mean(self._bends > least))

    @cached_property
    def texture(self) -> float:
        """The object's median slope over its root mean square: near 0 if all is flat but edges."""
        return self.slope / (_rms(self._slopes) or 1)

    @cached_property
    def slope(self) -> float:
        return float(np.median(self._slopes))

    @cached_property
    def sharpness(self) -> float:
        """How much it bends for its slopes: about 1.5 with edges, and 0.5 without any."""
        bends, slopes = _rms(self._bends), _rms(self._slopes)
        return float(np.clip(bends / slopes, 0.3, 2)) if slopes else 1.0

    @cached_property
    def _slopes(self) -> Array:
        down, across = (ndimage.convolve1d(self.image, [0.5, 0, -0.5], axis) for axis in (-2, -1))
        return np.hypot(down[self._near_object], across[self._near_object])

    @cached_property
    def _bends(self) -> Array:
        down, across = (ndimage.correlate1d(self.image, [1, -2, 1], axis) for axis in (-2, -1))
        return abs(down + across)[self._near_object]

    @cached_property
    def _near_object(self) -> Array:
        width = max(max(self.image.shape[-2:]) // 8, 1)
        blurred = ndimage.uniform_filter(abs(self.image), width, axes=(-2, -1))
        return blurred >= min(0.05 * np.quantile(abs(self.image), 0.99), blurred.max())


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))
