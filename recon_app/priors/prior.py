"""What regularises the image between two cycles."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.priors.pilot import Pilot
from recon_app.priors.strength import FOR_TGV, FOR_VOLUMES, Tuning, tuning_for


class Prior(ABC):
    """An energy V(x) that is low for likely images, known to the cycles by its proximal step.

    Images are (z, y, x), and a slice has one z. `low` and `high` are their bounds: numbers, or
    images. A prior is made for each run, so it may keep what speeds up its next step.
    """

    halo: ClassVar[int] = 0  # slices over which a cut in z is felt; 0 if it treats each by itself
    bytes_per_voxel: ClassVar[int] = 16  # that it keeps, or needs during a step
    longest_step: ClassVar[float] = 40  # of the proximal point method, which scales `weight`

    def __init__(self, shape: tuple[int, ...], low: Array | float, high: Array | float) -> None:
        self.shape, self.low, self.high = shape, low, high
        self.removed: Array | float = 0.0  # from the image, by the last step
        self.first_slice = 0  # its number in the whole volume

    @abstractmethod
    def prox(self, image: Array, weight: float, pool: ThreadPool) -> Array:
        """The x that minimises  |x - image|^2 / 2 + weight * V(x),  or nearly so.

        `image` is float32 and must be left as it is. The caller clips x to the bounds.
        """

    def strength(self, pilot: Pilot) -> float:
        """The rule for the strength, where the user gives none."""
        return (FOR_VOLUMES if pilot.of_volume else FOR_TGV).strength(pilot)

    def tune(self, pilot: Pilot, strength: float, smoothing: float) -> Tuning:
        """The proximal step size and the stopping rule for the cycles after the pilot."""
        return tuning_for(pilot, strength, smoothing, self.longest_step)

    def ease(self, image: Array, pilot: Pilot, strength: float, pool: ThreadPool) -> None:  # noqa: B027
        """Weaken the prior at the faint features of `image`, if it can be."""

    def last_removed(self, image: Array, pool: ThreadPool) -> Array | float:
        """What the last step took from the `image` that it left."""
        return self.removed

    def take_over(self, image: Array, removed: Array | float) -> None:
        """Go on from the image that the pilot's prior left, and from what that removed."""
        self.removed = removed

    def rescale(self, ratio: float) -> None:
        """Take the last step to have removed this many times as much."""
        self.removed = ratio * self.removed

    def step(self, image: Array, weight: float, pool: ThreadPool) -> None:
        """Dykstra's step, in place: hand back what the last step removed, and take another."""
        given = image + self.removed
        image[:] = self.prox(given, weight, pool)
        self.removed = np.subtract(given, image, out=given)
