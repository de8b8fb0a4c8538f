"""Frames that lie in many files, or are stored one by one, as one lazy stack."""

import functools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Poll
from recon_app.formats.readers.registry import format_of
from recon_app.formats.reading import check_array


@dataclass(frozen=True)
class FrameSeries:
    """The frames of these parts, one after another."""

    parts: tuple[Any, ...]  # each a lazy (frames, rows, bins); `is_mapped` if its rows come cheaply

    dtype = np.dtype(float)  # holds the values of any part; each is read in its own type

    @functools.cached_property
    def shape(self) -> tuple[int, int, int]:
        _, rows, bins = self.parts[0].shape
        return sum(part.shape[0] for part in self.parts), rows, bins

    @functools.cached_property
    def chunks(self) -> tuple[int, ...] | None:
        is_mapped = all(getattr(part, "is_mapped", False) for part in self.parts)
        return None if is_mapped else (1, *self.shape[1:])

    def __getitem__(self, index: Any) -> Array:
        frames, rows, bins = (slice(None),) * 3 if index is ... else index
        wanted = np.arange(self.shape[0])[frames]
        starts = np.cumsum([0, *(part.shape[0] for part in self.parts)])
        owners = np.searchsorted(starts, wanted, side="right") - 1
        places = zip(owners.tolist(), (wanted - starts[owners]).tolist(), strict=True)
        return np.stack([self.parts[owner][own : own + 1, rows, bins][0] for owner, own in places])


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
