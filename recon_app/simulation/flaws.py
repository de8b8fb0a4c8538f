"""What a laboratory scanner does to a scan, for `--flaws`. The values are attenuation."""

from collections.abc import Collection

import numpy as np
from scipy import ndimage

from phantoms.drawing import Drawing
from phantoms.shapes import Ellipse
from recon_app.base.arrays import Array
from recon_app.scan.profiles import fitted_sinusoid

PIN_WIDTH = 0.1
PINS = Drawing(
    "Three upright pins.",
    [Ellipse.disc(1, PIN_WIDTH / 2, x, y) for x, y in ((-0.38, -0.3), (0.4, -0.22), (0.1, 0.52))],
)
THROUGH_PIN = 1.5  # of the phantom's thickest ray
# A spectrum of three lines: each one's share, and how much more than their mean it is absorbed.
SHARES, IN_BODY, IN_METAL = (0.3, 0.4, 0.3), (1.6, 0.85, 0.6), (2.2, 0.625, 0.3)
SCATTERED, HAZE = 0.3, 0.2  # of the darkest ray's light; its width, as a share of the detector's
BLUR, DRIFT, JITTER = 1.0, 2.0, 0.7  # pixels
GAINS = 0.01  # the deviation of the pixels' sensitivity


def with_flaws(
    body: Array, metal: Array | float, angles: Array, flaws: Collection[str], seed: int
) -> Array:
    """What is read of (views, bins) or (views, rows, bins). The seed sets motion and rings."""
    motion, gains = (np.random.default_rng([seed, k]) for k in (2**32, 2**32 + 1))
    views, frame = len(body), tuple(range(1, body.ndim))
    light = np.exp(-body - metal)
    if "hardening" in flaws or "metal" in flaws:
        light = through_spectrum(body, metal)
    shifts = ("jitter" in flaws) * motion.normal(0, JITTER, (views, len(frame)))
    shifts += ("drift" in flaws) * DRIFT * np.cos(np.linspace(0, 3 * np.pi, views))[:, None] / 2
    shifts[:, -1] -= fitted_sinusoid(shifts[:, -1], angles)  # that would move the image
    if shifts.any():
        moved = (ndimage.shift(x, by, mode="nearest") for x, by in zip(light, shifts, strict=True))
        light = np.maximum(np.array(list(moved)), light.min())
    if "scatter" in flaws:
        haze = ndimage.gaussian_filter(-light * np.log(light), HAZE * body.shape[-1], axes=frame)
        light += haze * SCATTERED * np.exp(-body.max()) / (haze.max() or 1)
    if "blur" in flaws:
        light = ndimage.gaussian_filter(light, BLUR, axes=frame)
    if "rings" in flaws:
        light *= gains.normal(1, GAINS, body.shape[1:])
    return -np.log(light)


def through_spectrum(body: Array, metal: Array | float) -> Array:
    """The share of a tube's photons that gets through."""
    lines = zip(SHARES, IN_BODY, IN_METAL, strict=True)
    return np.sum([share * np.exp(-a * body - b * metal) for share, a, b in lines], axis=0)
