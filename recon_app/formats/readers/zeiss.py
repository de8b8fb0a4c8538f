"""Zeiss Xradia's .txrm, which holds frames, flats and geometry; and .xrm, which is one frame."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import olefile

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Frames, Poll, RawScan
from recon_app.formats.readers.compound_file import CompoundFile
from recon_app.formats.readers.frame_series import FrameSeries
from recon_app.formats.readers.lazy_arrays import LazyArray
from recon_app.formats.readers.scanners import Setup, scan_of
from recon_app.formats.reading import check_array, reading
from recon_app.recipe.recipe import Recipe

CONE = 1  # of XrayGeometry
MM_PER_UM = 1e-3
FRAMES_PER_STORAGE = 100
_TYPES: dict[int, np.dtype] = {5: np.dtype("<u2"), 10: np.dtype("<f4")}


def is_scan(path: Path) -> bool:
    """The scanner keeps its frames of drift and of warming up in files of the same kind."""
    return not any(word in path.stem.lower() for word in ("_drift", "warmup"))


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    with _opened(path) as file:
        frames, flats = _frames(file, poll), _flats(file)
        setup = _setup(file, len(frames))
        shifts = [file.numbers(f"Alignment/{axis}-Shifts")[: len(frames)] for axis in "YX"]
    if all(len(x) == len(frames) for x in shifts) and 0 < (largest := np.abs(shifts).max()) < 1e4:
        if recipe.align == "off":
            setup.notes.append("Did not use the views' shifts that the file states (--align).")
        else:
            flat = flats[0] if flats else None
            frames = [
                LazyArray(x.shape, partial(_read_shifted, x, flat, (dy, dx)), is_mapped=True)
                for x, dy, dx in zip(frames, *shifts, strict=True)
            ]
            setup.notes.append(
                f"Moved the views by up to {largest:.2g} pixels, as the file says (--align)."
            )
    raw = scan_of(setup, FrameSeries(tuple(frames)))
    return raw.noting(flats=Frames(FrameSeries(tuple(flats))) if flats else None)


def open_frames(path: Path) -> Any:
    with _opened(path) as file:
        return _frames(file, lambda: None)[0]


def describe(path: Path) -> tuple[list[str], dict[str, Any]]:
    return ["Took only the frames from the .xrm files, and not their geometry."], {}


@contextmanager
def _opened(path: Path) -> Iterator[CompoundFile]:
    with reading(path, "a Zeiss file"), olefile.OleFileIO(str(path)) as ole:
        yield CompoundFile(path, ole)


def _frame(file: CompoundFile, name: str, storage: str) -> Any:
    shape = file.whole("ImageInfo/ImageHeight"), file.whole("ImageInfo/ImageWidth")
    check_array(file.path, shape, float)
    if (kind := file.whole(f"{storage}/DataType", file.whole("ImageInfo/DataType"))) not in _TYPES:
        raise InputError(
            f"{file.path} has frames of the DataType {kind}, which recon does not know."
        )
    return file.frame(name, shape, _TYPES[kind])


def _frames(file: CompoundFile, poll: Poll) -> list[Any]:
    """A scan that was stopped has taken fewer than it planned."""
    planned = file.whole("ImageInfo/NoOfImages")
    count = min(file.whole("ImageInfo/ImagesTaken", 0) or planned, planned)
    check_array(file.path, (count, 1), float)
    frames = []
    for view in range(count):
        poll()
        name = f"ImageData{view // FRAMES_PER_STORAGE + 1}/Image{view + 1}"
        frames.append(_frame(file, name, "ImageInfo"))
    return frames


def _flats(file: CompoundFile) -> list[Any]:
    flats: list[Any] = []
    while (name := f"MultiReferenceData/Image{len(flats) + 1}") in file:
        flats.append(_frame(file, name, "MultiReferenceData"))
    if not flats and "ReferenceData/Image" in file:
        flats.append(_frame(file, "ReferenceData/Image", "ReferenceData"))
    return flats


def _read_shifted(frame: Any, flat: Any, by: tuple[float, float], index: Any) -> Array:
    """The sample's shadow moves towards higher rows and bins, and the pattern of the flat stays."""
    from scipy.ndimage import shift

    rows, reach = np.arange(frame.shape[1])[index[1]], int(abs(by[0])) + 1
    first = max(rows.min() - reach, 0)
    band = slice(None), slice(first, rows.max() + reach + 1), slice(None)
    pattern = np.float32(1) if flat is None else np.maximum(flat[band][0], np.float32(1))
    moved = shift(frame[band][0] / pattern, by, order=1, mode="nearest") * pattern
    return moved[None, rows - first][:, :, index[2]]


def _setup(file: CompoundFile, count: int) -> Setup:
    angles, pixel = file.numbers("ImageInfo/Angles")[:count], file.numbers("ImageInfo/PixelSize")
    if len(angles) < count or not (pixel.size and 0 < pixel[0] < np.inf):
        raise InputError(f"{file.path} does not state its pixel size and an angle for each view.")
    # Both distances count from the axis; those of a parallel beam hold a dummy 0 or 1.
    source, behind = (np.abs(file.numbers(f"ImageInfo/{x}toRADistance")[:count]) for x in "SD")
    has_distances = bool(source.size and behind.size and source[0] > 1 and behind[0] >= 0)
    pitch, unit, distances, notes = float(pixel[0]), "um", None, []
    if file.whole("ImageInfo/XrayGeometry", CONE * has_distances) == CONE:
        if not (source.size and behind.size and source[0] > 0):
            raise InputError(f"{file.path} is a cone-beam scan that does not state its distances.")
        distances = float(source[0]), float(source[0]) + float(behind[0])
        pitch, unit = pitch * MM_PER_UM * distances[1] / distances[0], "mm"
        if max(np.ptp(source), np.ptp(behind)) > 1e-3 * source[0]:
            notes.append("Warning: the distances change from view to view; took the first.")
    shifts = (file.numbers(f"{x}/CenterShift")[:1] for x in ("ReconSettings", "AutoRecon"))
    shift = next((float(x[0]) for x in shifts if np.nan_to_num(x).any()), 0.0)
    return Setup(
        path=file.path,
        angles=-angles.astype(float),
        pixel=(pitch, pitch),
        unit=unit,
        distances=distances,
        offset=-shift,
        notes=notes,
    )
