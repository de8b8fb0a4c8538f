"""Whether a tilt series is dark field or bright field, and its values as line integrals."""

from dataclasses import dataclass

import numpy as np

from recon_app.base.arrays import Array

STEEPEST = 80  # degrees; no ray gets through a plate beyond that


@dataclass(frozen=True)
class Contrast:
    """Dark field is bright where the specimen is thick, and is taken as proportional to that."""

    is_bright_field: bool
    floor: float | None = None  # the least count; None if the values have lost their zero

    @property
    def name(self) -> str:
        return "bright field" if self.is_bright_field else "dark field"

    def line_integrals(self, values: Array) -> Array:
        """But for a constant in each view."""
        if not self.is_bright_field:
            return values
        return -values if self.floor is None else -np.log(np.maximum(values, self.floor))


def contrast_of(frames: Array, degrees: Array, kind: str) -> tuple[Contrast, bool]:
    """The contrast that `kind` states or else the frames show, and whether that is beyond doubt.

    A plate gets thicker as it tilts. Where the frames' level does not follow that, the specimen is
    what stands out from the level at their borders.
    """
    levels, paths = np.median(frames, axis=(1, 2)), path_lengths(degrees)
    rise = thickening(levels, paths) * np.ptp(paths)
    stands_out = np.median(frames.mean(axis=(1, 2)) - np.median(borders(frames), axis=1))
    spread = np.median(frames.std(axis=(1, 2)))
    if abs(rise) > 0.3 * spread:
        # A longer exposure at high tilts would brighten a bright field too.
        is_bright, is_sure = rise < 0, rise < 0 or stands_out > -0.05 * spread
    else:
        is_bright, is_sure = stands_out < 0, abs(stands_out) > 0.05 * spread
    if kind != "auto":
        is_bright, is_sure = kind != "line-integrals", True
    has_zero = np.quantile(frames[:, ::2, ::2], 0.05) > 0
    floor = 1e-3 * float(levels.max()) if has_zero else None
    return Contrast(bool(is_bright), floor), bool(is_sure)


def path_lengths(degrees: Array) -> Array:
    """Through a plate of thickness 1."""
    return 1 / np.cos(np.radians(np.clip(degrees, -STEEPEST, STEEPEST)))


def thickening(levels: Array, paths: Array) -> float:
    """By how much the views' levels rise with the path, if that explains most of their changes."""
    (spread, shared), (_, own) = np.cov(paths, levels)
    return float(shared / spread) if shared**2 > 0.5 * spread * own else 0.0


def borders(frames: Array) -> Array:
    """The outermost pixels of each frame, as (views, pixels)."""
    return np.hstack([frames[:, 0], frames[:, -1], frames[:, :, 0], frames[:, :, -1]])
