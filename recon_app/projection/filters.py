"""The windows that FBP's ramp can be multiplied by, from the sharpest to the smoothest."""

from collections.abc import Callable

import numpy as np

from recon_app.base.arrays import Array

FILTERS: dict[str, Callable[[Array], Array]] = {  # of the frequency, in cycles per bin
    "ramp": np.ones_like,
    "shepp-logan": np.sinc,
    "cosine": lambda frequency: np.cos(np.pi * frequency),
    "hann": lambda frequency: np.cos(np.pi * frequency) ** 2,
}
