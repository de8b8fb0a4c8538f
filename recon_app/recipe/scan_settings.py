"""The settings that say how a file is read and prepared."""

import os
import re
from dataclasses import dataclass
from typing import Any

from recon_app.base.settings import (
    LARGEST_SIDE,
    Corrects,
    choice,
    index_ranges,
    number,
    one_of,
    positive,
    setting,
    switch,
    text,
    whole,
)
from recon_app.recipe.correction_settings import CorrectionSettings

LAYOUTS = ("auto", "views-bins", "bins-views", "sinograms", "skimage", "matlab")
KINDS = ("counts", "transmission", "line-integrals")


def _angles(value: Any) -> str | tuple[float, ...]:
    """A range or a file's name stays text; a script or a recipe may also list the angles."""
    if isinstance(value, str | os.PathLike):
        return text(value)
    try:
        return tuple(map(number(), value))
    except (TypeError, ValueError):
        raise ValueError("a file, START:STOP or a list of finite numbers") from None


def _reference(value: Any) -> str:
    """A number stays text, as it is typed."""
    try:
        return text(value) if isinstance(value, str | os.PathLike) else repr(number()(value))
    except ValueError:
        raise ValueError("a name, a number or an array") from None


def _quarter_turns(value: Any) -> int:
    if str(value).strip() not in ("0", "90", "180", "270"):
        raise ValueError("0, 90, 180 or 270")
    return int(value)


def _unit(value: Any) -> str:
    if not (isinstance(value, str) and re.fullmatch(r"[^\W\d_]{1,16}", value.strip())):
        raise ValueError("one word such as mm, um or m")
    return value.strip()


@dataclass(frozen=True, kw_only=True)
class ScanSettings(CorrectionSettings):
    """Reading and preparing a scan."""

    input: str | None = setting(None, text, "The scan's file or folder; none means simulate.")
    angles: str | tuple[float, ...] | None = setting(
        None,
        _angles,
        "The views' angles: a list in a file, or an even range that leaves STOP out.",
        "FILE|START:STOP",
    )
    endpoint: bool = setting(False, switch, "The range of angles includes STOP.")
    angle_unit: str = one_of("auto|degrees|radians", "The unit of the angles.")
    reverse: bool = setting(False, switch, "The scan turns the other way: negate its angles.")
    center: float | str | None = setting(
        None,
        choice("auto", otherwise=number()),
        "Zero-based bin of the rotation axis, before binning. Default: the file's, or else auto.",
        "auto|BIN",
    )
    center_slope: float | None = setting(
        None,
        number(-1, 1),
        "The bins by which a given axis moves with each row of a stack; --center is then the "
        "middle row's. Default: 0.",
        "BINS",
    )
    slices: str | None = setting(
        None, index_ranges, "The detector rows to reconstruct, from 0, without B.", "A:B"
    )
    keep_views: str | None = setting(
        None, index_ranges, "Use only these views, such as 0:90 or ::4.", "A:B:STEP"
    )
    skip_views: str | None = setting(
        None, index_ranges, "Leave these views out, such as 17,40:45.", "N,A:B"
    )
    keep_bins: str | None = setting(
        None, index_ranges, "Use only these of the file's bins, from 0, without STOP.", "START:STOP"
    )
    series: int | str | None = setting(
        None,
        choice("auto", otherwise=whole(2)),
        "A time series: make a volume of each run of so many views. auto takes a half turn, or "
        "a full one for a fan or a cone.",
        "VIEWS|auto",
    )
    dataset: str | None = setting(
        None, text, "The array to read from an HDF5, MATLAB or .npz file.", "NAME"
    )
    flats: str | None = setting(
        None,
        _reference,
        "Images of the open beam: a file, folder, pattern or dataset; or what every pixel reads.",
        "FILE|none",
        Corrects("Flats", "the flats", "none"),
    )
    darks: str | None = setting(None, _reference, "Images without the beam, likewise.", "FILE|none")
    layout: str = setting(
        "auto",
        choice(*LAYOUTS),
        "The array's axes: views-bins, bins-views, a stack of sinograms, or as the radon of "
        "skimage or matlab returns it.",
        "NAME",
    )
    turn: int = setting(
        0, _quarter_turns, "Turn each frame counter-clockwise first.", "0|90|180|270"
    )
    mirror: bool = setting(False, switch, "The frames are mirror images, left to right.")
    header: str = one_of(
        "full|basic",
        "What to take from the file: basic leaves out a microscope's tilt axis, and a pixel size "
        "that is stated only in text or in an extended header.",
    )
    input_kind: str = setting(
        "auto",
        choice("auto", *KINDS),
        f"What the values are: {', '.join(KINDS)}.",
        "KIND",
    )
    source_distance: float | None = setting(
        None, positive, "Fan or cone: from the source to the rotation axis.", "LENGTH"
    )
    detector_distance: float | None = setting(
        None, positive, "Fan or cone: from the source to the detector.", "LENGTH"
    )
    pitch: float | None = setting(
        None, positive, "A detector bin's width. Default: the file's, or else 1.", "LENGTH"
    )
    curved: bool = setting(False, switch, "Fan beam: the detector is an arc around the source.")
    cone: bool | None = setting(
        None, switch, "The rays spread over the rows too: a cone beam. Default: as the file says."
    )
    center_row: float | str | None = setting(
        None,
        choice("auto", otherwise=number()),
        "Cone beam: the row that the beam's centre meets. Default: the file's, or the middle.",
        "auto|ROW",
    )
    roll: float | str | None = setting(
        None,
        choice("auto", otherwise=number(-45, 45)),
        "Cone beam: how far the top of the axis leans to the right. Default: auto.",
        "auto|DEGREES",
    )
    tilt: float | None = setting(
        None,
        number(-90, 90, strict=True),
        "Laminography: the angle by which the beam climbs out of the plane of rotation.",
        "DEGREES",
    )
    vectors: str | None = setting(
        None, text, "Any path: a table with 12 numbers for each view, in place of angles.", "FILE"
    )
    extent: str = one_of(
        "rays|origin", "With --vectors: fit the volume's height to the rays, or centre it on z = 0."
    )
    tilt_series: str = one_of(
        "auto|on|off",
        "Align the frames as an electron tilt series; auto does so for an MRC stack, or one with a "
        "thickness, that is short of half a turn.",
    )
    transforms: str | None = setting(
        None,
        text,
        "A tilt series' alignment, as IMOD's .xf. Default: one that is named like the series.",
        "FILE|none",
    )
    thickness: int | None = setting(
        None,
        whole(1, LARGEST_SIDE),
        "The rows of each slice, for a plate that lies across the beam at 0 degrees.",
        "VOXELS",
    )
    unit: str | None = setting(None, _unit, "The unit of every length, such as mm.", "UNIT")
    binning: int = setting(1, whole(1, 256), "Average this many neighbouring bins and rows.", "N")
