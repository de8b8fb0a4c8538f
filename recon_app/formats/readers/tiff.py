"""TIFF: a sinogram, a multi-page stack, or one frame of a series."""

import html
import math
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.memory import require_loadable
from recon_app.formats.raw_scan import Poll, RawScan
from recon_app.formats.readers import imagej
from recon_app.formats.readers.colours import frame_notes, grey, sinogram_values
from recon_app.formats.readers.lazy_arrays import LazyArray, MappedArray, converted
from recon_app.formats.readers.named_arrays import bare_scan
from recon_app.formats.readers.numerals import as_number
from recon_app.formats.readers.series import scan_in_files
from recon_app.formats.reading import check_array, quietly, reading
from recon_app.formats.units import FULL_HEADER, length_unit, square_pixels
from recon_app.recipe.recipe import Recipe

_NO_FRAME = tifffile.FILETYPE.REDUCEDIMAGE | tifffile.FILETYPE.MASK


@dataclass(frozen=True)
class _Pages:
    """Pages that must be decoded. Each is found by its place in the file."""

    path: Path
    offsets: tuple[int, ...]
    shape: tuple[int, int, int]
    is_imagej: bool
    dtype = np.dtype(float)  # holds any page's values, and the brightness of colours

    def __getitem__(self, index: Any) -> Array:
        index = np.s_[:, :, :] if index is ... else index
        frames = np.arange(self.shape[0])[index[0]].tolist()
        return np.stack([grey(self.colours(frame))[index[1:]] for frame in frames])

    def colours(self, frame: int) -> Array:
        """(rows, bins, channels)"""
        with reading(self.path, "TIFF"), quietly(), tifffile.TiffFile(self.path) as tiff:
            if len(self.offsets) < self.shape[0]:
                return tiff.pages.first.asarray()[frame][..., None]
            tiff.filehandle.seek(self.offsets[frame])
            page = tifffile.TiffPage(tiff, index=frame)
            values = page.asarray()
            # In ImageJ a palette only dresses the values; elsewhere it holds them.
            if page.photometric == tifffile.PHOTOMETRIC.PALETTE and not self.is_imagej:
                palette = np.asarray(page.colormap).T
                return (palette >> 8 * int(palette.max() > 255)).astype(np.uint8)[values]
            if page.ndim > 2:
                return np.moveaxis(values, page.axes.index("S"), -1)
            return values[..., None]


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    frames, notes, beam = _opened(path)
    if isinstance(frames, _Pages) and frames.shape[0] == 1:
        values, found = sinogram_values(path, frames.colours(0))
        return bare_scan(path, values).noting(*notes, *found, beam=beam)
    return scan_in_files([path], poll)


def open_frames(path: Path) -> Any:
    return _opened(path)[0]


def describe(path: Path) -> tuple[list[str], dict[str, Any]]:
    frames, notes, beam = _opened(path)
    if isinstance(frames, _Pages):
        notes += frame_notes(path, frames.colours(0))
    return notes, beam


def _opened(path: Path) -> tuple[Any, list[str], dict[str, Any]]:
    with reading(path, "TIFF"), quietly(), tifffile.TiffFile(path, _multifile=False) as tiff:
        if not tiff.pages:
            raise InputError(f"{path} is truncated or empty: it holds no image.")
        pages = [page.aspage() for page in tiff.pages]
        pages = [page for page in pages if not page.subfiletype & _NO_FRAME] or pages
        entries, first = tiff.imagej_metadata or {}, pages[0]
        notes, beam = imagej.pixel_size(entries, first.resolution) if entries else _ome_pixel(tiff)
        if first.photometric == tifffile.PHOTOMETRIC.MINISWHITE and not entries:
            notes.append("The TIFF asks for 0 to be shown as white; took its values as stored.")
        if (orientation := first.tags.valueof("Orientation", 1)) != 1:
            notes.append(f"Did not apply the TIFF's Orientation, {int(orientation)} (--turn).")
        frames = _frames(path.absolute(), tiff, pages, notes)
        convert = imagej.calibration(path, entries) if first.sampleformat == 1 else None
        return converted(frames, convert) if convert else frames, notes, beam


def _ome_pixel(tiff: tifffile.TiffFile) -> tuple[list[str], dict[str, Any]]:
    """The pitch in OME's description, whose unit is micrometres unless it says otherwise."""
    stated = dict(re.findall(r'PhysicalSize(\w+)="([^"]*)"', (tiff.ome_metadata or "")[: 2**16]))
    width, height = (as_number(stated.get(axis, "")) or 0 for axis in "XY")
    unit = length_unit(html.unescape(stated.get("XUnit", "um")))
    if not (unit and 0 < width < math.inf):
        return [], {}
    is_alike = stated.get("XUnit") == stated.get("YUnit")
    notes, beam = square_pixels(width, height if is_alike else width, unit)
    return notes, {FULL_HEADER: beam}


