"""Parts that are thinner than what the flats were taken through, such as a bubble in a liquid."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from recon_app.scan.consistency.binned_sinogram import BinnedSinogram
from recon_app.scan.consistency.trial import Trial, preview

DEEP = 0.1  # of the image's range


def has_negative_part(binned: BinnedSinogram, contrast: float) -> bool:
    """An image by FBP also dips below zero for want of views. A real dip shows again in the
    image of what a bound at zero leaves unmet.

    The `contrast` is that of the whole scan: in a faint row, the flats' errors are as deep.
    """
    few = binned.thinned(90)
    image = preview(few)
    blur = max(1.5, 0.7 * len(image) / len(few.values))  # few views resolve no more than that
    calm = ndimage.gaussian_filter(image, blur)
    noise = 1.5 * np.median(abs(image - calm)) / 4
    bright = max(np.quantile(calm, 0.99), contrast / (few.beam.bins * few.beam.axis_pitch))
    least = max(DEEP * bright, 8 * noise)
    if calm.min() > -least:
        return False
    unmet = preview(replace(few, values=Trial(few).unmet(few.values)))
    return bool(np.maximum(calm, ndimage.gaussian_filter(unmet, blur)).min() < -least)
