"""What turns a scan's stored numbers into line integrals, found once for all its rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Frames, Poll, RawScan
from recon_app.recipe.scan_settings import ScanSettings
from recon_app.scan.intensities import (
    Readings,
    air_baseline,
    attenuation,
    contrast,
    full_scale,
    thinnest_level,
)
from recon_app.scan.kind import guess_kind
from recon_app.scan.profiles import filled

LARGEST_VALUE = float(np.finfo(np.float32).max)
AIR_TOLERANCE = 0.005  # air that transmits this near to 1 is left as the flats have it


@dataclass(frozen=True, eq=False)
class StoredRow:
    """One detector row as the file has it, with its mean flat and dark."""

    values: Array  # (views, bins)
    flat: Array | None
    dark: Array | None
    per_ray: dict[str, Array]


def read_rows(raw: RawScan, rows: list[int], poll: Poll = lambda: None) -> list[StoredRow]:
    """These increasing detector rows, in one pass over the frames."""

    def means(frames: Frames | None) -> Sequence[Array | None]:
        if frames is None:
            return [None] * len(rows)
        with np.errstate(all="ignore"):
            return [row.mean(axis=0, dtype=float) for row in frames.read(rows, poll).swapaxes(0, 1)]

    values, flats, darks = raw.frames.read(rows, poll), means(raw.flats), means(raw.darks)
    others = {name: frames.read(rows) for name, frames in raw.per_ray.items()}
    precision = np.float64 if values.dtype.itemsize > 4 else np.float32
    if precision is np.float64 and np.isfinite(values[np.abs(values) > LARGEST_VALUE]).any():
        raise InputError(f"The scan holds values above {LARGEST_VALUE:.1e}, too large for float32.")
    return [
        StoredRow(
            np.array(values[:, i], precision, order="C"),
            flats[i],
            darks[i],
            {name: array[:, i] for name, array in others.items()},
        )
        for i in range(len(rows))
    ]


@dataclass(frozen=True)
class Calibration:
    kind: str
    ceiling: float | None = None  # the count at which the detector saturates
    air: float | None = None  # what air reads, for rows that show none; None leaves the level
    thickest: float = 0.0  # the object's contrast, against which an edge counts as air

    def line_integrals(self, row: StoredRow) -> Readings:
        if self.kind == "line-integrals":
            finite = np.isfinite(row.values)
            values = row.values if finite.all() else np.where(finite, row.values, np.nan)
            masks = {x: row.per_ray[x] != 0 for x in ("starved", "saturated") if x in row.per_ray}
            rays = Readings(values, row.per_ray | masks)
        else:
            dark = 0.0 if row.dark is None else row.dark
            rays = attenuation(row.values, row.flat, dark, self.ceiling)
        if self.air is None:
            return rays
        baseline = air_baseline(rays.values, self.thickest)
        return replace(rays, values=rays.values - (self.air if baseline is None else baseline))


def calibrate(
    sample: Sequence[StoredRow], stated_kind: str | None, settings: ScanSettings
) -> tuple[Calibration, list[str]]:
    """Work out the calibration from a few rows, and say what was guessed."""
    kind, notes = _kind(sample, stated_kind, settings)
    ceiling = full_scale(np.stack([x.values for x in sample])) if kind == "counts" else None
    calibration = Calibration(kind, ceiling)
    if settings.air == "none" or (settings.air == "auto" and kind == "line-integrals"):
        if kind == "counts" and sample[0].flat is None:
            raise InputError("Counts need a level for air: give --flats, or leave --air on.")
        return calibration, notes

    rows = [calibration.line_integrals(row) for row in sample]
    sinograms = [rays.values for rays in rows if np.isfinite(rays.values).any()]
    limits = [rays.per_ray["saturated"] for rays in rows if "saturated" in rays.per_ray]
    air_saturates = any(saturated[:, [0, -1]].mean() > 0.25 for saturated in limits)
    if not sinograms or (air_saturates and sample[0].flat is not None):
        return calibration, notes
    thickest = max(map(contrast, sinograms))
    baselines = [x for x in (air_baseline(y, thickest) for y in sinograms) if x is not None]
    unscaled = kind == "counts" and sample[0].flat is None
    if baselines:
        air = float(np.median([baseline.mean() for baseline in baselines]))
        error = np.median([np.sqrt(np.mean(baseline**2)) for baseline in baselines])
        if settings.air == "auto" and not unscaled and error < AIR_TOLERANCE:
            return calibration, notes
        reading = air if kind == "line-integrals" else math.exp(-air)
        notes.append(f"Normalised by the air at the edges, which reads {reading:.5g} (--air).")
    elif unscaled or settings.air == "edges":
        air = min(map(thinnest_level, sinograms))
        notes.append(
            "Warning: the edges show no clear air, so the thinnest part was taken for air and "
            "the values may be too low; give --flats."
        )
    else:
        return calibration, notes
    return replace(calibration, air=air, thickest=thickest), notes


def _kind(
    sample: Sequence[StoredRow], stated: str | None, settings: ScanSettings
) -> tuple[str, list[str]]:
    has_references = sample[0].flat is not None or sample[0].dark is not None
    if settings.input_kind != "auto":
        return settings.input_kind, []
    if has_references:
        return "counts", []
    if stated:
        return stated, []
    sinograms = [filled(row.values) for row in sample]
    kind = guess_kind(sinograms[0] if len(sample) == 1 else np.mean(sinograms, 0, dtype=float))
    return kind, [f"Took the values for {kind.replace('-', ' ')} (--input-kind)."]
