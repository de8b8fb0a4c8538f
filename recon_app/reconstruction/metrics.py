"""Scores against a known image."""

import numpy as np

from recon_app.base.arrays import Array, squared_distance, sum_of_squares
from recon_app.base.threads import ThreadPool, in_pieces

SSIM_WINDOW = 7
SSIM_SLICES = 16  # of a volume, evenly spread


def psnr(image: Array, truth: Array) -> float | None:
    """In dB, with the truth's range as the peak. None where that has no meaning."""
    peak, error = float(np.ptp(truth)), squared_distance(image, truth) / image.size
    return 10 * float(np.log10(peak**2 / error)) if peak and error else None


def ssim(image: Array, truth: Array) -> float | None:
    from skimage.metrics import structural_similarity

    if min(truth.shape[-2:]) < SSIM_WINDOW or not (peak := float(np.ptp(truth))):
        return None
    some = slice(None, None, len(truth) // SSIM_SLICES + 1) if truth.ndim == 3 else np.newaxis
    pairs = zip(image[some] / peak, truth[some] / peak, strict=True)
    return float(np.mean([structural_similarity(*pair, data_range=1.0) for pair in pairs]))


def squares_of_change(new: Array, old: Array | None, pool: ThreadPool) -> float:
    """|new - old|^2, or without `old` |new|^2."""
    after, before = (
        new.ravel(),
        np.broadcast_to(np.float32(0), new.size) if old is None else old.ravel(),
    )
    return sum(in_pieces(new.size, lambda part: sum_of_squares(after[part] - before[part]), pool))
