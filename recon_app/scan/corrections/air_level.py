"""Air that does not read zero: no flats, a beam that has changed since them, or a background."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.scan.air import (
    air_baseline,
    has_flat_edge,
    level_of_frames,
    level_of_views,
    thinnest_level,
)
from recon_app.scan.causes import Cause
from recon_app.scan.correction import Correction
from recon_app.scan.profiles import bin_noise, filled, living_part
from recon_app.scan.projections import Projections
from recon_app.scan.selection import selected
from recon_app.scan.survey import Survey

AIR_TOLERANCE = 0.005  # air that transmits this near to 1 is left as the flats have it
FRINGES = 0.02  # likewise before a phase retrieval, which levels what is left
BACKGROUND = 0.01  # of the contrast: air that reads less than this in line integrals is left too
SLIGHT = 0.05  # of the contrast: edges that read less are taken for air without a test
FADED = math.log(2)  # a beam seldom loses more than half between the flats and the scan


@dataclass(frozen=True, eq=False)
class AirLevel(Correction):
    level: Array | float  # what air reads, or in each view, in a row that shows none of its own
    thickest: float | None = None  # the contrast against which a row's own edge counts as air
    air_bins: Array | None = None  # where the user knows a row's own air to be

    name = "the air's level"

    def apply(self, projections: Projections) -> None:
        values, air = projections.sinogram, None
        if self.air_bins is not None:
            air = level_of_views(filled(values)[:, self.air_bins])
        elif self.thickest is not None:
            air = air_baseline(values, self.thickest)
        values -= self.level if air is None else air


def detect(survey: Survey) -> Iterator[AirLevel]:
    settings, kind, sample = survey.recipe, survey.kind, survey.sample
    unscaled = kind == "counts" and survey.raw.flats is None
    is_background = settings.air == "auto" and kind == "line-integrals" and not settings.air_bins
    if settings.air == "none" or (is_background and settings.background == "keep"):
        if unscaled:
            raise InputError("Counts need a level for air: give --flats, or leave --air on.")
        return
    sinograms = [values for values in sample.sinograms.values() if np.isfinite(values).any()]
    saturated = sample.per_ray.get("saturated")
    air_saturates = saturated is not None and saturated[..., [0, -1]].mean((0, 2)).max() > 0.25
    if not sinograms or (air_saturates and survey.raw.flats):
        return
    # Rows that cross the slices must agree with each other, so none follows its own edges.
    by_row = survey.rows_are_slices
    if settings.air_bins:
        bins = _air_bins(settings.air_bins, survey)
        level = level_of_views(np.hstack([filled(x)[:, bins] for x in sinograms]))
        _say(level, f"in the bins {settings.air_bins}", "--air-bins", 1.0, survey)
        yield AirLevel(level, air_bins=bins if by_row else None)
        return
    thickest = survey.contrast
    # Flats, or the line integrals that were made with them, outrank a guess about the air.
    is_guess = settings.air == "auto" and (is_background or survey.raw.flats is not None)
    with_air = [x for x in sinograms if not is_guess or _may_show_air(x, thickest, survey)]
    if is_guess and not is_background and len(with_air) < len(sinograms) / 3:
        return
    if settings.phase != "none" and with_air:  # fringes reach far into the air, and bend its line
        level = level_of_views(np.hstack([filled(x)[:, [0, -1]] for x in with_air]))
        if not is_guess or np.sqrt(np.mean(level**2)) > FRINGES:
            _say(level, "at the edges", "--air", thickest, survey)
            yield AirLevel(level if settings.drift == "auto" else float(level.mean()))
        return
    baselines = [x for x in (air_baseline(y, thickest) for y in with_air) if x is not None]
    if not baselines:
        if unscaled or settings.air == "edges":
            survey.note(
                "Warning: the edges show no clear air, so the thinnest part was taken for air and "
                "the values may be too low; give --flats."
            )
            words = "no air shows, so the level of the values is uncertain (--flats)"
            survey.doubts.append(Cause(None, "doubtful", words))
            yield AirLevel(min(map(thinnest_level, sinograms)), thickest if by_row else None)
        return
    if settings.air == "auto" and not unscaled:
        if is_background and not _is_background(baselines, filled(sinograms[0]), thickest):
            return
        errors = [np.sqrt(np.mean(x[:: len(x) // 200 + 1] ** 2)) for x in baselines]
        if not is_background and np.median(errors) <= AIR_TOLERANCE:
            return
    if by_row:
        level = np.median([baseline.mean(axis=1, keepdims=True) for baseline in baselines], axis=0)
    else:
        level = level_of_frames(sinograms)
    _say(level, "at the edges", "--background" if is_background else "--air", thickest, survey)
    steady = level if settings.drift == "auto" else float(level.mean())
    yield AirLevel(steady, thickest if by_row else None)


def _air_bins(ranges: str, survey: Survey) -> Array:
    """The places, among the bins in use, of those that the user named in the file's."""
    frames = survey.raw.frames
    numbers = selected(ranges, replace(frames, kept=None).shape[2], "--air-bins")
    places = frames.file_bins.place(numbers)
    if not (places := places[(places >= 0) & (places < frames.shape[2])]).size:
        raise InputError(f"--air-bins {ranges} names none of the bins that --keep-bins leaves.")
    return np.sort(places)


def _may_show_air(sinogram: Array, thickest: float, survey: Survey) -> bool:
    """Whether an object is no good explanation of what the edges read.

    A tilted beam crosses a wide plate alike everywhere, so there any steady level may be one.
    """
    edges = living_part(sinogram)[:, [0, -1]].mean(axis=0)
    if edges.min() < SLIGHT * thickest:  # too thin to matter, or thinner than nothing
        return True
    defies_flats = survey.raw.flats is not None and edges.min() > FADED
    return not _crosses_plates(survey.geometry) and has_flat_edge(sinogram, defies_flats)


def _crosses_plates(geometry: Geometry) -> bool:
    if not isinstance(geometry, Geometry3D):
        return False
    ways = geometry.rays(np.array([geometry.rows / 2]), np.array([geometry.bins / 2]))[1][:, 0]
    return bool(np.median(abs(ways[:, 2]) / np.linalg.norm(ways, axis=1)) > np.sin(np.radians(10)))


def _is_background(baselines: list[Array], values: Array, thickest: float) -> bool:
    """Neither noise nor stripes are one. With no object to stand out, it may be the object."""
    level = np.median([np.quantile(abs(x[:, [0, -1]]), 0.8) for x in baselines])
    noise = max(0.7 * bin_noise(values), 2 * bin_noise(values.mean(axis=0, keepdims=True)))
    return bool(thickest > noise and level > max(BACKGROUND * thickest, noise))


def _say(level: Array, where: str, flag: str, thickest: float, survey: Survey) -> None:
    """`level` is what air reads in each view, as a line integral."""
    is_light = survey.kind != "line-integrals"
    values = np.exp(-level) if is_light else level
    reading = f"{math.exp(-level.mean()) if is_light else level.mean():.5g}"
    drifts = level.std() > BACKGROUND / 2 * thickest
    if drifts:
        reading = f"from {values.min():.4g} to {values.max():.4g} as the beam changes"
    is_background = not is_light and abs(level.mean()) > level.std()
    suspects = ["beam"] * bool(drifts) + ["background"] * bool(is_background)
    survey.note(f"Normalised by the air {where}, which reads {reading} ({flag}).", *suspects)
