"""From a raw scan to a `Scan`: look at a few rows, and find once what all slices share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.memory import require_loadable
from recon_app.formats.raw_scan import Poll, RawScan
from recon_app.geometry.geometry import Geometry
from recon_app.recipe.recipe import Recipe
from recon_app.scan.calibration import calibrate, read_rows
from recon_app.scan.causes import Remarks
from recon_app.scan.detector import Detector
from recon_app.scan.examination import Examination
from recon_app.scan.framing import Framing, frame, resized
from recon_app.scan.measured import MeasuredSource
from recon_app.scan.references import References
from recon_app.scan.scan import Scan
from recon_app.scan.selection import sample_rows, selected, selected_views


def prepare(
    raw: RawScan,
    geometry: Geometry,
    unit: str | None,
    recipe: Recipe,
    poll: Poll,
    rows_are_slices: bool = True,
    central_line: Array | None = None,
) -> Scan:
    """Unless `rows_are_slices`, as in a cone beam, faults show along the `central_line`."""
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

    sampled, remarks = sample_rows(raw.frames), Remarks()
    references = References.of(raw, sampled, recipe, poll)
    if references.series:
        note = f"The beam changed between the {len(references.series)} series of flats, so each "
        remarks.note(note + "view has its own blend of them (--drift).", "beam")
    stored = read_rows(raw, sampled, references, poll)
    calibration = calibrate(stored, raw.kind, recipe, rows_are_slices, remarks)
    if calibration.kind != "line-integrals" and raw.per_ray:
        unused = " and ".join(raw.per_ray)
        note = f"Did not use the file's {unused}, as the values are {calibration.kind}."
        raw = raw.noting(note, per_ray={})
    detector = Detector(raw, recipe, references, calibration, geometry.beam, rows_are_slices)
    sample = dict(zip(sampled, map(detector.line_integrals, stored), strict=True))
    if len(sampled) == height and not any(np.isfinite(x.values).any() for x in sample.values()):
        raise InputError(
            f"No ray of {recipe.input or 'the sinogram'} is usable: all are NaN, infinite or dark."
        )

    mends, framing = [], Framing()
    if geometry.beam:
        examination = Examination(detector, sample, remarks, poll)
        examination.run(central_line)
        detector, sample, mends = examination.detector, examination.sample, examination.mends
        geometry = examination.beam
        framing = frame([rays.values for rays in sample.values()], geometry, raw.grid, recipe)
    elif raw.grid is not None:
        framing = Framing(resized(raw.grid, geometry, recipe))
    remarks.notes += framing.notes
    remarks.suspects += ["truncation"] * (framing.margin > 0 and recipe.padding == "auto")
    if framing.grid != raw.grid:
        detector = replace(detector, raw=raw.noting(truth=None))
    source = MeasuredSource(detector, geometry, unit, mends, framing, remarks)
    return source.stack(rows) if raw.is_stack else source.slice_of(sample)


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
