"""Nikon's .xtekct: an INI file beside numbered TIFFs that are already corrected with a flat."""

import math
from pathlib import Path, PureWindowsPath

import numpy as np

from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Poll, RawScan
from recon_app.formats.readers.scanner_keys import Keys
from recon_app.formats.readers.scanners import Setup, numbered_frames, refined, scan_with_frames
from recon_app.formats.units import length_unit
from recon_app.recipe.recipe import Recipe

_NOT_USED = ("DetectorOffsetX", "DetectorOffsetY", "Scattering", "CoefX2", "CoefX3", "CoefX4")


def is_scan(path: Path) -> bool:
    """NAME_recon.xtekct only adds to NAME.xtekct."""
    original = path.with_name(path.name.replace("_recon.", "."))
    return original == path or not original.exists()


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    keys = Keys.of_ini(path)
    source, detector = keys.positive("XTekCT/SrcToObject"), keys.positive("XTekCT/SrcToDetector")
    width = keys.positive("XTekCT/DetectorPixelSizeX")
    if (unit := length_unit(keys.text("XTekCT/Units", "mm"))) is None:
        raise InputError(
            f"{path} has its lengths in {keys.text('XTekCT/Units')!r}, an unknown unit."
        )
    name = keys.text("XTekCT/Name", path.stem)
    notes = keys.unused(*(f"XTekCT/{x}" for x in _NOT_USED))

    count = keys.count("XTekCT/Projections")
    even = keys.number("XTekCT/AngularStep", 360 / count) * np.arange(count)
    logs = [f"{name}.ang", f"{path.stem}.ang", "_ctdata.txt", f"{name}_ctdata.txt"]
    logs = [PureWindowsPath(log).name for log in logs]
    even += keys.number("XTekCT/InitialAngle", 0)
    angles, files = refined(even, [path.with_name(log) for log in logs], notes)

    offset, roll = _axis(keys, detector / source)
    if not (offset or roll) and (later := path.with_stem(f"{path.stem}_recon")).is_file():
        (offset, roll), files = _axis(Keys.of_ini(later), detector / source), (*files, later)
    setup = Setup(
        path=path,
        angles=-angles,
        pixel=(width, keys.number("XTekCT/DetectorPixelSizeY", width)),
        unit=unit,
        distances=(source, detector),
        shape=(keys.number("XTekCT/DetectorPixelsY", 0), keys.number("XTekCT/DetectorPixelsX", 0)),
        # Readers disagree on whether the detector's offset adds to that of the axis.
        offset=0 if keys.is_set("XTekCT/DetectorOffsetX") else offset / width,
        roll=roll,
        tilt=keys.number("XTekCT/ObjectTilt", 0),
        white=keys.number("XTekCT/WhiteLevel", 0),
        notes=notes,
        files=files,
    )
    prefix = name + keys.text("XTekCT/InputSeparator", "_")
    return scan_with_frames(setup, numbered_frames(path, _folder(keys), prefix), poll)


def _axis(keys: Keys, magnification: float) -> tuple[float, float]:
    """The axis's offset as a length on the detector, and its roll."""
    offset = keys.number("XTekCT/ObjectOffsetX", 0)
    roll = -keys.number("XTekCT/ObjectRoll", 0)  # as in CIL, it leans the top towards bin 0
    top, bottom = (keys.number(f"XTekCT/CentreOfRotation{end}", 0) for end in ("Top", "Bottom"))
    if offset or roll or not (top or bottom):
        return offset * magnification, roll
    height = keys.positive("XTekCT/DetectorPixelsY") * keys.positive("XTekCT/DetectorPixelSizeY")
    return (top + bottom) / 2, math.degrees(math.atan((top - bottom) / height))


def _folder(keys: Keys) -> Path:
    """The frames' folder may be named as it was on the scanner's own disk."""
    home, stated = keys.path.parent, PureWindowsPath(keys.text("XTekCT/InputFolderName"))
    places = [home.joinpath(*stated.parts)] * (not stated.anchor) + [home / stated.name]
    return next(filter(Path.is_dir, places), home)
