"""From a raw scan to a `Scan`: look at a few rows, and find once what all slices share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.memory import require_loadable
from recon_app.formats.raw_scan import Poll, RawScan
from recon_app.geometry.geometry import Beam, Geometry
from recon_app.recipe.recipe import Recipe
from recon_app.scan.axis import Axis
from recon_app.scan.calibration import calibrate, read_rows
from recon_app.scan.centering import choose_axis
from recon_app.scan.framing import Framing, frame, resized
from recon_app.scan.measured import STRIPES_NOTE, MeasuredSource
from recon_app.scan.scan import Scan
from recon_app.scan.selection import sample_rows, selected, selected_views
from recon_app.scan.stripes import has_stripes


def prepare(raw: RawScan, geometry: Geometry, unit: str | None, recipe: Recipe, poll: Poll) -> Scan:
    raw = _with_usable_references(raw, recipe)
    views, height, bins = raw.frames.shape
    require_loadable(
        f"A slice of {recipe.input or 'the array'}, {views} x {bins} rays,", 64 * views * bins
    )
    kept = selected_views(recipe, views)
    if len(kept) < views:
        per_ray = {name: frames.pick(kept) for name, frames in raw.per_ray.items()}
        note = f"Used {len(kept)} of the {views} views."
        raw = raw.noting(note, frames=raw.frames.pick(kept), per_ray=per_ray)
        geometry = geometry.select_views(kept)
    if recipe.binning > (bins if geometry.beam else 1):
        raise InputError(f"--binning {recipe.binning} needs a detector with that many bins.")
    rows = _first_rows(recipe, height)

    sampled = sample_rows(raw.frames)
    stored = read_rows(raw, sampled, poll)
    calibration, notes = calibrate(stored, raw.kind, recipe)
    sample = [calibration.line_integrals(row) for row in stored]
    if len(sampled) == height and not any(np.isfinite(rays.values).any() for rays in sample):
        raise InputError(
            f"No ray of {recipe.input or 'the sinogram'} is usable: all are NaN, infinite or dark."
        )
    sinograms = dict(zip(sampled, (rays.values for rays in sample), strict=True))

    axis, stripes, framing = None, recipe.stripes, Framing()
    if beam := geometry.beam:
        axis, found = choose_axis(sinograms, beam, raw.beam.get("center"), recipe, poll)
        geometry = beam = replace(beam, center=axis.center)
        if stripes == "auto" and _is_striped(sinograms, beam, axis):
            stripes = "remove"
            found.append(STRIPES_NOTE)
        notes += found
        poll()
        framing = frame(list(sinograms.values()), beam, raw.grid, recipe)
    elif raw.grid is not None:
        framing = Framing(resized(raw.grid, geometry, recipe))
    raw = raw.noting(*notes, *framing.notes, truth=raw.truth if framing.grid == raw.grid else None)
    return MeasuredSource(raw, recipe, geometry, unit, calibration, axis, stripes, framing).scan(
        rows
    )


def _with_usable_references(raw: RawScan, recipe: Recipe) -> RawScan:
    if recipe.input_kind not in ("auto", "counts") and (raw.flats or raw.darks):
        note = f"Did not use flats or darks, as the values are {recipe.input_kind}."
        return raw.noting(note, flats=None, darks=None)
    _, rows, bins = raw.frames.shape
    for role, frames in (("flats", raw.flats), ("darks", raw.darks)):
        if frames is not None and frames.shape[1:] != (rows, bins):
            raise InputError(
                f"The {role} have {frames.shape[1]} x {frames.shape[2]} pixels, but the views "
                f"{rows} x {bins}; give others with --{role}, or --{role} none."
            )
    return raw


def _first_rows(recipe: Recipe, height: int) -> Sequence[int]:
    """Each selected slice's detector row; with binning, the first of those that it averages."""
    rows, step = selected(recipe.slices, height, "--slices"), min(recipe.binning, height)
    return np.unique(np.minimum(rows // step, height // step - 1) * step).tolist()


def _is_striped(sinograms: dict[int, Array], beam: Beam, axis: Axis) -> bool:
    """Whether the detector as a whole has stripes. Single rows are judged as they are read."""
    found = sum(has_stripes(x, replace(beam, center=axis.at(row))) for row, x in sinograms.items())
    return found > len(sinograms) / 6
