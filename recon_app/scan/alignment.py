"""A cone beam's axis, roll and centre row: from the settings, the file or the measurements."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.settings import checked, number
from recon_app.formats.raw_scan import Poll, RawScan
from recon_app.geometry.turning import TurningBeam
from recon_app.recipe.recipe import Recipe
from recon_app.scan.axis import UNCERTAIN, turns_other_way
from recon_app.scan.cone_axis import central_fan, find_axis
from recon_app.scan.cone_fit import fitted
from recon_app.scan.profiles import filled
from recon_app.scan.scan import Scan
from recon_app.scan.selection import selected_views, spread
from recon_app.scan.slabs import ROWS_PER_READ

PLACES = ("center", "center_row", "roll")
MOST_RAYS = 2**26  # that are read to find them
BANDS = 5  # of neighbouring rows, where not all rows can be read


def aligned(
    beam: TurningBeam, raw: RawScan, recipe: Recipe, detector: Callable[[], Scan], poll: Poll
) -> tuple[TurningBeam, list[str]]:
    """`beam` with those three decided, and what to say of them. `detector` gives its rows."""
    asked: dict[str, Any] = {"center": "auto", "center_row": beam.center_row, "roll": "auto"}
    asked |= {name: raw.beam[name] for name in PLACES if name in raw.beam}
    asked |= {name: x for name in PLACES if (x := getattr(recipe, name)) is not None}
    known = {name: checked(name, x, number()) for name, x in asked.items() if x != "auto"}
    beam, notes = replace(beam, **known), list[str]()
    if "center_row" in raw.unverified and recipe.center_row is None:
        del known["center_row"]  # nobody knows from which end it counts
    doubted = [name for name in known if name in raw.unverified]
    sought = [name for name in ("center", "roll") if name not in known or name in doubted]
    if not sought and "center_row" in known and "direction" not in raw.unverified:
        return beam, notes

    stack, factor = detector(), recipe.binning
    views = selected_views(recipe, len(beam.angles))
    rows, frames = _sample(stack, poll)

    def seen() -> TurningBeam:
        return beam.select_views(views).binned(factor)

    if beam.cone and not beam.tilt:
        is_wrong = turns_other_way(central_fan(frames, rows, seen()), seen().middle_row)
        if "direction" in raw.unverified and is_wrong:
            beam = replace(beam, angles=-beam.angles)
            notes.append("The scan turns the other way than its file implies; followed the scan.")
        elif "direction" in raw.unverified:
            notes.append(
                "Took the direction of turn from the file, as the scan allows it (--reverse)."
            )
        elif is_wrong:
            notes.append(
                "Warning: opposite rays agree better if the scan turns the other way (--reverse)."
            )
    if sought:
        poll()
        found = find_axis(stack, frames, rows, seen(), poll)
        for name in sought:
            value, error = getattr(found, name)
            if name == "center":
                value, error = value * factor + (factor - 1) / 2, error * factor
            value, note = _decided(name, value, error, known.get(name), beam)
            beam = replace(beam, center=value) if name == "center" else replace(beam, roll=value)
            notes.append(note)
    if "center_row" not in known and beam.cone:  # a parallel beam has no centre
        row, error = fitted(stack, seen(), ["center_row"], poll)["center_row"]
        row, error = row * factor + (factor - 1) / 2, error * factor
        if not abs(row - beam.center_row) > 3 * error or not 0 <= row < beam.rows:
            row = beam.center_row
        if (stated := asked["center_row"]) != "auto":
            row = min(stated, beam.rows - 1 - stated, key=lambda x: abs(x - row))
        along = (beam.center_row - row) * math.tan(math.radians(beam.roll)) * ("center" in sought)
        beam = replace(beam, center_row=round(row, 1), center=round(beam.center + along, 2))
        notes.append(f"Found the beam's centre on row {row:.1f}, to {error:.2g} (--center-row).")
    return beam, notes


def _sample(stack: Scan, poll: Poll) -> tuple[Array, Array]:
    """Some rows' numbers, and their line integrals as (views, rows, bins)."""
    views, height, bins = stack.sinogram.shape
    each = max(MOST_RAYS // (views * bins * BANDS), bins // 16, 16)
    starts = (min(max(row - each // 2, 0), max(height - each, 0)) for row in spread(BANDS, height))
    rows = np.unique([np.arange(start, min(start + each, height)) for start in starts])
    frames = np.empty((views, len(rows), bins), np.float32)
    for start in range(0, len(rows), ROWS_PER_READ):
        poll()
        for place, row in enumerate(
            stack.read(rows[start : start + ROWS_PER_READ].tolist()), start
        ):
            frames[:, place] = filled(row.sinogram)
    return rows, frames


def _decided(
    name: str, value: float, error: float, stated: float | None, beam: TurningBeam
) -> tuple[float, str]:
    """What to take, given the measurements' `value` and the file's `stated` one."""
    neutral, enough = ((beam.bins - 1) / 2, UNCERTAIN) if name == "center" else (0.0, 0.2)
    form = "the rotation axis at bin {:g}" if name == "center" else "a roll of {:g} degrees"
    if error > enough:
        if stated is not None or not abs(value - neutral) > 3 * error:
            value = neutral if stated is None else stated
        taken = form.format(value := round(value, 2)) + ", as the file says" * (stated is not None)
        return value, f"Warning: the scan leaves it uncertain; took {taken} (--{name})."
    value = neutral if abs(value - neutral) <= 3 * error else round(value, 2)
    against = "" if stated is None else f"; the file says {stated:.2f}"
    return value, f"Found {form.format(value)}{against} (--{name})."
