"""Parts that are thinner than what the flats were taken through, such as a bubble in a liquid."""

import numpy as np
from scipy import ndimage

from recon_app.scan.faults.pilot import Pilot, preview
from recon_app.scan.faults.sketch import Sketch

DEEP = 0.1  # of the image's range
BETTER = 1.3


def has_negative_part(sketch: Sketch, contrast: float) -> bool:
    """An image by FBP dips below zero for many reasons. If it must, a bound at zero fits worse.

    The `contrast` is that of the whole scan: in a faint row, the flats' errors are as deep.
    """
    few = sketch.thinned(90)
    calm = ndimage.gaussian_filter(image := preview(few), 1.5)
    noise = 1.5 * np.median(abs(image - calm)) / 4
    bright = max(np.quantile(calm, 0.99), contrast / (few.beam.bins * few.beam.axis_pitch))
    if calm.min() > -max(DEEP * bright, 8 * noise):
        return False
    pilot, ignored = Pilot(few, 0.25 * (few.cut.max() > 0.02)), few.dead | few.dim

    def misfit(lowest: float) -> float:
        residual = np.where(ignored, 0, pilot.residual(few.values, ignored, lowest))
        return float(np.sqrt(np.mean(ndimage.gaussian_filter1d(residual, 2) ** 2)))

    bounded = misfit(0.0)
    expected = np.hypot(0.4 * np.sqrt(np.mean(few.sigma[~ignored] ** 2)), 0.002 * contrast)
    return bounded > BETTER * expected and bounded > 2 * misfit(-np.inf)
