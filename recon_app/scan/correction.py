"""What every correction offers, and the way from a file's rows through all of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from recon_app.base.errors import InputError
from recon_app.base.threads import ThreadPool
from recon_app.formats.raw_scan import RawScan
from recon_app.scan.noise_level import KNOWN
from recon_app.scan.projections import Projections, gathered

LARGEST_VALUE = float(np.finfo(np.float32).max)

Read = Callable[[Sequence[int], ThreadPool], Projections]


class Correction(ABC):
    """A change to the rays, with all that the survey found for it. It is sent to workers."""

    name: ClassVar[str]  # as the plan lists it
    on_frames: ClassVar[bool] = False  # it gets all the rows at hand at once, and not one by one
    moves_axis: ClassVar[bool] = False  # the axis is looked for again once it has been applied

    @property
    def halo(self) -> int:
        """The rows above and below that it needs to correct a row."""
        return 0

    @property
    def settings(self) -> dict[str, Any]:
        """What it found, as the recipe's settings that would do the same to another scan."""
        return {}

    @abstractmethod
    def apply(self, projections: Projections) -> None:
        """Correct them in place. A row's result must not depend on which others are at hand."""

    def read(
        self, earlier: Read, rows: Sequence[int], shape: tuple[int, ...], pool: ThreadPool
    ) -> Projections:
        """These rows of frames with this `shape`, corrected. `earlier` reads any before that."""
        if self.halo and rows[-1] - rows[0] >= len(rows):  # each needs a halo of its own
            read = partial(self.read, earlier, shape=shape, pool=pool)
            return gathered(read, rows, shape[::2], replace(pool, threads=1), at_once=1)
        above, below = min(self.halo, rows[0]), min(self.halo, shape[1] - 1 - rows[-1])
        wider = range(rows[0] - above, rows[-1] + 1 + below) if self.halo else rows
        correct(projections := earlier(wider, pool), self, pool)
        return projections.part(above, above + len(rows))


def correct(projections: Projections, correction: Correction, pool: ThreadPool) -> None:
    pool.map(correction.apply, [projections] if correction.on_frames else list(projections))


def read_corrected(
    raw: RawScan, corrections: Sequence[Correction], rows: Sequence[int], pool: ThreadPool
) -> Projections:
    """These increasing rows of the detector, read once and then corrected in order."""
    if not corrections:
        return _stored(raw, list(rows), pool)
    *earlier, last = corrections
    return last.read(partial(read_corrected, raw, earlier), rows, raw.frames.shape, pool)


def _stored(raw: RawScan, rows: list[int], pool: ThreadPool) -> Projections:
    values = raw.frames.read(rows, pool.check)
    if values.dtype.itemsize > 4 and np.isfinite(values[np.abs(values) > LARGEST_VALUE]).any():
        raise InputError(f"The scan holds values above {LARGEST_VALUE:.1e}, too large for float32.")
    per_ray = {name: frames.read(rows) for name, frames in raw.per_ray.items()}
    projections = Projections.of(values, rows, **per_ray)
    projections.noise_origin = KNOWN * ("sigma" in per_ray)
    if values.dtype.kind == "f":
        projections.values[np.isinf(projections.values)] = np.nan
    return projections