def _frames(path: Path, tiff: tifffile.TiffFile, pages: list[Any], notes: list[str]) -> Any:
    first = pages[0]
    rows, bins = first.imagelength, first.imagewidth
    check_array(path, (rows, bins), first.dtype or object)
    require_loadable(path, first.nbytes)
    _check_pages(path, tiff, pages)
    # tifffile stores three or four frames as one page with that many colours.
    if len(pages) == 1 and (first.axes == "ZYX" or (first.axes == "SYX" and tiff.is_shaped)):
        return _Pages(path, (first.offset,), first.shape, tiff.is_imagej)

    has_palette = first.photometric == tifffile.PHOTOMETRIC.PALETTE and not tiff.is_imagej
    is_plain = all(x.is_final and x.ndim == 2 and x.dtype == first.dtype for x in pages)
    is_plain, stated = is_plain and not has_palette, _stated_frames(tiff)
    dtype = np.dtype(first.dtype).newbyteorder(tiff.byteorder)
    if is_plain and len(pages) == 1:  # beyond 4 GB ImageJ lists only the first of its frames
        block = MappedArray(path, first.dataoffsets[0], (stated, rows, bins), dtype)
        check_array(path, block.shape, dtype)
        places = [block.offset + frame * first.nbytes for frame in range(stated)]
    else:
        places = [page.dataoffsets[0] if is_plain else page.offset for page in pages]
    if len(places) < stated or _is_cut_between_pages(tiff):
        promised = f" of its {stated}" if stated > len(places) else ""
        raise InputError(f"{path} is truncated: only {len(places)}{promised} pages are there.")
    chosen = tuple(places[page] for page in _one_channel(path, tiff, len(places), notes))
    shape = len(chosen), rows, bins
    if is_plain:
        read = partial(_read_scattered, path, chosen, (rows, bins), dtype)
        return LazyArray(shape, read, dtype, is_mapped=True)
    return _Pages(path, chosen, shape, tiff.is_imagej)


def _read_scattered(
    path: Path, starts: tuple[int, ...], shape: tuple[int, int], dtype: np.dtype, index: Any
) -> Array:
    """Part of uncompressed frames of this shape, wherever they start in the file."""
    wanted = np.array(starts)[index[0]].tolist()
    return np.stack([MappedArray(path, start, shape, dtype)[index[1:]] for start in wanted])


def _check_pages(path: Path, tiff: tifffile.TiffFile, pages: list[Any]) -> None:
    for page in pages:
        if page.shape != pages[0].shape:
            raise InputError(
                f"Page {page.index} of {path} has the shape {page.shape}, "
                f"but the first has {pages[0].shape}."
            )
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        if max(ends) > tiff.filehandle.size:
            raise InputError(f"{path} is truncated: page {page.index} ends beyond the file.")


def _one_channel(path: Path, tiff: tifffile.TiffFile, pages: int, notes: list[str]) -> list[int]:
    """The pages of the first channel. Pages that run along one axis are frames, by any name."""
    axes: dict[str, int] = {}
    if entries := tiff.imagej_metadata:
        names = {"T": "frames", "Z": "slices", "C": "channels"}
        axes = {axis: int(entries.get(name, 1)) for axis, name in names.items()}
    elif pages > 1 and (tiff.is_ome or tiff.is_shaped):
        series = tiff.series[0]
        lengths = enumerate(zip(series.axes, series.shape, strict=True))
        axes = {x if x == "C" else f"{x}{i}": n for i, (x, n) in lengths if x not in "YXS"}
    axes = {axis: length for axis, length in axes.items() if length > 1}
    is_composite = (entries or {}).get("mode") in ("composite", "color")
    if math.prod(axes.values()) != pages or (len(axes) < 2 and not is_composite):
        return list(range(pages))
    if len(axes.keys() - {"C"}) > 1:
        raise InputError(
            f"{path} is a hyperstack of {' x '.join(map(str, axes.values()))} frames; "
            "save one series of views from it."
        )
    if "C" in axes:
        notes.append(f"Took the first of the {axes['C']} channels of {path.name}.")
    first = tuple(0 if axis == "C" else slice(None) for axis in axes)
    return np.arange(pages).reshape(tuple(axes.values()))[first].ravel().tolist()


def _is_cut_between_pages(tiff: tifffile.TiffFile) -> bool:
    """Whether the last page points to another, which is not there."""
    if _stated_frames(tiff) > 1 or tiff.pages.next_page_offset is None:
        return False
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    pointer = tiff.filehandle.read(tiff.tiff.offsetsize)
    order: Any = "little" if tiff.byteorder == "<" else "big"
    return int.from_bytes(pointer, order) >= tiff.filehandle.size


def _stated_frames(tiff: tifffile.TiffFile) -> int:
    """How many frames the description promises, where ImageJ or tifffile lists one page only."""
    if '"truncated"' in tiff.pages.first.description:
        shaped = (tiff.shaped_metadata or [{}])[0]
        if shaped.get("truncated"):
            return int(np.prod(shaped["shape"][:-2]))
    return int((tiff.imagej_metadata or {}).get("images", 1))
