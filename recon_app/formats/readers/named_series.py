"""One array for each view, as an acquisition loop saves them: img_0, img_1, ... are img_*."""

import math
import re
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.readers.folders import roles_in
from recon_app.formats.readers.frame_series import FrameSeries
from recon_app.formats.readers.lazy_arrays import LazyArray
from recon_app.formats.readers.named_arrays import NamedArrays, plain
from recon_app.formats.readers.numbering import numbering

FEWEST_VIEWS = 8  # fewer numbered arrays are more likely separate scans


class ArraySeries(NamedArrays):
    """A file in which each series has taken the place of its `members`."""

    def __init__(self, file: NamedArrays, members: dict[str, list[str]]) -> None:
        joined = {name for names in members.values() for name in names}
        arrays = {name: array for name, array in file.arrays.items() if name not in joined}
        for pattern, names in members.items():
            parts = tuple(file.arrays[name] for name in names)
            if math.prod(parts[0].shape) == 1:
                read, units = partial(_read_numbers, parts), getattr(parts[0], "units", "")
                arrays[pattern] = LazyArray((len(parts),), read, units=units)
            else:
                frames = (LazyArray((1, *x.shape[-2:]), partial(_read_frame, x)) for x in parts)
                arrays[pattern] = FrameSeries(tuple(frames))
        super().__init__(file.path, arrays)
        self.members = members


def with_series(file: NamedArrays, chosen: str | None = None) -> NamedArrays:
    """The file with its series joined, unless the user has `chosen` one of its own arrays."""
    groups = defaultdict(list)
    for name, array in file.arrays.items():
        is_part = array.shape[:-2] in ((), (1,)) and len(array.shape) > 1
        is_part = is_part or math.prod(array.shape) == 1
        if is_part and array.dtype.kind in "biuf" and not plain(name).startswith("sino"):
            groups[re.sub(r"-?[0-9]+(\.[0-9]+)?", "*", name), array.shape].append(name)
    frames = [x for (_, shape), x in groups.items() if math.prod(shape) > 1]
    if file.spelled(chosen or "") or max(map(len, frames), default=0) < FEWEST_VIEWS:
        return file
    members = {
        pattern: [names[place] for place in numbering(names).order]
        for (pattern, _), names in groups.items()
        if "*" in pattern and (len(names) >= FEWEST_VIEWS or roles_in(pattern))
    }
    return ArraySeries(file, members)


def _read_frame(array: Any, index: Any) -> Array:
    return array[...].reshape(1, *array.shape[-2:])[index]


def _read_numbers(arrays: tuple[Any, ...], index: Any) -> Array:
    """A number from each view's group."""
    return np.array([np.asarray(array[...]).item() for array in arrays])[index]
