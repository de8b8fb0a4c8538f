"""Phase contrast: the fringes that a wave grows on its way from the object to the detector.

Up to here the corrections have seen those as part of the object, with noise that is still white.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.settings import flag
from recon_app.base.threads import ThreadPool
from recon_app.formats.units import METRES, length_unit
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.vector_beam import VectorBeam
from recon_app.scan.air import air_baseline
from recon_app.scan.causes import OF_TUBE, Cause, graded
from recon_app.scan.correction import Correction, Read
from recon_app.scan.corrections.air_level import AirLevel
from recon_app.scan.corrections.contradictions import shows_negative_part
from recon_app.scan.corrections.paganin import RetrievedRows, second_differences
from recon_app.scan.noise_level import KNOWN, noise_levels
from recon_app.scan.profiles import bin_noise, edge_width, filled, running_median
from recon_app.scan.projections import Projections
from recon_app.scan.selection import spread
from recon_app.scan.survey import Survey

KEV_METRES = 1.23984198e-9  # a photon's energy times its wavelength
SETTINGS = ("delta_beta", "energy", "propagation")
GLANCE, RUN = 16, 5  # places in a sinogram that are searched for fringes, and the views at each
FAINT, DOUBTFUL, POOR = 0.1, 0.2, 0.6  # of the contrast, by which a fringe is brighter than air
WAVERING = 0.003  # of the contrast: air that changes less from view to view is left so
BACKGROUND = 0.03  # of the contrast: air that reads less after the retrieval is left so


@dataclass(frozen=True, eq=False)
class PhaseRetrieval(Correction):
    retrieved: RetrievedRows
    noise: float  # of a ray through air, afterwards

    name, on_frames = "Paganin's phase retrieval", True

    @property
    def halo(self) -> int:
        return self.retrieved.shape[1]

    def read(
        self, earlier: Read, rows: Sequence[int], shape: tuple[int, ...], pool: ThreadPool
    ) -> Projections:
        projections = self.retrieved.read(earlier, rows, pool)
        self.apply(projections)
        return projections

    def apply(self, projections: Projections) -> None:
        """Give retrieved rays their noise, which differences between neighbours no longer show."""
        sigma = np.fmax(projections.values, 0)
        sigma *= 0.5
        projections.per_ray["sigma"] = np.multiply(np.exp(sigma, out=sigma), self.noise, out=sigma)
        projections.noise_origin = KNOWN


def detect(survey: Survey) -> Iterator[Correction]:
    recipe = survey.recipe
    if recipe.phase == "paganin":
        yield from _retrieve(survey)
        return
    if idle := [flag(name) for name in SETTINGS if name in recipe.changed()]:
        survey.note(f"Warning: without --phase paganin there is no use for {', '.join(idle)}.")
    if survey.turns and recipe.tilt_series != "on" and (height := _fringe_height(survey)) > FAINT:
        words = (
            "the scan shows fringes of phase contrast, so the image overstates edges "
            "(--phase paganin --delta-beta X)"
        )
        others = [x for x in survey.causes if x.suspect not in OF_TUBE]  # fringes pass for those
        survey.causes = [Cause("phase", graded(height, DOUBTFUL, POOR), words), *others]


def _retrieve(survey: Survey) -> Iterator[Correction]:
    length, shape = _filter_length(survey), survey.raw.frames.shape
    if shape[1] == 1:
        survey.note("Warning: with one row, the object is taken to be the same above and below it.")
    gain, survey.noise_span = _filtered_noise(length, shape, survey.recipe.binning)
    yield PhaseRetrieval(RetrievedRows(shape, length), gain * _noise_in_air(survey))
    is_free = survey.recipe.air == "auto" and survey.recipe.background == "auto"
    if is_free and (level := _air_that_is_left(survey)):
        survey.note(f"Subtracted {level:.2g}, which the retrieved air reads (--air).", "background")
        yield AirLevel(level)
    # The filter leaves the broadest part of the noise, which can rival a light object.
    if is_free and survey.recipe.drift == "auto" and survey.rows_are_slices:
        thickest, rows = survey.contrast, survey.sample.sinograms.values()
        airs = (air_baseline(x, thickest) for x in rows if np.isfinite(x).any())
        if any(x is not None and x.std(axis=0).max() > WAVERING * thickest for x in airs):
            survey.note("Levelled each retrieved view by the air at its edges (--drift).")
            yield AirLevel(0.0, thickest)
    if "negative" in survey.suspects and not shows_negative_part(survey):  # it was the fringes
        survey.suspects.remove("negative")


def _filter_length(survey: Survey) -> float:
    """Paganin's `sqrt(delta / beta * wavelength * distance / (4 pi))`, in pixels.

    A cone's fringes are those of a parallel beam with the pixel and the distance both divided by
    its magnification.
    """
    recipe, stated, beam = survey.recipe, survey.raw.beam, survey.geometry.one_row.beam
    if not beam:
        raise InputError("--phase paganin needs the frames of a detector, not loose rays.")
    if recipe.delta_beta is None:
        raise InputError(
            "--phase paganin needs --delta-beta, the material's ratio of refraction to absorption: "
            "about 1000 for plastics and soft tissue, and 100 for bone and light metals."
        )
    unit = length_unit(recipe.unit or stated.get("unit") or "")
    if not unit or not (recipe.pitch or recipe.vectors or stated.keys() & {"pitch", "vectors"}):
        raise InputError(
            "--phase paganin needs the pixel's size: give --pitch and --unit, such as mm."
        )
    magnification, distance = _magnification_and_distance(survey.geometry)
    distance = recipe.propagation or distance or stated.get("propagation", 0) / METRES[unit]
    energy = recipe.energy or stated.get("energy")
    for name, value in (("--energy KEV", energy), (f"--propagation in {unit}", distance)):
        if not value:
            raise InputError(
                f"--phase paganin needs {name}; the scan does not state it with a unit."
            )
    assert energy
    area = recipe.delta_beta * KEV_METRES / energy * distance / METRES[unit] / magnification
    length = math.sqrt(area / (4 * math.pi)) / beam.axis_pitch
    survey.note(
        f"Retrieved the phase for {energy:.4g} keV and {distance:.4g} {unit} to the detector, with "
        f"a filter of {length:.3g} pixels (--energy, --propagation).",
        "phase",
    )
    return length


def _magnification_and_distance(geometry: Geometry) -> tuple[float, float]:
    """And how far the detector lies behind the axis; a parallel beam does not say."""
    if isinstance(geometry, VectorBeam) and geometry.cone:
        source, middle, step = np.split(geometry.vectors[:, :9], 3, axis=1)
        magnification = float(np.median(np.linalg.norm(step, axis=1))) / geometry.axis_pitch
        whole = float(np.median(np.linalg.norm(middle - source, axis=1)))
        return magnification, whole * (1 - 1 / magnification)
    beam = geometry.one_row.beam
    if not (beam and beam.source):
        return 1.0, 0.0
    magnification = beam.pitch / beam.axis_pitch
    return magnification, beam.source * (magnification - 1)


def _noise_in_air(survey: Survey) -> float:
    """Before the retrieval."""
    rows = [x for x in survey.sample.sinograms.values() if np.isfinite(x).any()]
    levels = []
    for values in (rows[k] for k in spread(3, len(rows)) if rows):
        sigma = noise_levels(values, survey.geometry.one_row)[0]
        in_air = sigma * np.exp(-values.clip(0, 50) / 2)
        levels.append(np.nanmedian(in_air[:: len(values) // 32 + 1]))
    return float(np.nanmedian(levels)) if levels else 1.0


def _filtered_noise(length: float, shape: tuple[int, ...], binning: int) -> tuple[float, float]:
    """What the filter multiplies the noise by, and over how many binned bins that then reaches.

    Binning will divide the noise as if it were white, which the first allows for.
    """
    _, rows, bins = shape
    powers = 1 / (1 + length**2 * np.add.outer(*map(second_differences, (rows, bins)))) ** 2
    for axis, count in enumerate((rows, bins)):
        factor, cycles = min(binning, count), np.arange(count) / (2 * count)
        of_binning = factor * (np.sinc(factor * cycles) / np.sinc(cycles)) ** 2
        powers *= np.expand_dims(of_binning, 1 - axis)
    return math.sqrt(powers.mean()), max(float(powers[:, 0].mean() / powers.mean() / binning), 1)


def _air_that_is_left(survey: Survey) -> float:
    """A change of the beam that was too slight to matter before can rival a light object."""
    means = np.array([filled(x).mean(axis=0) for x in survey.sample.sinograms.values()])
    width, contrast = edge_width(means.shape[1]), float(np.median(np.ptp(means, axis=1)))
    ends = np.median([means[:, ::step][:, : 2 * width] for step in (1, -1)], axis=1)
    outer, inner = ends[:, :width].mean(axis=1), ends[:, width:].mean(axis=1)
    level, rise = float(outer.min()), abs(inner - outer)[outer.argmin()] * means.shape[1] / width
    is_air = level < 0 or rise < level / 2  # the flank of a wide object would rise inwards
    return level if is_air and abs(level) > BACKGROUND * contrast else 0.0


def _fringe_height(survey: Survey) -> float:
    """As a share of the contrast, in the median row of those that show the object."""
    thickest = survey.contrast
    rows = [x for row, x in survey.sample.sinograms.items() if survey.contrasts[row] > thickest / 3]
    if not rows or min(rows[0].shape) < 2 * RUN or rows[0].shape[1] < 24:
        return 0.0
    starts = np.array(spread(GLANCE, len(rows[0]) - RUN))
    heights = []
    for sinogram in rows:
        runs = filled(sinogram[(starts[:, None] + np.arange(RUN)).ravel()])
        runs = runs.reshape(len(starts), RUN, -1)
        # Neighbouring views quieten the noise, unless the edges move too far between them.
        heights.append(max(map(_bright_fringe, (runs[:, 0], np.median(runs, axis=1)))))
    return float(np.quantile(heights, 0.5, method="lower")) / thickest


def _bright_fringe(views: Array) -> float:
    """By how much the brightest ray outshines air, if in most views a dark fringe lies beside it.

    No object that only absorbs casts a shadow like that.
    """
    reach, noise = max(views.shape[1] // 200, 3), bin_noise(views)
    detail = views - running_median(views, 8 * reach + 1)
    brightest = np.arange(len(views)), views.argmin(axis=1)
    bright = -np.maximum(views, detail)[brightest]
    # The dark fringe must fall again on both sides, as the rim of a solid body does not.
    peaks = views - ndimage.grey_opening(views, (1, 2 * reach + 1))
    dark = ndimage.maximum_filter1d(np.minimum(peaks, detail), 2 * reach + 1)[brightest]
    is_fringe = (bright > 3.5 * noise) & (dark > np.maximum(0.3 * bright, 2 * noise))
    return float(np.quantile(bright * is_fringe, 0.4))
