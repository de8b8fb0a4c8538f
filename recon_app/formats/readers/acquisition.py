"""What a file's record of the acquisition says in place of arrays: angles, and levels."""

import math
import re

import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.raw_scan import Frames, RawScan
from recon_app.formats.readers.levels import level_like
from recon_app.formats.readers.named_arrays import NamedArrays, group_of, plain
from recon_app.formats.reading import LONGEST_AXIS
from recon_app.formats.units import with_angle_unit

_TURNING = "rotation|rot|angles?|angular|theta|tilt"
_RANGE = {"start": "start|first", "step": "step|stepsize|increment", "stop": "stop|end|last"}
_RANGE |= {"range": "range"}
_COUNT = re.compile(r"(n|num|number|numberof)(angles|projections|proj|views)")
_LEVELS = {
    "flats": re.compile(r"(flat|white)(field)?(value|level)"),
    "darks": re.compile(r"dark(field|current)?(value|level)"),
}
_BARE_LEVELS = {"flats": ("flat", "flats", "white"), "darks": ("dark", "darks", "datadark")}


def are_unknown(angles: Array | None) -> bool:
    """Programs write zeros, or NaN, for angles that they were not told."""
    if angles is None:
        return True
    return len(angles) > 1 and bool(np.isnan(angles).all() or (angles == angles[0]).all())


def with_acquisition(raw: RawScan, file: NamedArrays, scan: str) -> tuple[RawScan, list[str]]:
    """Fill in the angles, flat and dark that `raw` lacks. Also returns the names that were used."""
    entry = scan[: scan.find("/") + 1]
    homes = (entry, "process/", "measurement/") if entry.startswith("exchange") else (entry,)
    singles = [x for x, array in file.arrays.items() if math.prod(array.shape) == 1]
    singles = [x for x in singles if x.startswith(homes)]
    used: list[str] = []
    if are_unknown(raw.angles):
        raw, used = _with_range(raw, file, singles)
    for role, pattern in _LEVELS.items():
        bare = [x for x in singles if plain(x) in _BARE_LEVELS[role]]
        names = [x for x in singles if pattern.fullmatch(plain(x))]
        names += [x for x in bare if group_of(x) == group_of(scan)]
        # A switch that says whether there are darks is no level.
        name = next((x for x in names if 1 < file.quantity(x)[0] < math.inf), None)
        if name and _is_blank(getattr(raw, role)):
            value = file.quantity(name)[0]
            note = f"Took {name}, {value:g}, as the {role[:-1]} (--{role})."
            raw, used = raw.noting(note, **{role: level_like(raw.frames, value)}), [*used, name]
    return raw, used


def _is_blank(references: Frames | None) -> bool:
    """Where none were taken, a file may still hold a frame of zeros."""
    return references is None or not references.read([references.shape[1] // 2]).any()


def _with_range(raw: RawScan, file: NamedArrays, singles: list[str]) -> tuple[RawScan, list[str]]:
    """Even angles, from their start and their step or end."""
    names: dict[str, str] = {}
    for part, words in _RANGE.items():
        pattern = rf"(({_TURNING})/?({words})(angle)?|({words})({_TURNING}))(deg|rad)?"
        for name in singles:
            spellings = plain(name), f"{plain(group_of(name).rstrip('/'))}/{plain(name)}"
            if any(re.fullmatch(pattern, x) for x in spellings):
                names |= {part: name} if math.isfinite(file.quantity(name)[0]) else {}
    stated, unit = {}, None
    for part, name in names.items():
        value, units = file.quantity(name)
        value, own = with_angle_unit(value, units or name)
        stated[part], unit = math.degrees(value) if own == "radians" else value, own or unit
    start = stated.get("start", 0.0)
    span = stated.get("range") or stated.get("stop", start) - start
    if not (stated.get("step") or span):
        return raw, []

    counts = [x for x in singles if _COUNT.fullmatch(plain(x))]
    counts = [x for x in counts if 1 < file.quantity(x)[0] <= LONGEST_AXIS][:1]
    views = raw.frames.shape[0]
    planned = int(file.quantity(counts[0])[0]) if counts else views
    used = [*names.values(), *counts]
    notes = [f"Took the angles from {', '.join(used)} (--angles)."]
    if not (step := stated.get("step")):
        # The rounder step tells whether the last view lies at the end, or a step before it.
        step = min(span / max(planned - 1, 1), span / planned, key=lambda x: len(f"{x:.8g}"))
        notes.append(f"Warning: the file gives no step of the angles; took {step:.6g} (--angles).")
    if planned > views and (raw.oriented or planned not in raw.frames.shape):
        notes.append(f"Warning: {planned} views were planned; took the {views} for the first.")
        planned = views
    angles = start + step * np.arange(planned)
    return raw.noting(*notes, angles=angles, angle_unit=unit and "degrees"), used
