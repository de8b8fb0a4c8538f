"""Diondo's XML, with frames of 16 bits and no header in .raw files beside or below it."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Poll, RawScan
from recon_app.formats.readers import folders
from recon_app.formats.readers.lazy_arrays import MappedArray
from recon_app.formats.readers.numbering import name_pattern
from recon_app.formats.readers.scanner_keys import Keys, mentions
from recon_app.formats.readers.scanners import Setup, by_counter, scan_with_frames
from recon_app.formats.readers.text import read_text
from recon_app.formats.reading import LARGEST_SETTINGS, reading
from recon_app.recipe.recipe import Recipe

_STORED = np.dtype("<u2")
_NO_CIRCLE = ("HelixMode", "Laminography", "LaminographyPlanar")
_NOT_USED = ("CenterOffsetY", "ATilt", "BTilt", "CTilt", "DTilt", "ETilt")


def is_scan(path: Path) -> bool:
    return mentions(path, b"<sourceobjectdist>")


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    if not is_scan(path):
        raise InputError(f"{path} is not the XML file that a Diondo scanner saves with its frames.")
    with reading(path, "XML"):
        root = ElementTree.fromstring(read_text(path, LARGEST_SETTINGS).strip())
    keys = Keys(path, ((f"{part.tag}/{x.tag}", x.text or "") for part in root for x in part))
    for mode in (mode for mode in _NO_CIRCLE if keys.is_set(f"ScanParameter/{mode}")):
        raise InputError(f"{path} is a scan with {mode}, whose path recon cannot take from it.")
    rows, bins = keys.count("Recon/ProjectionDimY"), keys.count("Recon/ProjectionDimX")
    width, count = keys.positive("Recon/ProjectionPixelSizeX"), keys.count("Recon/ProjectionCount")
    setup = Setup(
        path=path,
        angles=np.arange(count) * -360 / keys.positive("Recon/ProjectionCountPer360deg"),
        pixel=(width, keys.number("Recon/ProjectionPixelSizeY", width)),
        distances=(
            keys.positive("Geometrie/SourceObjectDist"),
            keys.positive("Geometrie/SourceDetectorDist"),
        ),
        offset=keys.number("Recon/ProjectionCenterOffsetX", 0),
        first_number=0,
        notes=keys.unused(*(f"Recon/Projection{name}" for name in _NOT_USED)),
    )

    def open_frame(file: Path) -> MappedArray:
        if file.stat().st_size != rows * bins * _STORED.itemsize:
            raise InputError(f"{file} is not a frame of {rows} x {bins} pixels in 16 bits.")
        return MappedArray(file.absolute(), 0, (1, rows, bins), _STORED)

    return scan_with_frames(setup, by_counter(_frames(path)), poll, open_frame)


def _frames(path: Path) -> list[Path]:
    """The longest series of .raw files. A tall scan has one for each height."""
    series: dict[tuple[Path, str], list[Path]] = {}
    for folder in (path.parent, *filter(Path.is_dir, folders.visible(path.parent))):
        for file in folders.visible(folder):
            if file.suffix.lower() == ".raw":
                series.setdefault((folder, name_pattern(file)), []).append(file)
    if not series:
        raise InputError(f"{path} has no .raw frames beside it, or in a folder there.")
    longest, *others = sorted(series.values(), key=len, reverse=True)
    if others and len(others[0]) == len(longest):
        raise InputError(
            f"{path} has several series of frames, such as {longest[0]} and {others[0][0]}; "
            "put a copy of it beside one of them alone."
        )
    return longest
