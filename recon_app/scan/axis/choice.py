"""Where the beam meets the detector: from a setting, the file, or else the measurements."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.settings import checked, number
from recon_app.base.threads import ThreadPool
from recon_app.formats.raw_scan import FileBins, RawScan
from recon_app.geometry.geometry import Beam, Geometry
from recon_app.geometry.turning import TurningBeam
from recon_app.recipe.recipe import Recipe
from recon_app.scan.axis.estimates import UNCERTAIN, Axis, Estimate
from recon_app.scan.axis.frames import central_fan, find_axis, sample_frames
from recon_app.scan.axis.misfit import fitted
from recon_app.scan.axis.sinograms import find_center, fit_axis, is_uncertain, turns_other_way
from recon_app.scan.profiles import filled
from recon_app.scan.projections import Projections

PLACES = ("center", "center_row", "roll")
UNCERTAIN_ROLL = 0.2  # degrees
OTHER_WAY = "Warning: opposite rays agree better if the scan turns the other way (--reverse)."


class Placement(NamedTuple):
    geometry: Geometry  # about the axis, before binning
    axis: Axis
    notes: Sequence[str] = ()
    errors: Mapping[str, float] = {}  # the standard error of each place that was looked for
    uncertain: Sequence[str] = ()  # those that the scan does not determine


def place_beam(
    geometry: Geometry,
    sample: Projections,
    read: Callable[[Sequence[int]], Projections],
    raw: RawScan,
    recipe: Recipe,
    pool: ThreadPool,
) -> Placement:
    """A row that is a slice shows the axis by itself; other beams `read` whole frames."""
    stated, bins = stated_places(raw, recipe), raw.frames.file_bins
    if isinstance(geometry, TurningBeam):
        return _by_frames(geometry, stated, read, raw, recipe, pool)
    if not (beam := geometry.beam):  # vectors say it all
        return Placement(geometry, Axis((geometry.shape[-1] - 1) / 2))
    if (center := stated["center"]) == "auto":
        return _by_sinograms(beam, sample.sinograms, _middle(beam, recipe), bins, pool)
    axis = Axis(_middle(beam, recipe) if center == "middle" else center)
    if recipe.center_slope:
        axis = Axis(axis.center, recipe.center_slope * bins.step, (raw.frames.shape[1] - 1) / 2)
    off = f"Warning: the axis, at {axis.numbered(bins)}, is off the detector (--center)."
    notes = [off] * (not -0.5 <= axis.center <= beam.bins - 0.5)
    return Placement(replace(beam, center=axis.center), axis, notes)


def stated_places(raw: RawScan, recipe: Recipe) -> dict[str, Any]:
    """What the settings, the file or its layout say, for the bins in use. "auto" is to be found."""
    usual = {"skimage": raw.frames.shape[2] // 2, "matlab": "middle"}.get(recipe.layout, "auto")
    stated, bins = {"center": usual, "roll": "auto"}, raw.frames.file_bins
    stated |= {name: raw.beam[name] for name in PLACES if name in raw.beam}
    stated |= {name: x for name in PLACES if (x := getattr(recipe, name)) is not None}
    given = {name: x for name, x in stated.items() if x not in ("auto", "middle")}
    for name, value in given.items():
        value = checked(f"The file's {name}", value, number())
        stated[name] = {"center": bins.place(value), "roll": value * bins.step}.get(name, value)
    return stated


def _middle(beam: Beam | TurningBeam, recipe: Recipe) -> float:
    """That of the whole detector, where the axis is unless something says otherwise."""
    return beam.center if recipe.keep_bins else (beam.bins - 1) / 2


def _by_sinograms(
    beam: Beam, rows: dict[int, Array], middle: float, bins: FileBins, pool: ThreadPool
) -> Placement:
    estimates = pool.map(lambda sinogram: find_center(sinogram, beam), list(rows.values()))
    found = {row: x for row, x in zip(rows, estimates, strict=True) if x}
    axis, error = fit_axis(list(found), list(found.values())) if found else (Axis(middle), np.inf)
    if not axis.tilt:
        axis = Axis(_rounded(Estimate(axis.center, error), middle))
    axis = replace(axis, center=round(axis.center, 2))
    is_wrong = beam.source and turns_other_way(max(rows.values(), key=np.nansum), beam)
    is_open = bool(is_uncertain(error, beam))
    notes = [OTHER_WAY] * bool(is_wrong) + [_said("center", axis.numbered(bins), error, is_open)]
    placed = replace(beam, center=axis.center)
    return Placement(placed, axis, notes, {"center": error}, ["center"] * is_open)


def _by_frames(
    beam: TurningBeam,
    stated: dict[str, Any],
    read: Callable[[Sequence[int]], Projections],
    raw: RawScan,
    recipe: Recipe,
    pool: ThreadPool,
) -> Placement:
    unverified, bins, middle = raw.unverified, raw.frames.file_bins, _middle(beam, recipe)
    known = {name: x for name, x in stated.items() if not isinstance(x, str)}
    beam, notes, factor = replace(beam, **known), list[str](), recipe.binning
    sought = [name for name in ("center", "roll") if name not in known or name in unverified]
    # Nobody knows from which end a scanner counts its rows.
    lacks_row = stated.get("center_row") == "auto" or "center_row" in unverified
    if not (sought or lacks_row or "direction" in unverified):
        return Placement(beam, Axis(beam.center))

    def binned_rows(start: int, stop: int) -> Array:
        rays = read(range(start * factor, stop * factor))
        if "saturated" in rays.per_ray:  # their limit has the beam's pattern, and not the object's
            np.minimum(rays.values, 0, out=rays.values, where=rays.per_ray["saturated"])
        rays = rays.binned(factor, factor)
        return np.stack([filled(row.sinogram) for row in rays], axis=1)

    rows, frames = sample_frames(binned_rows, beam.binned(factor))
    if beam.cone and not beam.tilt:
        seen = beam.binned(factor)
        is_wrong = turns_other_way(central_fan(frames, rows, seen), seen.middle_row)
        if "direction" not in unverified:
            notes += [OTHER_WAY] * is_wrong
        elif is_wrong:
            beam = replace(beam, angles=-beam.angles)
            notes.append("The scan turns the other way than its file implies; followed the scan.")
        else:
            notes.append(
                "Took the direction of turn from the file, as the scan allows it (--reverse)."
            )
    found = find_axis(binned_rows, frames, rows, beam.binned(factor), pool) if sought else {}
    errors, uncertain = {}, list[str]()
    for name in sought:
        estimate, neutral, enough = found[name], 0.0, UNCERTAIN_ROLL
        if name == "center":
            estimate, neutral, enough = estimate.unbinned(factor), middle, UNCERTAIN
        is_open, value = bool(estimate.error > enough), _rounded(estimate, neutral)
        value = round(known.get(name, value), 2) if is_open else value
        beam = replace(beam, **{name: value})  # type: ignore[arg-type]
        errors[name] = estimate.error
        uncertain += [name] * (is_open and name not in known)
        degrees = f"{value * bins.step + 0:g} degrees"
        at = Axis(value).numbered(bins) if name == "center" else degrees
        in_file = raw.beam.get(name) if name in known else None
        notes.append(_said(name, at, estimate.error, is_open, in_file))
    if lacks_row and beam.cone:  # a parallel beam has no centre
        found = fitted(binned_rows, beam.binned(factor), ["center_row"], pool)
        level = found["center_row"].unbinned(factor)
        row = _rounded(level, beam.center_row) if 0 <= level.value < beam.rows else beam.center_row
        if (given := known.get("center_row")) is not None:
            row = min(given, beam.rows - 1 - given, key=lambda x: abs(x - row))
        along = (beam.center_row - row) * math.tan(math.radians(beam.roll)) * ("center" in sought)
        beam = replace(beam, center_row=round(row, 1), center=round(beam.center + along, 2))
        notes.append(
            f"Found the beam's centre on row {row:.1f}, to {level.error:.2g} (--center-row)."
        )
        errors["center_row"] = level.error
    return Placement(beam, Axis(beam.center), notes, errors, uncertain)


def _rounded(found: Estimate, neutral: float) -> float:
    """Most axes that cannot be told from the middle, or from upright, are exactly so."""
    return round(found.value, 2) if abs(found.value - neutral) > 3 * found.error else neutral


def _said(
    name: str, value: object, error: float, is_open: bool, stated: float | None = None
) -> str:
    if not is_open:
        what = "the rotation axis at" if name == "center" else "a roll of"
        against = "" if stated is None else f"; the file says {stated:.2f}"
        return f"Found {what} {value}, to {error:.1g}{against} (--{name})."
    taken = f"took {value}" + ", as the file says" * (stated is not None)
    by = f" by {error:.2g}" if math.isfinite(error) else ""
    if name == "roll":
        return f"Warning: the roll is uncertain{by}; {taken} (--roll)."
    return (
        f"Warning: the rotation axis is uncertain{by}; {taken}. "
        "Give --center, or compare candidates with recon info --centers."
    )
