"""Which views of a long scan belong to which time point."""

import math
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.geometry.geometry import Geometry
from recon_app.recipe.scan_settings import ScanSettings
from recon_app.scan.selection import selected

JUMP = 45.0  # degrees from one view to the next, beyond which the stage has started anew
MOST_JUMPS = 0.1  # of the views; with more, they were not taken in the order of their angles
NEARLY = 0.02  # of a half or a full turn: the last may lack so much


class Rotation(NamedTuple):
    runs: list[range]  # of views, between which the angle jumps
    step: float  # degrees from view to view

    @classmethod
    def of(cls, angles: Array) -> Self | None:
        """None unless the views follow one another round the axis."""
        steps = abs((np.diff(angles) + 180) % 360 - 180)
        jumps = steps > JUMP
        if not steps[~jumps].any() or jumps.mean() > MOST_JUMPS:
            return None
        ends = [0, *(np.flatnonzero(jumps) + 1).tolist(), len(angles)]
        return cls([range(*pair) for pair in pairwise(ends)], float(steps[~jumps].mean()))


def time_points(geometry: Geometry, settings: ScanSettings) -> tuple[list[range], int]:
    """The file's views of each, from the first to the last that is kept; and how many are left."""
    kept = selected(settings.keep_views, geometry.shape[0], "--keep-views")
    step = min(np.diff(kept), default=1)  # each view that is kept stands for so many
    span = range(geometry.shape[0])[kept[0] * (kept[0] >= step) : kept[-1] + step]
    if isinstance(count := settings.series, int):
        parts = [span[k : k + count] for k in range(0, len(span) - count + 1, count)]
        if not parts:
            raise InputError(f"--series {count} needs that many views, and there are {len(span)}.")
    else:
        parts = _by_angle(geometry, span)
    return parts, len(span) - sum(map(len, parts))


def _by_angle(geometry: Geometry, span: range) -> list[range]:
    angles, beam = getattr(geometry, "angles", None), geometry.one_row.beam
    if angles is None or not beam or not (rotation := Rotation.of(angles[span])):
        raise InputError(
            "--series auto needs views in the order of their angles; "
            "give the number of views in each time point."
        )
    arc = 360 if beam.source or getattr(geometry, "tilt", 0) else 180
    views, parts = arc / rotation.step, list[range]()
    for run in rotation.runs:
        ends = [round(k * views) for k in range(math.floor(len(run) / views + NEARLY) + 1)]
        parts += [span[run.start : run.stop][start:stop] for start, stop in pairwise(ends)]
    if not parts:
        raise InputError(
            f"--series auto takes {arc} degrees for each time point, and this scan turns by less; "
            "give the number of views in each."
        )
    return parts
