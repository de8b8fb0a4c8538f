"""From a raw scan to a `Scan`: survey a sample of its rows once, and keep the plan."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from recon_app.base.errors import InputError
from recon_app.base.memory import in_words, require_loadable
from recon_app.base.threads import ThreadPool
from recon_app.formats.decoded_copy import has_room, scratch_folder
from recon_app.formats.raw_scan import Frames, RawScan
from recon_app.geometry.geometry import Geometry
from recon_app.recipe.recipe import Recipe
from recon_app.scan.axis.choice import Placement
from recon_app.scan.axis.estimates import UNCERTAIN, Axis
from recon_app.scan.causes import Cause
from recon_app.scan.corrections.registry import CORRECTIONS
from recon_app.scan.framing import frame, placed
from recon_app.scan.leaning import rolled_beam
from recon_app.scan.measured import MeasuredSource
from recon_app.scan.noise_level import FROM_COUNTS, noise_gain, with_noise
from recon_app.scan.plan import Plan
from recon_app.scan.profiles import imbalance
from recon_app.scan.projections import Projections
from recon_app.scan.scan import Scan
from recon_app.scan.selection import selected, selected_views, spread, with_kept_bins
from recon_app.scan.survey import Survey

ROWS_FOR_NOISE = 3


def prepare(
    raw: RawScan, geometry: Geometry, unit: str | None, recipe: Recipe, pool: ThreadPool
) -> Scan:
    """`geometry` has all the file's views and bins. What it leaves open is found here."""
    raw, geometry = _as_used(raw, geometry, recipe)
    slices = _first_rows(recipe, raw, geometry)
    survey = _surveyed(raw, geometry, recipe, pool)
    if rolled := rolled_beam(survey):
        raw = raw.noting("The axis leans, so the rows are not taken for slices (--roll 0).")
        slices, survey = _first_rows(recipe, raw, rolled), _surveyed(raw, rolled, recipe, pool)
    found = survey.placement if survey.turns else Placement(geometry, Axis(0))
    geometry, axis_notes = found.geometry, found.notes
    leans = raw.frames.shape[1] > 1 and found.axis.tilt * raw.frames.file_bins.step
    if recipe.center_slope and leans != recipe.center_slope:
        survey.note("Warning: --center-slope is not used; it needs --center and a stack of slices.")
    framing = frame(list(survey.sample.sinograms.values()), geometry, raw.grid, recipe)
    thickest = max(survey.contrasts, key=survey.contrasts.__getitem__)
    plan = Plan(
        survey.sample.rows,
        survey.kind,
        raw.flats.shape[0] if raw.flats else 0,
        raw.darks.shape[0] if raw.darks else 0,
        survey.corrections,
        found.axis if survey.turns else None,
        contrast=survey.contrasts[thickest],
        thickest_row=thickest,
        contradiction=survey.contradiction,
        imbalance=float(np.median([imbalance(row.sinogram) for row in survey.sample])),
        causes=survey.causes,
        doubts=[*survey.doubts, *framing.doubts, *_doubts_of(found)],
        file_bins=raw.frames.file_bins,
        errors=dict(found.errors),
        noise_span=survey.noise_span,
        ceiling=survey.ceiling,
        is_plate=bool(recipe.thickness),
    )
    row_pitch = getattr(geometry, "axis_pitch", None)  # pixels are taken to be square
    geometry = geometry.binned(recipe.binning)
    source = MeasuredSource(survey.raw, plan, geometry.one_row, recipe.binning)
    source, sample = _with_noise_found(source, survey.sample)
    suspects = [*survey.suspects, *["truncation"] * (framing.margin and recipe.padding == "auto")]
    known: dict[str, Any] = {
        "unit": unit,
        "grid": framing.grid,
        "margin": framing.margin,
        "binning": recipe.binning,
        "row_pitch": row_pitch,
        "recipe": recipe,
        "files": raw.files,
        "plan": source.plan,
        "notes": tuple(dict.fromkeys([*raw.notes, *survey.notes, *axis_notes, *framing.notes])),
        "suspects": tuple(dict.fromkeys(suspects)),
    }
    has_truth = raw.truth is not None and framing.grid == raw.grid
    scan = placed(Scan.stacked(source, slices, geometry, has_truth, **known), recipe)
    return scan if raw.is_stack else scan.as_sinogram(sample)


