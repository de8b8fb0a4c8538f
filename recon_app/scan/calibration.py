"""What turns a scan's stored numbers into line integrals, found once for all its rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Poll, RawScan
from recon_app.recipe.scan_settings import ScanSettings
from recon_app.scan.air import (
    air_baseline,
    contrast,
    has_flat_edge,
    level_of_frames,
    level_of_views,
    thinnest_level,
)
from recon_app.scan.causes import Cause, Remarks
from recon_app.scan.intensities import Readings, attenuation, full_scale
from recon_app.scan.kind import guess_kind
from recon_app.scan.profiles import bin_noise, filled
from recon_app.scan.references import References
from recon_app.scan.selection import selected

LARGEST_VALUE = float(np.finfo(np.float32).max)
AIR_TOLERANCE = 0.005  # air that transmits this near to 1 is left as the flats have it
BACKGROUND = 0.01  # of the contrast: air that reads less than this in line integrals is left too


@dataclass(frozen=True, eq=False)
class StoredRow:
    """One detector row as the file has it, with its mean flat and dark."""

    values: Array  # (views, bins)
    flat: Array | None
    dark: Array | None
    per_ray: dict[str, Array]
    spikes: int = 0  # that were left out of the flat and the dark


def read_rows(
    raw: RawScan, rows: list[int], references: References, poll: Poll = lambda: None
) -> list[StoredRow]:
    """These increasing detector rows, in one pass over the frames."""
    values = raw.frames.read(rows, poll)
    flats, darks = references.flats(raw.flats, rows, poll), references.means(raw.darks, rows, poll)
    others = {name: frames.read(rows) for name, frames in raw.per_ray.items()}
    precision = np.float64 if values.dtype.itemsize > 4 else np.float32
    if precision is np.float64 and np.isfinite(values[np.abs(values) > LARGEST_VALUE]).any():
        raise InputError(f"The scan holds values above {LARGEST_VALUE:.1e}, too large for float32.")
    return [
        StoredRow(
            np.array(values[:, i], precision, order="C"),
            flat,
            dark,
            {name: array[:, i] for name, array in others.items()},
            in_flats + in_darks,
        )
        for i, ((flat, in_flats), (dark, in_darks)) in enumerate(zip(flats, darks, strict=True))
    ]


@dataclass(frozen=True, eq=False)
class Calibration:
    kind: str
    ceiling: float | None = None  # the count at which the detector saturates
    air: Array | float | None = None  # what air reads, or in each view; None leaves the level
    thickest: float | None = None  # the contrast against which a row's own edge counts as air
    air_bins: Array | None = None  # where the user knows a row's own air to be

    def line_integrals(self, row: StoredRow) -> Readings:
        if self.kind == "line-integrals":
            finite = np.isfinite(row.values)
            values = row.values if finite.all() else np.where(finite, row.values, np.nan)
            masks = {x: row.per_ray[x] != 0 for x in ("starved", "saturated") if x in row.per_ray}
            rays = Readings(values, row.per_ray | masks)
        else:
            dark = 0.0 if row.dark is None else row.dark
            rays = attenuation(row.values, row.flat, dark, self.ceiling)
        if row.spikes:
            strays = "1 stray value" if row.spikes == 1 else f"{row.spikes} stray values"
            note = f"Left {strays} out of the flats and darks (--outliers)."
            rays = rays.noting(note, "outliers")
        air: Array | float | None = None
        if self.air_bins is not None:
            air = level_of_views(filled(rays.values)[:, self.air_bins])
        elif self.thickest is not None:
            air = air_baseline(rays.values, self.thickest)
        air = self.air if air is None else air
        return rays if air is None else replace(rays, values=rays.values - air)


def calibrate(
    sample: Sequence[StoredRow],
    stated_kind: str | None,
    settings: ScanSettings,
    rows_are_slices: bool,
    remarks: Remarks,
) -> Calibration:
    """Work out the calibration from a few rows, and say what was guessed."""
    kind = _kind(sample, stated_kind, settings, remarks)
    ceiling = full_scale(np.stack([x.values for x in sample])) if kind == "counts" else None
    calibration = Calibration(kind, ceiling)
    unscaled = kind == "counts" and sample[0].flat is None
    is_background = settings.air == "auto" and kind == "line-integrals" and not settings.air_bins
    if settings.air == "none" or (is_background and settings.background == "keep"):
        if unscaled:
            raise InputError("Counts need a level for air: give --flats, or leave --air on.")
        return calibration

    rows = [calibration.line_integrals(row) for row in sample]
    sinograms = [rays.values for rays in rows if np.isfinite(rays.values).any()]
    limits = [rays.per_ray["saturated"] for rays in rows if "saturated" in rays.per_ray]
    air_saturates = any(saturated[:, [0, -1]].mean() > 0.25 for saturated in limits)
    if not sinograms or (air_saturates and sample[0].flat is not None):
        return calibration
    if settings.air_bins:
        bins = selected(settings.air_bins, sinograms[0].shape[1], "--air-bins")
        level = level_of_views(np.hstack([filled(x)[:, bins] for x in sinograms]))
        _say(level, kind, f"in the bins {settings.air_bins}", "--air-bins", 1.0, remarks)
        return replace(calibration, air=level, air_bins=bins if rows_are_slices else None)

    thickest = max(map(contrast, sinograms))
    with_air = [x for x in sinograms if not is_background or has_flat_edge(x)]
    baselines = [x for x in (air_baseline(y, thickest) for y in with_air) if x is not None]
    if not baselines:
        if not unscaled and settings.air != "edges":
            return calibration
        remarks.note(
            "Warning: the edges show no clear air, so the thinnest part was taken for air and "
            "the values may be too low; give --flats."
        )
        thinnest = min(map(thinnest_level, sinograms))
        return replace(calibration, air=thinnest, thickest=thickest if rows_are_slices else None)

    if is_background:
        error = np.median([np.quantile(abs(x[:, [0, -1]]), 0.8) for x in baselines])
        values = filled(sinograms[0])  # neither its noise nor its stripes are a background
        noise = max(0.7 * bin_noise(values), 2 * bin_noise(values.mean(axis=0, keepdims=True)))
        if thickest <= noise:  # with no object to stand out from it, the level may be the object
            return calibration
        least = max(BACKGROUND * thickest, noise)
    else:
        error, least = np.median([np.sqrt(np.mean(x**2)) for x in baselines]), AIR_TOLERANCE
    if settings.air == "auto" and not unscaled and error <= least:
        return calibration
    level = np.median([baseline.mean(axis=1, keepdims=True) for baseline in baselines], axis=0)
    if not rows_are_slices:  # they must agree with each other, so none follows its own edges
        level = level_of_frames(sinograms)
    flag = "--background" if is_background else "--air"
    _say(level, kind, "at the edges", flag, thickest, remarks)
    air = level if settings.drift == "auto" else float(level.mean())
    return replace(calibration, air=air, thickest=thickest if rows_are_slices else None)


def _say(level: Array, kind: str, where: str, flag: str, thickest: float, remarks: Remarks) -> None:
    """`level` is what air reads in each view, as a line integral."""
    values = level if kind == "line-integrals" else np.exp(-level)
    reading = f"{level.mean() if kind == 'line-integrals' else math.exp(-level.mean()):.5g}"
    drifts = level.std() > BACKGROUND / 2 * thickest
    if drifts:
        reading = f"from {values.min():.4g} to {values.max():.4g} as the beam changes"
    suspects = ["background"] * bool(kind == "line-integrals" and abs(level.mean()) > level.std())
    remarks.note(
        f"Normalised by the air {where}, which reads {reading} ({flag}).",
        *["beam"] * bool(drifts),
        *suspects,
    )


def _kind(
    sample: Sequence[StoredRow], stated: str | None, settings: ScanSettings, remarks: Remarks
) -> str:
    given = stated if settings.input_kind == "auto" else settings.input_kind
    if sample[0].flat is not None or sample[0].dark is not None:
        return "counts"
    sinograms = [filled(row.values) for row in sample]
    mean = sinograms[0] if len(sample) == 1 else np.mean(sinograms, 0, dtype=float)
    guess = guess_kind(mean)
    words = guess.replace("-", " ")
    if not given:
        remarks.note(f"Took the values for {words} (--input-kind).")
    elif (guess == "line-integrals") != (given == "line-integrals") and _shows_air(mean, guess):
        words = (
            f"the values look like {words}, not {given.replace('-', ' ')} (--input-kind {guess})"
        )
        remarks.causes.append(Cause("input-kind", "poor", words, {"input_kind": guess}))
    return given or guess


def _shows_air(values: Array, kind: str) -> bool:
    """Whether, read as this kind, they are an object that stands clear of the noise, in air."""
    if kind != "line-integrals":
        values = filled(attenuation(values, None, 0.0, None).values)
    baseline = air_baseline(values, thickest := contrast(values))
    if baseline is None or thickest < 5 * bin_noise(values):
        return False
    return has_flat_edge(values - baseline + thickest)
