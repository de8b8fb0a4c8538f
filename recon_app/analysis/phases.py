"""The values of air and of the material, and where to divide them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from recon_app.analysis.slabs import finite
from recon_app.base.arrays import Array
from recon_app.base.errors import InputError

SAMPLE_VOXELS, FEWEST_SLICES = 2**23, 5
FEWEST_VOXELS = 100  # to take a median of
FAINTEST_PORE = 1 / 3  # the share of air in its darkest voxel, where the noise allows
SIGMAS = 6  # noise reaches so far in one voxel of a billion


@dataclass(frozen=True)
class Phases:
    air: float  # or whatever else fills the pores
    material: float
    threshold: float  # the value on the surface
    pore_threshold: float  # a pore of a voxel or two is blurred, and may not reach the other
    notes: tuple[str, ...] = ()

    @property
    def contrast(self) -> float:
        return self.material - self.air


def find_phases(volume: Any, threshold: float | None = None) -> Phases:
    """From some evenly spread slices of (slices, rows, columns). A given `threshold` is kept."""
    depth, rows, columns = volume.shape
    count = min(max(SAMPLE_VOXELS // (rows * columns), FEWEST_SLICES), depth)
    places = ((2 * np.arange(count) + 1) * depth // (2 * count)).tolist()
    sample = finite(np.concatenate([volume[k : k + 1, :, :] for k in places]).astype(np.float32))
    level = dividing_level(sample) if threshold is None else threshold
    solid = sample > level
    if not solid.any():
        raise InputError(f"The volume shows no material above {level:.4g} (--threshold).")
    if threshold is None and not solid.all():
        lower, upper = np.median(sample[~solid]), np.median(sample[solid])
        if lower > upper / 2 > 0:  # with hardly any air, the material itself has been divided
            solid = sample > np.median(sample) / 2
    material, hollow = _pure(sample, solid), sample[_interior(~solid)]
    # Small pores do not show the value of air, but in attenuation that is 0.
    air = float(np.median(hollow)) if hollow.size >= FEWEST_VOXELS else 0.0
    high = float(np.median(material))
    noise = 1.4826 * float(np.median(abs(material - high)))
    if threshold is None:
        threshold = (air + high) / 2
        for_pores = max(high - max(FAINTEST_PORE * (high - air), SIGMAS * noise), threshold)
    else:
        for_pores = threshold
    if not air < threshold:
        raise InputError(f"The volume shows no air below {threshold:.4g} (--threshold).")
    notes = [
        f"Took air as {air:.4g} and the material as {high:.4g}, with the surface at "
        f"{threshold:.4g} and pores under {for_pores:.4g} (--threshold)."
    ]
    if high - for_pores < (SIGMAS - 2) * noise:
        notes.append(
            f"Warning: the material's values vary by {noise:.2g}, so noise crosses the threshold "
            "and makes false pores; reconstruct with more --smoothing, or lower --threshold."
        )
    between = abs(sample - (air + high) / 2) < 0.35 * (high - air)
    if np.count_nonzero(_interior(between)) > 0.1 * material.size:
        notes.append(
            "Warning: much of the volume lies between air and the material, as a second material "
            "would; put --threshold under the lightest one."
        )
    return Phases(air, high, threshold, for_pores, tuple(notes))


def _interior(mask: Array) -> Array:
    """Without the two voxels along each edge within a slice, which are blurred."""
    return ndimage.minimum_filter(mask, (1, 5, 5))


def _pure(sample: Array, mask: Array) -> Array:
    """The values in the interior of `mask`, or all in it where it is too thin to have one."""
    values = sample[_interior(mask)]
    return values if values.size >= FEWEST_VOXELS else sample[mask]


def dividing_level(image: Array) -> float:
    """Otsu's threshold, which a few bright pixels must not draw to themselves."""
    from skimage.filters import threshold_otsu

    low, high = np.quantile(image, [0.001, 0.999])
    if low == high:
        low, high = image.min(), image.max()
    if high - low <= 1e-3 * abs(high):  # one level: all material, or all air
        return max(float(high) / 2, 0.0)
    return float(low + (high - low) * threshold_otsu(np.clip((image - low) / (high - low), 0, 1)))
