"""TIFF: a sinogram, a multi-page stack, or a series of files with one frame each."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.memory import require_loadable
from recon_app.formats.raw_scan import Poll, RawScan
from recon_app.formats.readers.named_arrays import bare_scan
from recon_app.formats.readers.npy import MappedArray
from recon_app.formats.readers.pictures import grey
from recon_app.formats.reading import check_array, quietly, reading
from recon_app.recipe.recipe import Recipe


@dataclass(frozen=True)
class TiffStack:
    """The frames of these files, one after another. One frame is in memory at a time."""

    paths: tuple[str, ...]
    counts: tuple[int, ...]  # frames in each file
    frame_shape: tuple[int, int]
    dtype = np.dtype(float)  # holds the values of any file; each is read in its own type

    @property
    def shape(self) -> tuple[int, int, int]:
        return sum(self.counts), *self.frame_shape

    def __getitem__(self, index: Any) -> Array:
        wanted = np.arange(self.shape[0])[index[0]]
        starts = np.cumsum((0, *self.counts))
        owners = np.searchsorted(starts, wanted, side="right") - 1
        parts: list[Array] = []
        for owner in np.unique(owners):
            path, frames = Path(self.paths[owner]), wanted[owners == owner] - starts[owner]
            with reading(path, "TIFF"), quietly(), tifffile.TiffFile(path) as tiff:
                parts.extend(_parts(path, tiff, frames, index[1:]))
        return np.stack(parts)


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    return bare_scan(path, read_array(path))


def read_array(path: Path) -> Any:
    stack = tiff_stack([path])
    return stack if stack.shape[0] > 1 else stack[:, :, :][0]


def tiff_stack(paths: list[Path], poll: Callable[[], None] = lambda: None) -> TiffStack:
    """Check every file's header. `poll` is called between files, and may raise."""
    shapes = []
    for path in paths:
        poll()
        with reading(path, "TIFF"), quietly(), tifffile.TiffFile(path) as tiff:
            shapes.append(_shape(path, tiff))
    usual = Counter(shape[1:] for shape in shapes).most_common(1)[0][0]
    for path, (_, rows, bins) in zip(paths, shapes, strict=True):
        if (rows, bins) != usual:
            raise InputError(
                f"{path} has {rows} x {bins} pixels, but the others have {usual[0]} x {usual[1]}."
            )
    names = tuple(str(path.absolute()) for path in paths)
    stack = TiffStack(names, tuple(shape[0] for shape in shapes), usual)
    check_array(paths[0], stack.shape, float)
    return stack


def _shape(path: Path, tiff: tifffile.TiffFile) -> tuple[int, int, int]:
    if not tiff.pages:
        raise InputError(f"{path} is truncated or empty: it holds no image.")
    page = tiff.pages.first
    rows, bins = page.imagelength, page.imagewidth
    check_array(path, (rows, bins), page.dtype or object)
    require_loadable(path, page.nbytes)
    if _is_one_block(tiff):
        count = _block(path, tiff).shape[0]
    elif _has_frames_as_samples(tiff):
        return page.shape[0], page.shape[1], page.shape[2]
    else:
        count = len(tiff.pages)
        for other in tiff.pages:
            if other.shape != page.shape:
                raise InputError(
                    f"Page {other.index} of {path} has the shape {other.shape}, "
                    f"but the first has {page.shape}."
                )
            ends = map(sum, zip(other.dataoffsets, other.databytecounts, strict=True))
            if max(ends) > tiff.filehandle.size:
                raise InputError(f"{path} is truncated: page {other.index} ends beyond the file.")
    if count < (stated := _stated_frames(tiff)) or _is_cut_between_pages(tiff):
        promised = f" of its {stated}" if stated > count else ""
        raise InputError(f"{path} is truncated: only {count}{promised} pages are there.")
    return count, rows, bins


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
    shaped = (
        (tiff.shaped_metadata or [{}])[0] if '"truncated"' in tiff.pages.first.description else {}
    )
    if shaped.get("truncated"):
        return int(np.prod(shaped["shape"][:-2]))
    return int((tiff.imagej_metadata or {}).get("images", 1))


def _is_one_block(tiff: tifffile.TiffFile) -> bool:
    """Whether all frames lie uncompressed in a row. ImageJ lists only the first beyond 4 GB."""
    page = tiff.pages.first
    return page.is_final and page.ndim == 2 and len(tiff.pages) == 1


def _block(path: Path, tiff: tifffile.TiffFile) -> MappedArray:
    page = tiff.pages.first
    dtype = np.dtype(page.dtype).newbyteorder(tiff.byteorder)
    return MappedArray(path, page.dataoffsets[0], (_stated_frames(tiff), *page.shape), dtype)


def _has_frames_as_samples(tiff: tifffile.TiffFile) -> bool:
    """tifffile stores an array with three or four frames as one page with that many colours."""
    page = tiff.pages.first
    return len(tiff.pages) == 1 and page.axes == "SYX" and tiff.is_shaped


def _parts(path: Path, tiff: tifffile.TiffFile, frames: Array, part: Any) -> Iterator[Array]:
    for frame in map(int, frames):
        if _is_one_block(tiff):
            yield _block(path, tiff)[frame : frame + 1, *part][0]
        elif _has_frames_as_samples(tiff):
            yield tiff.pages.first.asarray()[frame][part].copy()
        else:
            page = tiff.pages[frame].aspage()
            if page.is_final and page.ndim == 2:
                dtype = np.dtype(page.dtype).newbyteorder(tiff.byteorder)
                yield MappedArray(path, page.dataoffsets[0], page.shape, dtype)[part]
                continue
            values = page.asarray()
            if "S" in page.axes:
                values = grey(np.moveaxis(values, page.axes.index("S"), -1))
            yield values[part].copy()
