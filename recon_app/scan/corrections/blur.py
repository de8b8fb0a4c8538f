"""The blur of the source's spot and of the scintillator, undone by a Wiener filter on the frames.

It comes after the other corrections, since they count on noise that is white.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from recon_app.base.arrays import Array, pieces
from recon_app.geometry.geometry import Geometry
from recon_app.scan.correction import Correction
from recon_app.scan.noise_level import FROM_COUNTS, KNOWN, known_noise, noise_gain, with_noise
from recon_app.scan.profiles import filled
from recon_app.scan.projections import Projections
from recon_app.scan.survey import Survey

REACH = 7  # of the filter, in sigmas of the blur
DAMPING = 0.4  # times the noise over the contrast: a frequency with less of its power left is lost
LEAST_LIGHT = 0.2  # of what a ray read before; ringing must not make its light negative


@dataclass(frozen=True, eq=False)
class Deblurring(Correction):
    taps: Array  # the filter, as a square
    gain: float  # turns the noise that the rays come with into theirs afterwards
    geometry: Geometry  # of a row
    of_light: bool  # the detector blurred the transmission, and not the line integrals

    name, on_frames = "blur", True

    @property
    def halo(self) -> int:
        return len(self.taps) // 2

    def apply(self, projections: Projections) -> None:
        known_noise(projections, self.geometry)
        projections.widen(self.gain)
        projections.noise_origin = KNOWN
        response = _response(self.taps, projections.values.shape[1:])
        for views in pieces(projections.values):
            frames = projections.values[views]
            whole = np.array([filled(frame) for frame in frames])
            blurred = np.exp(-whole) if self.of_light else whole
            sharp = fft.idctn(fft.dctn(blurred, axes=(1, 2)) * response, axes=(1, 2))
            if self.of_light:
                sharp = -np.log(np.maximum(sharp, LEAST_LIGHT * blurred))
            frames += sharp - whole


def detect(survey: Survey) -> Iterator[Deblurring]:
    if not (width := survey.recipe.blur):
        return
    if not survey.turns:
        survey.note("Warning: these rays have no detector, so --blur was not used.")
        return
    geometry, contrasts = survey.geometry.one_row, survey.contrasts
    thickest = max(contrasts, key=contrasts.__getitem__)
    row, gain = with_noise(survey.read([thickest]), geometry), 1.0
    sigma = row.per_ray["sigma"][:, 0]
    if row.noise_origin == FROM_COUNTS:
        gain = noise_gain(row.sinogram, geometry, sigma) or 1.0
    noise = gain * float(np.median(sigma)) / (contrasts[thickest] or 1)
    taps = _wiener_filter(width, float(np.clip(DAMPING * noise, 1e-3, 0.2)))
    louder = float(np.sqrt(np.mean(_response(taps, survey.raw.frames.shape[1:]) ** 2)))
    survey.note(
        f"Undid a blur of sigma {width:g}, which multiplies the noise by {louder:.2g} (--blur)."
    )
    yield Deblurring(taps, gain * louder, geometry, survey.kind != "line-integrals")


def _wiener_filter(width: float, damping: float) -> Array:
    cycles = fft.fftfreq(2 * math.ceil(REACH * width) + 1)
    blur = np.exp(-2 * (np.pi * width) ** 2 * np.add.outer(cycles**2, cycles**2))
    return fft.fftshift(fft.ifft2(blur * (1 + damping) / (blur**2 + damping)).real)


def _response(taps: Array, shape: tuple[int, ...]) -> Array:
    """What the filter does to the cosine transform of a frame, whose edges are thus mirrored."""
    lags = np.arange(len(taps)) - len(taps) // 2
    down, across = (np.cos(np.pi * np.outer(np.arange(n), lags) / n) for n in shape)
    return (down @ taps @ across.T).astype(np.float32)
