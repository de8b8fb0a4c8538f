"""What the first few cycles tell about the object. All choices are made from this."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.reconstruction.problem import Problem

DETAIL_NOISE, DETAIL_CONTRAST = 0.6, 0.0056  # a pixel that bends by more than this is detail


@dataclass(frozen=True, eq=False)
class Pilot:
    image: Array
    noise: float  # in one pixel
    coverage: float  # the root of the number of rays for each pixel
    missing: float  # the share of the directions that no view has

    @classmethod
    def of(cls, problem: Problem, image: Array, noise: float) -> "Pilot":
        coverage = float(np.sqrt(min(problem.bands.used.sum() / image.size, 2)))
        return cls(image, noise, coverage, min(problem.scan.geometry.missing_directions, 0.5))

    @cached_property
    def contrast(self) -> float:
        """The image's range, but for a few stray pixels."""
        low, high = np.quantile(self.image, [0.005, 0.995])
        return float(max(high - low, np.ptp(self.image) / 20))

    @cached_property
    def detail(self) -> float:
        """The share of the object's pixels that stand out from their neighbours."""
        least = DETAIL_NOISE * self.noise + DETAIL_CONTRAST * self.contrast
        return float(np.mean(abs(ndimage.laplace(self.image))[self._near_object] > least))

    @cached_property
    def texture(self) -> float:
        """The object's median slope over its root mean square: near 0 if all is flat but edges."""
        if min(self.image.shape) < 2 or not self.contrast:
            return 0.0
        slopes = np.hypot(*np.gradient(self.image / self.contrast))[self._near_object]
        return float(np.median(slopes) / (np.sqrt(np.mean(slopes**2)) or 1))

    @cached_property
    def _near_object(self) -> Array:
        blurred = ndimage.uniform_filter(abs(self.image), max(max(self.image.shape) // 8, 1))
        return blurred >= min(0.05 * np.quantile(abs(self.image), 0.99), blurred.max())
