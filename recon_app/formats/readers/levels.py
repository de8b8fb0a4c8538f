"""A flat or a dark that a file states as one number."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.raw_scan import Frames


@dataclass(frozen=True)
class Level:
    """One frame that reads the same everywhere."""

    value: float
    shape: tuple[int, int, int]

    def __getitem__(self, index: Any) -> Array:
        return np.broadcast_to(np.float32(self.value), self.shape)[index]


def level_like(frames: Frames, value: float) -> Frames:
    """A frame of this value, as large as one of `frames`."""
    return Frames(Level(value, (1, *frames.shape[1:])))