def _surveyed(raw: RawScan, geometry: Geometry, recipe: Recipe, pool: ThreadPool) -> Survey:
    survey = Survey(raw, geometry, recipe, pool)
    for module in CORRECTIONS:
        for correction in module.detect(survey):
            survey.adopt(correction)
    return survey


def _doubts_of(found: Placement) -> list[Cause]:
    """An axis that may be out by a bin makes any image doubtful; less is only worth saying."""
    names = {"center": "the rotation axis", "roll": "the roll"}
    is_serious = found.errors.get("center", 0) > 2 * UNCERTAIN
    return [
        Cause(
            None,
            "doubtful" if name == "center" and is_serious else "good",
            f"the scan does not determine {names[name]} (--{name})",
        )
        for name in found.uncertain
    ]


def _as_used(raw: RawScan, geometry: Geometry, recipe: Recipe) -> tuple[RawScan, Geometry]:
    """The views, flats and darks that the recipe has a use for, each decoded only once."""
    views, rows, bins = raw.frames.shape
    what = f"A slice of {recipe.input or 'the array'}, {views} x {bins} rays,"
    require_loadable(what, 64 * views * bins)
    if recipe.binning > (least := min(geometry.shape[1:]) if geometry.one_row.beam else 1):
        side = "rows" if least == rows != bins else "bins"
        raise InputError(f"--binning {recipe.binning} needs a detector with that many {side}.")
    if recipe.input_kind not in ("auto", "counts") and (raw.flats or raw.darks):
        note = f"Did not use flats or darks, as the values are {recipe.input_kind}."
        raw = raw.noting(note, flats=None, darks=None)
    for role, frames in (("flats", raw.flats), ("darks", raw.darks)):
        if frames is not None and frames.shape[1:] != (rows, bins):
            raise InputError(
                f"The {role} have {frames.shape[1]} x {frames.shape[2]} pixels, but the views "
                f"{rows} x {bins}; give others with --{role}, or --{role} none."
            )
    if len(kept := selected_views(recipe, views)) < views:
        per_ray = {name: frames.pick(kept) for name, frames in raw.per_ray.items()}
        note = f"Used {len(kept)} of the {views} views."
        raw = raw.noting(note, frames=raw.frames.pick(kept), per_ray=per_ray)
        geometry = geometry.select_views(kept)
    raw, geometry = with_kept_bins(raw, geometry, recipe)
    if recipe.binning > geometry.shape[-1] and recipe.keep_bins:
        raise InputError(f"--keep-bins leaves too few bins for --binning {recipe.binning}.")
    raw = raw.mapped(Frames.decoded_once)
    if raw.frames.copy and not has_room(size := 2 * len(kept) * rows * bins):
        raw = raw.noting(
            f"Warning: {scratch_folder()} has no room for the decoded frames, {in_words(size)} or "
            "more, so they are decoded again and again; name another folder in TMPDIR."
        )
    return raw, geometry


def _first_rows(recipe: Recipe, raw: RawScan, geometry: Geometry) -> Sequence[int]:
    """Each selected slice's detector row; with binning, the first of those that it averages.

    Where rays cross the slices, any slice may need any row.
    """
    height = raw.frames.shape[1]
    rows = selected(recipe.slices if geometry.one_row is geometry else None, height, "--slices")
    step = min(recipe.binning, height)
    return np.unique(np.minimum(rows // step, height // step - 1) * step).tolist()


def _with_noise_found(
    source: MeasuredSource, sample: Projections
) -> tuple[MeasuredSource, Projections]:
    """With the gain and the noise in its plan; and the binned rows that they were found on."""
    if source.depth == 1:
        sample = sample.binned(source.binning)
    else:  # neighbouring rows may share their noise, so they must be averaged as they will be
        sample = source.binned([source.rows[k] for k in spread(ROWS_FOR_NOISE, len(source.rows))])
    if sample.noise_origin == FROM_COUNTS:
        gains = [noise_gain(x.sinogram, source.geometry, x.per_ray["sigma"][:, 0]) for x in sample]
        gain = None if None in gains else float(np.median(np.array(gains)))
        source = replace(source, plan=replace(source.plan, gain=gain))
    middle = len(sample.rows) // 2
    row = with_noise(source.scaled(sample.part(middle, middle + 1)), source.geometry)
    noise = float(np.median(row.per_ray["sigma"][:: len(row.values) // 32 + 1]))
    return replace(source, plan=replace(source.plan, noise=noise)), row
