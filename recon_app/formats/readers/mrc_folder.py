"""A tilt series with an MRC file for each tilt."""

import re
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Frames, Poll, RawScan
from recon_app.formats.readers import folders, mrc
from recon_app.formats.readers.angles import read_angles
from recon_app.formats.readers.frame_series import open_series
from recon_app.formats.readers.lazy_arrays import LazyArray
from recon_app.formats.readers.numbering import numbering, signed_numbers
from recon_app.formats.readers.series import listed, with_gaps
from recon_app.formats.readers.text import read_text
from recon_app.formats.reading import LARGEST_SETTINGS
from recon_app.recipe.recipe import Recipe


def read_tilts(files: list[Path], recipe: Recipe, poll: Poll) -> RawScan:
    """In order of angle where each file's own is known, and else in that of their numbers."""
    files, strays = folders.sort_frames(files)
    numbers = numbering([file.stem for file in files])
    files, folder = [files[place] for place in numbers.order], files[0].parent
    mdoc = _only(folder, ".mdoc")
    tilts = {file: _one_tilt(file, recipe, mdoc, poll) for file in files}
    stacks = {file: raw.frames.stack for file, raw in tilts.items()}
    # If any frame was shifted to start at zero, all are: a bright one alone may not tell.
    if any(isinstance(x, LazyArray) for x in stacks.values()):
        stacks = {file: mrc.from_zero(x) for file, x in stacks.items()}
    notes = [*tilts[files[0]].notes]
    if strays:
        notes.append(f"Left out {listed(strays)}, not named like {files[0].name}.")
    recorded = [x.angles[0] for x in tilts.values() if x.angles is not None]
    sources: dict[str, Any] = {
        mdoc.name if mdoc else "": _described(mdoc, files) if mdoc else None,
        "the files' headers": np.array(recorded),
        "the files' names": numbers.degrees,
        "the numbers in the files' names": signed_numbers([file.stem for file in files], 90),
    }
    known = {name: x for name, x in sources.items() if np.size(x) == len(files) and np.ptp(x)}
    source, degrees = next(iter(known.items()), ("", None))
    used = [mdoc] if mdoc else []
    if degrees is not None:
        files, degrees = [files[k] for k in np.argsort(degrees, kind="stable")], np.sort(degrees)
    elif not recipe.angles and (path := _only(folder, ".tlt") or _only(folder, ".rawtlt") or mdoc):
        source, degrees, used = path.name, read_angles(path).values, [*used, path]
    raw = RawScan(
        Frames(open_series(files, poll, stacks.get)),
        is_stack=True,
        oriented=True,
        angles=degrees,
        angle_unit="degrees",
        is_labelled=bool(known),
        beam=tilts[files[0]].beam,
        files=tuple(dict.fromkeys([*files, *used])),
        notes=tuple(notes),
    )
    if source and not recipe.angles:
        raw = raw.noting(f"Took the angles from {source} (--angles).")
    return raw if known else with_gaps(raw, *numbers.gaps())


def _one_tilt(path: Path, recipe: Recipe, mdoc: Path | None, poll: Poll) -> RawScan:
    poll()
    raw = mrc.read_sections(path, recipe, mdoc)
    if (count := raw.frames.shape[0]) > 1:
        raise InputError(
            f"{path} holds {count} sections, but a folder's files must hold one tilt each; "
            "give the file of one series, or sum each movie's frames first."
        )
    return raw


def _only(folder: Path, ending: str) -> Path | None:
    found = [path for path in folders.visible(folder) if path.suffix.lower() == ending]
    return found[0] if len(found) == 1 else None


def _described(mdoc: Path, files: list[Path]) -> Array:
    """The angles of those files that it names. A sum of frames keeps their name, and adds to it."""
    tilts = {}
    for block in read_text(mdoc, LARGEST_SETTINGS).split("[ZValue"):
        name = re.search(r"^SubFramePath *= *(.*\S)", block, re.MULTILINE)
        tilt = re.search(r"^TiltAngle *= *([-+]?\d+\.?\d*)", block, re.MULTILINE)
        if name and tilt:
            tilts[PureWindowsPath(name[1]).stem] = float(tilt[1])
    names = (max(filter(file.stem.startswith, tilts), key=len, default=None) for file in files)
    return np.array([tilts[name] for name in names if name])
