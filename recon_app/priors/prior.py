"""What steers the image between two cycles."""

from abc import ABC, abstractmethod
from typing import ClassVar

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool


class Prior(ABC):
    """An energy V(x) that is low for likely images, known to the cycles by its proximal step.

    One is made for each run, so it may keep what speeds up its next step. `shape` is that of the
    image, and `low` and `high` its bounds: numbers, or images.
    """

    longest_step: ClassVar[float] = 40  # of the proximal point method, which scales `weight`

    def __init__(self, shape: tuple[int, ...], low: Array | float, high: Array | float) -> None:
        self.shape, self.low, self.high = shape, low, high
        self._removed: Array | float = 0.0

    @abstractmethod
    def prox(self, image: Array, weight: float, pool: ThreadPool) -> Array:
        """The x that minimises  |x - image|^2 / 2 + weight * V(x),  or nearly so.

        `image` is float32 and must be left as it is. The caller clips x to the bounds.
        """

    def steer(self, unclipped: Array, weight: float, pool: ThreadPool) -> None:
        """A step in place, once what the last one removed is handed back (Dykstra's correction)."""
        given = unclipped + self._removed
        unclipped[:] = self.prox(given, weight, pool)
        self._removed = given - unclipped
