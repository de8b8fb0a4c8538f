"""Frames that lie in many files, or are stored one by one, as one lazy stack."""

import functools
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Poll
from recon_app.formats.readers.registry import format_of
from recon_app.formats.reading import check_array

READ_AHEAD = 2**28  # bytes that one series may keep in each process

_Window = tuple[range, range]  # of rows and of columns


@dataclass(frozen=True)
class FrameSeries:
    """The frames of these parts, one after another.

    A compressed frame gives no row without the others, and no frame gives a column without being
    read whole. So the rows or columns that come next are kept, as far as READ_AHEAD allows.
    """

    parts: tuple[Any, ...]  # each a lazy (frames, rows, bins); `is_mapped` if its rows come cheaply
    key: str = field(default_factory=lambda: uuid.uuid4().hex)  # its copies in a worker share it
    dtype = np.dtype(float)  # holds the values of any part; each is read in its own type

    @functools.cached_property
    def shape(self) -> tuple[int, int, int]:
        _, rows, bins = self.parts[0].shape
        return sum(part.shape[0] for part in self.parts), rows, bins

    def __getitem__(self, index: Any) -> Array:
        index = (slice(None),) * 3 if index is ... else index
        wanted, *places = (np.arange(size)[x] for size, x in zip(self.shape, index, strict=True))
        rows, columns = (range(x[0], x[-1] + 1) for x in places)
        starts = np.cumsum([0, *(part.shape[0] for part in self.parts)])
        owners = np.searchsorted(starts, wanted, side="right") - 1
        kept, frames = _kept(self.key), []
        for number, owner in zip(wanted.tolist(), owners, strict=True):
            part, own = self.parts[owner], number - starts[owner]
            if getattr(part, "is_mapped", False) and len(columns) == self.shape[2]:
                frames.append(part[own : own + 1, index[1], index[2]][0])
                continue
            window, values = kept.get(number, ((range(0), range(0)), None))
            if values is None or not _covers(window, (rows, columns)):
                values = part[own : own + 1, :, :][0]
                if ahead := self._window((rows, columns), window, values.itemsize):
                    part_of = tuple(slice(x.start, x.stop) for x in ahead)
                    kept[number] = ahead, values[part_of].copy()
                window = range(self.shape[1]), range(self.shape[2])
            frames.append(values[places[0] - window[0].start][:, places[1] - window[1].start])
        return np.stack(frames)

    def _window(self, asked: _Window, last: _Window, itemsize: int) -> _Window | None:
        """What to keep of a frame: the band that was asked for, widened the way that reads move."""
        count, *sides = self.shape
        axis = int(len(asked[1]) * sides[0] < len(asked[0]) * sides[1])
        width = min(READ_AHEAD // (count * sides[1 - axis] * itemsize), sides[axis])
        if width <= len(asked[axis]) or len(asked[axis]) == sides[axis]:
            return None
        goes_back = asked[axis].start < last[axis].start
        start = asked[axis].stop - width if goes_back else asked[axis].start
        start = int(np.clip(start, 0, sides[axis] - width))
        band = range(start, start + width)
        return (range(sides[0]), band) if axis else (band, range(sides[1]))


@functools.lru_cache(maxsize=3)  # the projections, flats and darks of one scan
def _kept(key: str) -> dict[int, tuple[_Window, Array]]:
    return {}


def _covers(window: _Window, asked: _Window) -> bool:
    return all(x.start in has and x[-1] in has for has, x in zip(window, asked, strict=True))


def open_series(
    paths: Sequence[Path], poll: Poll, open_frames: Callable[[Path], Any] | None = None
) -> FrameSeries:
    """Check every file's header. Each is opened by its format's reader unless one is given."""
    check_array(paths[0].parent, (len(paths), 1), float)
    parts = []
    for path in paths:
        poll()
        parts.append((open_frames or format_of(path).reader.open_frames)(path))
    usual = Counter(part.shape[1:] for part in parts).most_common(1)[0][0]
    for path, (_, rows, bins) in zip(paths, (part.shape for part in parts), strict=True):
        if (rows, bins) != usual:
            raise InputError(
                f"{path} has {rows} x {bins} pixels, but the others have {usual[0]} x {usual[1]}."
            )
    series = FrameSeries(tuple(parts))
    check_array(paths[0], series.shape, float)
    return series
