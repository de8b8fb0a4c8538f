"""MRC tilt series: MRC2014, IMOD's and FEI's."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.wording import significant
from recon_app.formats.raw_scan import Frames, Poll, RawScan
from recon_app.formats.readers.angles import angles_near, mdoc_near
from recon_app.formats.readers.lazy_arrays import MappedArray, converted, polynomial
from recon_app.formats.readers.text import read_text
from recon_app.formats.reading import LARGEST_SETTINGS, check_array, quietly, reading
from recon_app.formats.units import FULL_HEADER, METRES, square_pixels
from recon_app.recipe.recipe import Recipe

ANGSTROMS_PER_NM = 10
IMOD_STAMP, SIGNED_BYTES = 1146047817, 1
SERIALEM_BYTES = (2, 6, 4, 2, 2, 4, 2, 4, 2, 4, 2)  # of the item that each flag announces
# Where an FEI1 or FEI2 record has each item, and the bit of "Bitmask 1" that announces it
FEI_ITEMS = {"tilt": (100, 7), "width": (156, 14), "height": (164, 15)}
OLD_FEI_REALS, OLD_FEI_PIXEL = 32, 11  # in a record from before 2014; the pixel is in metres
_NUMBER = r" *= *([-+]?\d+\.?\d*)"


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    raw = read_sections(path, recipe, mdoc_near(path))
    if raw.frames.shape[0] == 1:  # a sinogram
        pixel = {x: value for x, value in raw.beam[FULL_HEADER].items() if x in ("pitch", "unit")}
        frames, beam = raw.frames.transposed(1, 0, 2), raw.beam | {FULL_HEADER: pixel}
        return raw.noting(frames=frames, is_stack=False, angles=None, beam=beam)
    # A list beside the file wins: alignment refines the angles that the microscope recorded.
    if raw.angles is None or not 0 < np.ptp(raw.angles) < 720 or _has_list(path):
        return raw.noting(angles=None)
    said = ["Took the angles from the extended header (--angles)."] * (not recipe.angles)
    return raw.noting(*said, angle_unit="degrees")


def read_sections(path: Path, recipe: Recipe, mdoc: Path | None) -> RawScan:
    """Each section as a view, with the angle that the extended header has for it."""
    # Permissive, because microscopes often leave out the format's identifier and machine stamp.
    with reading(path, "MRC"), quietly(), mrcfile.open(path, "r", True, header_only=True) as file:
        header = file.header
        shape = int(header.nz), int(header.ny), int(header.nx)
        dtype = mrcfile.utils.data_dtype_from_header(header)
        check_array(path, shape, dtype)
        start = header.nbytes + int(header.nsymbt)
        stack, notes = _values(MappedArray(path.absolute(), start, shape, dtype), header, recipe)
        with np.errstate(all="ignore"):
            width, height = float(header.cella.x / header.mx), float(header.cella.y / header.my)
        beam: dict[str, Any] = {}
        if 0 < width < np.inf and width != 1:  # 0 and 1 are what writers default to
            said, beam = square_pixels(width / ANGSTROMS_PER_NM, height / ANGSTROMS_PER_NM, "nm")
            notes += said
        tilts = _recorded(path, header, "tilt")
        described = read_text(mdoc, LARGEST_SETTINGS) if mdoc else ""
        said, more = ([], {}) if beam else _microscopes_pixel(path, header, described)
        of_axis, turn = _tilt_axis(path, header, described, recipe)
        notes += said + of_axis
        beam[FULL_HEADER] = more | turn
    axes = int(header.mapc), int(header.mapr), int(header.maps)
    if axes not in ((1, 2, 3), (0, 0, 0)):
        notes.append(f"Took the sections for views, though the header orders its axes {axes}.")
    raw = RawScan(Frames(stack), is_stack=True, angles=tilts, beam=beam, files=(path,))
    return raw.noting(*notes)


def from_zero(stored: Any) -> Any:
    """Signed values plus half their range."""
    if stored.dtype.kind != "i":
        return stored
    return converted(stored, partial(polynomial, (2 ** (8 * stored.dtype.itemsize - 1), 1)))


def _has_list(path: Path) -> bool:
    """SerialEM's .mdoc only repeats the header, and stays as it was when sections are removed."""
    return (near := angles_near(path)) is not None and near.suffix.lower() != ".mdoc"


