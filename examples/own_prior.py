"""Steer with a prior of one's own: any denoiser that takes an image and a weight."""

import numpy as np
from scipy.fft import dctn, idctn
from skimage.restoration import denoise_tv_chambolle

from recon_app import reconstruct, simulate


def sparse_cosines(image, weight):
    """The proximal step of weight * sum(|cosine coefficients|)."""
    coefficients = dctn(image, norm="ortho")
    return idctn(np.sign(coefficients) * np.maximum(abs(coefficients) - weight, 0), norm="ortho")


scan = simulate("shepp-logan", size=96, views=30)
for steer in ("none", sparse_cosines, denoise_tv_chambolle):
    summary = reconstruct(scan, steer=steer).summary
    print(f"{summary['psnr']:.1f} dB with {summary['steer']}")
