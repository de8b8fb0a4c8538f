"""Bruker SkyScan's .log: an INI file beside numbered pictures. Optical scanners write it too."""

import math
import re
from pathlib import Path

import numpy as np

from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Poll, RawScan
from recon_app.formats.readers.folders import visible
from recon_app.formats.readers.scanner_keys import Keys, mentions
from recon_app.formats.readers.scanners import Setup, numbered_frames, scan_with_frames
from recon_app.recipe.recipe import Recipe

MM_PER_UM = 1e-3
PARALLEL = 1e5  # mm; a source this far away is how a log says that the beam is parallel
_PART = re.compile(r"~(\d\d)")


def is_scan(path: Path) -> bool:
    """A _rec.log belongs to finished slices."""
    return not re.search(r"_rec(_\w*)?$", path.stem.lower()) and mentions(path, b"rotation step")


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    if not is_scan(path):
        raise InputError(f"{path} is not the log that a SkyScan scanner saves beside its frames.")
    keys = Keys.of_ini(path)
    if (trajectory := keys.text("Acquisition/Scanning Trajectory", "round")).lower() != "round":
        raise InputError(f"{path} has the trajectory {trajectory}; give its frames with --vectors.")
    prefix = keys.text("Acquisition/Filename Prefix", path.stem)
    digits = int(np.clip(keys.number("Acquisition/Filename Index Length", 0), 0, 12))
    prefix, part, notes = _connected_part(keys, prefix)
    files = numbered_frames(path, path.parent, prefix, digits)

    step = keys.positive("Acquisition/Rotation Step (deg)")
    count = keys.count("Acquisition/Number Of Files")
    # The count may include a frame that closes the turn, or one that was not kept.
    closes = math.isclose((count - 1) * step, 360, abs_tol=step / 2)
    count -= closes or max(files) == count - 2
    is_clockwise = keys.text("Acquisition/Rotation Direction").upper() == "CW"
    source = keys.positive("Acquisition/Object to Source (mm)")
    distances = None
    if source < PARALLEL:
        distances = source, keys.positive("Acquisition/Camera to Source (mm)")
    width = _pitch(keys, distances[1] / source if distances else 1)
    rows = keys.number("Acquisition/Number Of Rows", 0)
    line = keys.number("Acquisition/Optical Axis (line)", 0)
    notes += keys.unused("Acquisition/Image Rotation")
    whole_shift = keys.number("Reconstruction/Postalignment", 0)
    notes += [f"Did not use the shifts in {x.name}." for x in path.parent.glob("*_TS.[cC][sS][vV]")]
    is_corrected = keys.text("Acquisition/Flat Field Correction").upper() != "OFF"
    notes += ["The frames were not corrected with a flat (--flats)."] * (not is_corrected)
    setup = Setup(
        path=path,
        angles=np.arange(count) * (-step if is_clockwise else step),
        pixel=(width, width * keys.number("System/Camera X/Y Ratio", 1)),
        distances=distances,
        shape=(rows, keys.number("Acquisition/Number Of Columns", 0)),
        offset=keys.number(f"Reconstruction/Sub-scan post alignment [{part}]", whole_shift),
        row_offset=line - (rows - 1) / 2 if rows and line else 0,
        white=keys.number("Acquisition/Reference Intensity", 0) * is_corrected,
        first_number=0,
        notes=notes,
    )
    return scan_with_frames(setup, files, poll)


def _connected_part(keys: Keys, prefix: str) -> tuple[str, int, list[str]]:
    """The prefix and number of the part of a tall scan that a log stands for, and a note of it.

    Each part has its frames and its log, named with ~00, ~01 and so on. The master log has neither.
    """
    count, path = int(keys.number("Acquisition/Number of connected scans", 1)), keys.path
    base, own = prefix.partition("~")[0], _PART.search(path.stem)
    names = [x.name for x in visible(path.parent) if x.name.startswith(f"{base}~")]
    present = sorted({int(found[1]) for name in names if (found := _PART.search(name))})
    if count < 2 and len(present) < 2:
        return prefix, 0, []
    named = own or _PART.search(prefix)
    part = int(named[1]) if named else min(present, default=0)
    if part in present:
        prefix = f"{base}~{part:02}{prefix[len(base) + 3 :]}"
    note = f"part ~{part:02} of {max(count, len(present))} connected scans"
    if own:
        return prefix, part, [f"This is {note}."]
    warning = f"Warning: took only {note}; give each part's log, such as {base}~01.log."
    return prefix, part, [warning]


def _pitch(keys: Keys, magnification: float) -> float:
    """The camera's pixel is the more exact, where it agrees with the image's, which is rounded."""
    binning = re.match(r"\d+", keys.text("Acquisition/Camera binning"))
    camera = keys.number("System/Camera Pixel Size (um)", 0) * (int(binning[0]) if binning else 1)
    name = "Acquisition/Image Pixel Size (um)"
    name = name if keys.text(name) else "Acquisition/Scaled Image Pixel Size (um)"
    if camera > 0 and not keys.text(name):
        return camera * MM_PER_UM
    image = keys.positive(name)
    agrees = math.isclose(camera / magnification, image, rel_tol=0.002, abs_tol=0.01)
    return (camera if agrees else image * magnification) * MM_PER_UM