def _values(stored: MappedArray, header: Any, recipe: Recipe) -> tuple[Any, list[str]]:
    """Counts are often stored less half their range, to fit a signed type."""
    if stored.dtype.kind != "i":
        return stored, []
    half = 2 ** (8 * stored.dtype.itemsize - 1)
    shifted = from_zero(stored)
    if stored.dtype.itemsize == 1:
        stamp, flags = _integers(header, 152, "i4")
        if stamp == IMOD_STAMP and flags & SIGNED_BYTES:
            return shifted, []
        is_signed = header.dmin < 0 or (header.nversion >= 20140 and header.dmax < half)
        if stamp == IMOD_STAMP or not is_signed:
            return MappedArray(stored.path, stored.offset, stored.shape, np.dtype("u1")), []
    # No flag says so, but neither counts nor line integrals lie this far below zero.
    step = stored.shape[1] // 64 + 1
    low = np.percentile(stored[stored.shape[0] // 2, ::step], 1)
    if low > -half / 4 or recipe.input_kind == "line-integrals":
        return stored, []
    return shifted, [
        f"Warning: added {half} to the values, which reach {low:.0f}, as counts are often stored "
        "less that; --input-kind line-integrals takes them as they are."
    ]


def _integers(header: Any, offset: int, kind: str) -> list[int]:
    """Two of IMOD's numbers, which lie in a part of the header that MRC2014 leaves free."""
    return np.frombuffer(header.tobytes(), header.dtype["mode"].str[0] + kind, 2, offset).tolist()


def _recorded(path: Path, header: Any, item: str) -> Array | None:
    """Each section's "tilt", or its pixel's "width" or "height", from the extended header."""
    kind, order = bytes(header.exttyp).strip(b"\0 "), header.dtype["mode"].str[0]
    first, second = _integers(header, 128, "i2")
    scale = 1.0
    if kind in (b"FEI1", b"FEI2") and header.nsymbt > FEI_ITEMS[item][0]:
        size, _, present = np.fromfile(path, "<u4", 3, offset=header.nbytes).tolist()
        place, bit = FEI_ITEMS[item]
        place, dtype = place if present >> bit & 1 else size, "<f8"
    elif kind not in (b"", b"SERI", b"AGAR"):
        return None
    elif item != "tilt":
        if kind or (first, second) != (0, OLD_FEI_REALS):
            return None
        size, place, dtype = 4 * second, 4 * OLD_FEI_PIXEL, f"{order}f4"
    elif kind != b"AGAR" and first == sum(
        x for i, x in enumerate(SERIALEM_BYTES) if second >> i & 1
    ):
        size, place, dtype, scale = first, 0 if second & 1 else first, f"{order}i2", 100
    else:  # Agard's, and FEI's before 2014: so many integers, then reals that start with the tilt
        size, place, dtype = 4 * (first + second), 4 * first, f"{order}f4"
    width, count = np.dtype(dtype).itemsize, int(header.nz)
    if place < 0 or place + width > size or size * count > header.nsymbt:
        return None
    records = MappedArray(path, header.nbytes, (count, size), np.dtype("u1"))
    with np.errstate(invalid="ignore"):
        return records[:, place : place + width].view(dtype).ravel().astype(float) / scale


def _microscopes_pixel(path: Path, header: Any, mdoc: str) -> tuple[list[str], dict[str, Any]]:
    """The pitch from FEI's extended header, or else from the .mdoc."""
    widths, heights = (_recorded(path, header, item) for item in ("width", "height"))
    if widths is not None and 0 < widths[0] < 1e-3:
        height = widths[0] if heights is None else heights[0]
        nanometres = (significant(x / METRES["nm"], 7) for x in (widths[0], height))
        return square_pixels(next(nanometres), next(nanometres), "nm")
    spacing = re.search(f"^PixelSpacing{_NUMBER}", mdoc, re.MULTILINE)
    if not spacing or float(spacing[1]) <= 0 or float(spacing[1]) == 1:
        return [], {}
    # The stack may have been binned since the .mdoc was written.
    size = re.search(f"^ImageSize{_NUMBER}", mdoc, re.MULTILINE)
    if size and float(size[1]) != header.nx:
        return ["Did not use the .mdoc's pixel size, which is for other frames (--pitch)."], {}
    width = float(spacing[1]) / ANGSTROMS_PER_NM
    return square_pixels(width, width, "nm")


def _tilt_axis(
    path: Path, header: Any, mdoc: str, recipe: Recipe
) -> tuple[list[str], dict[str, Any]]:
    """The angle of the microscope's tilt axis, and the quarter turn that stands it nearly upright.

    SerialEM counts its angle counter-clockwise from y, with row 0 at the bottom. With row 0 on top
    that is clockwise, as a roll is.
    """
    titles = header.label.tobytes().decode("latin-1")
    is_aligned = "transformed" in titles or re.search(r"[._]ali(gned)?(\.|$)", path.name.lower())
    stated = re.search(f"Tilt ?axis ?angle{_NUMBER}", f"{titles}\n{mdoc}", re.IGNORECASE)
    rotation = re.search(f"^RotationAngle{_NUMBER}", mdoc, re.MULTILINE)  # 90 degrees more
    if is_aligned or not (found := stated or rotation):
        return [], {"is_aligned": True} if is_aligned else {}
    degrees = float(found[1]) - (0 if stated else 90)
    turn = 90 if degrees % 360 < 180 else 270
    turn *= abs((degrees + 90) % 180 - 90) > 45
    lean = (degrees - turn + 90) % 180 - 90
    notes = []
    if abs(lean) > 1 and recipe.roll is None and recipe.tilt_series == "off":
        notes.append(
            f"Warning: the microscope's tilt axis was at {degrees:g} degrees; unless the series "
            f"has been aligned, it leans by {lean:.3g} in the upright frames (--roll)."
        )
    return notes, {"tilt_axis": degrees} | ({"turn": turn} if turn else {})
