"""The one sinogram in a cone beam: the rays that lie in the plane of the source's circle."""

from collections.abc import Callable, Sequence

import numpy as np

from recon_app.base.arrays import Array
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.turning import TurningBeam
from recon_app.scan.profiles import filled
from recon_app.scan.projections import LIMITS, Projections

REACH = 4  # rows above and below the plane
PATCHES = 16  # across the detector
ROWS_PER_READ = 8

Read = Callable[[Sequence[int]], Projections]


def central_sinogram(beam: Geometry, read: Read) -> Projections | None:
    """In that plane, or beside it if the object has a thin layer there; None if it is not seen.

    A row is thicker at the detector than at the source, so the views disagree about such a layer.
    Beside the plane the rays climb, and disagree as far as the object changes with height.
    """
    if not isinstance(beam, TurningBeam) or beam.tilt:
        return None
    line = beam.center_row + (np.arange(beam.bins) - beam.center) * np.tan(np.radians(beam.roll))
    if (room := min(line.min(), beam.rows - 1 - line.max())) < 0:
        return None
    offsets = np.arange(-(reach := int(min(REACH, room))), reach + 1)
    sinograms = _along(line + offsets[:, None], len(beam.angles), read)
    if not reach:
        return sinograms[0]
    calm = np.array([filled(x.binned(max(len(line) // PATCHES, 1)).sinogram) for x in sinograms])
    bends, slopes = (
        np.sqrt(np.mean(x**2, axis=(1, 2))) for x in (np.diff(calm, 2, 0), calm[2:] - calm[:-2])
    )
    return sinograms[1 + np.argmin(bends + slopes * abs(offsets[1:-1]))]


def _along(lines: Array, views: int, read: Read) -> list[Projections]:
    """The rays on each line, which gives a row for each bin. Few rows are held at a time."""
    rows = range(int(lines.min()), int(np.ceil(lines.max())) + 1)
    blank = np.zeros((views, lines.shape[1]))
    sums = [Projections.of(blank, (round(line.mean()),)) for line in lines]
    for start in range(0, len(rows), ROWS_PER_READ):
        for row in read(rows[start : start + ROWS_PER_READ]):
            for total, shares in zip(sums, 1 - abs(lines - row.rows[0]), strict=True):
                near = shares > 0
                total.values[..., near] += shares[near] * row.values[..., near]
                for name, x in row.per_ray.items():
                    known = total.per_ray.setdefault(name, np.zeros_like(x))
                    join = np.logical_or if name in LIMITS else np.hypot
                    known[..., near] = join(known[..., near], shares[near] * x[..., near])
    return sums
