"""Scores against a known image."""

import numpy as np

from recon_app.base.arrays import Array

SSIM_WINDOW = 7


def psnr(image: Array, truth: Array) -> float | None:
    """In dB, with the truth's range as the peak. None where that has no meaning."""
    peak, error = float(np.ptp(truth)), float(np.mean(np.square(image - truth, dtype=np.float64)))
    return 10 * float(np.log10(peak**2 / error)) if peak and error else None


def ssim(image: Array, truth: Array) -> float | None:
    from skimage.metrics import structural_similarity

    if min(truth.shape) < SSIM_WINDOW or not np.ptp(truth):
        return None
    peak = float(np.ptp(truth))
    return float(structural_similarity(image / peak, truth / peak, data_range=1.0))
